"""The default variance where the clusters are smaller than its coarse bins."""

import numpy as np
import pytest
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

import geospps as gs
from geospps.variance import residual_moments, sandwich
from geospps.variance.bins import Bins
from geospps.variance.short_range import is_rough, smoothed_products, within_bins

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")

SIDE, EVENTS, PARENTS = 360, 12_000, 1200
WINDOW = (0, 0, SIDE, SIDE)


@pytest.fixture(scope="module")
def layers():
    random = np.random.default_rng(0)
    images = {
        "patchy": gaussian_filter(random.normal(size=(SIDE, SIDE)), 2),
        "noise": random.random((SIDE, SIDE)),
    }
    return {name: gs.Raster(image, from_origin(0, SIDE, 1, 1)) for name, image in images.items()}


@pytest.fixture(autouse=True)
def bins_of_six_cells(monkeypatch):
    monkeypatch.setattr(residual_moments, "MOST_CELLS", (SIDE // 6) ** 2)


def clustered(scale):
    return gs.simulate.thomas(EVENTS / SIDE**2, WINDOW, parent_intensity=PARENTS / SIDE**2, scale=scale)


@pytest.mark.parametrize("block", [1, 3])
@pytest.mark.parametrize("scale", [0.2, 1, 3])
def test_rough_layers_get_the_errors_of_the_known_clusters(layers, scale, block, monkeypatch):
    fit = gs.fit_intensity(clustered(scale), "patchy + noise", layers, variance="poisson")
    height = SIDE**2 / (4 * np.pi * PARENTS * scale**2)
    excess = sandwich.pair_integral(fit._score, lambda r: height * np.exp(-((r / scale) ** 2) / 4), scale)
    truth = np.sqrt(fit._score.variances(fit._score.poisson_part + excess))
    monkeypatch.setattr(sandwich, "MOST_CELLS", (SIDE // block) ** 2)
    np.testing.assert_allclose(fit.with_variance("auto").bse.iloc[1:], truth[1:], rtol=0.1)


def test_only_tight_clusters_call_for_finer_bins(layers):
    patterns = clustered(1), clustered(30), gs.simulate.poisson(EVENTS / SIDE**2, WINDOW)
    scores = [gs.fit_intensity(each, "patchy", layers, variance="poisson")._score for each in patterns]
    assert [is_rough(Bins.finest(score).at_most(3600)) for score in scores] == [True, False, False]


@pytest.mark.parametrize("shape", [(7, 12), (10, 6), (1, 9)])
def test_the_smoothed_products_are_those_of_the_dense_matrix(shape):
    images, profile = np.random.default_rng(0).normal(size=(2, *shape)), np.r_[1, 0.6, 0.2, np.zeros(9)]
    cells = np.array(list(np.ndindex(shape)))
    kernel = profile[np.abs(cells[:, None] - cells)].prod(axis=2)
    products = smoothed_products(images, profile[None, : shape[0]], profile[None, : shape[1]])
    np.testing.assert_allclose(products[0], images.reshape(2, -1) @ kernel @ images.reshape(2, -1).T)


def test_what_the_bins_miss_is_a_sum_over_near_pairs_of_distinct_locations(layers):
    xy = clustered(1).xy[::40]
    pattern = gs.PointPattern(np.vstack([xy, xy[:50]]), WINDOW)
    score = gs.fit_intensity(pattern, "patchy + noise", layers, variance="poisson")._score
    bins = Bins.finest(score).at_most(400)
    numbers, fields = bins.grid.numbers(pattern.xy), bins.fields.reshape(3, -1).T
    rows, means = score.event_rows, (fields / bins.expected.reshape(-1, 1))[numbers]
    centres = bins.grid.centres(np.arange(bins.grid.count))
    near = cdist(centres[numbers], centres, "chebyshev") < 1.5 * bins.grid.width
    pairs = near[:, numbers] & (cdist(pattern.xy, pattern.xy) > 0)
    centring = (rows - means).T @ near @ fields
    expected = rows.T @ pairs @ rows - means.T @ pairs @ means - centring - centring.T
    np.testing.assert_allclose(within_bins(bins), expected, atol=1e-9 * np.abs(expected).max())
