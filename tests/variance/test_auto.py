import geopandas as gpd
import numpy as np
import pytest
from scipy.spatial import KDTree

import geospps as gs
from geospps.variance.multiscale import Mixture
from geospps.variance.residual_moments import ResidualMoments
from geospps.variance.sandwich import pair_integral

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")

SQUARE = (0, 0, 1, 1)


def fit(pattern, formula="x", **options):
    return gs.fit_intensity(pattern, formula, resolution=pattern.window._sides[0] / 64, **options)


def test_the_moments_are_the_traces_of_the_dense_matrices(islands, monkeypatch):
    monkeypatch.setattr("geospps.variance.score.FEWEST_CELLS", 0)
    score = gs.fit_intensity(
        gs.simulate.poisson(lambda x, y: 0.1 + x / 200, islands), "x + y", variance="poisson", resolution=2.5
    )._score
    moments, xy, mean, rows = ResidualMoments.of(score), score.cells.centres, score.expected, score.cell_rows
    inner = (np.arange(12) + 0.5) / 12 * 2.5
    offsets = (inner[:, None] - inner).ravel()
    lags = np.rint(np.abs(xy[:, None] - xy) / 2.5).astype(int)
    profiles = [
        np.exp(-((2.5 * np.arange(50)[:, None] + offsets) ** 2) / (2 * s**2)).mean(axis=1)
        for s in moments.scales[1:]
    ]
    kernels = [profile[lags].prod(axis=2) for profile in profiles]
    keep = np.eye(len(mean)) - (mean[:, None] * rows) @ np.linalg.solve(score.poisson_part, rows.T)
    covariances = [keep @ (np.outer(mean, mean) * kernel) @ keep.T for kernel in kernels]
    expected = [[np.sum(kernel * covariance) for covariance in covariances] for kernel in kernels]
    np.testing.assert_allclose(moments.design[1:, 1:], expected, rtol=0.005)


def test_each_scales_part_of_the_sandwich_is_the_ffts(forest_fit):
    moments = ResidualMoments.of(forest_fit._score)
    for scale, middle in zip(moments.scales[1:], moments.middles[1:], strict=True):
        by_fft = pair_integral(
            forest_fit._score, lambda r, scale=scale: np.exp(-(r**2) / (2 * scale**2)), scale
        )
        np.testing.assert_allclose(middle, by_fft, atol=0.005 * by_fft.max())


@pytest.mark.parametrize("kinds", [[(400, 0.002)], [(100, 0.02)], [(60, 0.03), (300, 0.003)]])
def test_the_errors_are_the_true_ones_for_one_or_two_scales_of_cluster(kinds):
    def draw(seed):
        random = np.random.default_rng(seed)
        parts = [
            gs.simulate.thomas(1000, SQUARE, parent_intensity=k, scale=s, seed=random).xy for k, s in kinds
        ]
        return gs.PointPattern(np.vstack(parts), SQUARE)

    fits = [fit(draw(seed)) for seed in range(40)]
    # The variance of the slope of x under a constant intensity, less each cluster's loss over the edge.
    excess = (
        sum(12 / k * (1 - 8 * s / np.sqrt(np.pi)) * (1 - 2 * s / np.sqrt(np.pi)) for k, s in kinds)
        / len(kinds) ** 2
    )
    truth = np.sqrt(12 / (1000 * len(kinds)) + excess)
    assert np.sqrt(np.mean([each.bse["x"] ** 2 for each in fits])) == pytest.approx(truth, rel=0.15)


def test_independent_events_get_nearly_the_poisson_interval():
    fits = [fit(gs.simulate.poisson(lambda x, y: 500 * np.exp(x), SQUARE, seed=seed)) for seed in range(60)]
    widths = np.array(
        [[np.ptp(f.conf_int().loc["x"]) for f in (each, each.with_variance("poisson"))] for each in fits]
    )
    assert 1 <= np.mean(widths[:, 0] / widths[:, 1]) <= 1.15
    assert np.mean([any("no clustering" in note for note in each.notes) for each in fits]) > 0.5


def test_snapping_independent_events_to_addresses_does_not_double_their_variance():
    addresses = np.random.default_rng(0).random((500, 2))
    ratios, warned = [], []
    for seed in range(30):
        nearest = KDTree(addresses).query(gs.simulate.poisson(1500, SQUARE, seed=seed).xy)[1]
        result = fit(gs.PointPattern(addresses[nearest], SQUARE))
        ratios.append(result.bse["x"] / result.with_variance("poisson").bse["x"])
        warned.append(any("too small to measure" in note for note in result.notes))
    assert np.mean(warned) < 0.2
    # Counting the repeats and not the gaps between addresses would give more than 2.
    assert 1 <= np.mean(ratios) < 1.3


def test_events_that_come_in_fives_have_five_times_the_variance():
    once = gs.simulate.poisson(600, SQUARE)
    fives = fit(gs.PointPattern(np.repeat(once.xy, 5, axis=0), SQUARE))
    assert fives.bse["x"] == pytest.approx(fit(once, variance="poisson").bse["x"], rel=0.2)


@pytest.mark.parametrize(("scale", "warns"), [(0.1, True), (0.015, False)])
def test_a_window_of_under_six_cluster_ranges_is_warned_of(scale, warns):
    fits = [
        fit(gs.simulate.thomas(1000, SQUARE, parent_intensity=25, scale=scale, seed=n)) for n in range(20)
    ]
    assert (
        np.mean([any("too small to measure" in note for note in each.notes) == warns for each in fits]) >= 0.9
    )


def test_the_unit_of_length_does_not_matter(islands):
    import shapely

    metres = gs.simulate.thomas(0.3, islands, parent_intensity=0.02, scale=1.5)
    feet = gs.PointPattern(metres.xy * 3.28 + 1e6, shapely.transform(islands, lambda xy: xy * 3.28 + 1e6))
    np.testing.assert_allclose(
        gs.fit_intensity(feet, "x").conf_int().loc["x"] * 3.28,
        gs.fit_intensity(metres, "x").conf_int().loc["x"],
        rtol=1e-4,
    )


@pytest.mark.parametrize(("refined", "change"), [(False, 0.01), (True, 0.005)])
def test_the_forests_errors_hold_when_the_map_is_turned(forest, forest_fit, refined, change, monkeypatch):
    monkeypatch.setattr("geospps.variance.residual_moments.is_rough", lambda _: refined)
    trees, layers = forest
    plot = gpd.GeoSeries([trees.window.polygon], crs=trees.crs).to_crs(32618)
    turned = gs.fit_intensity(gs.PointPattern(trees.points, plot), "elev + grad", layers)
    assert turned.pattern.crs != trees.crs
    np.testing.assert_allclose(turned.bse, forest_fit.with_variance("auto").bse, rtol=change)


def test_a_hole_in_the_pair_correlation_moves_the_range_to_the_flank_of_its_peak(forest_fit):
    moments = ResidualMoments.of(forest_fit._score)
    heights = np.zeros(len(moments.scales))
    heights[[2, 4]] = -1, 1
    r = np.linspace(0, 200, 20_001)
    profile = np.exp(-((r / moments.scales[4]) ** 2) / 2) - np.exp(-((r / moments.scales[2]) ** 2) / 2)
    found = Mixture(moments, heights, np.diag(0 * heights)).cluster_range
    assert found > r[profile.argmax()]
    assert np.interp(found, r, profile) == pytest.approx(0.05 * profile.max(), rel=0.05)
