import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import norm

import geospps as gs
from data_adapters.raster import from_pixels
from geospps.cli import main
from geospps.density import events as events_module
from geospps.density.kernel_sums import sums_over_others

RULES = ["ppl", "diggle", "cvl", "scott", "cvl-adaptive"]
SQUARE = shapely.box(0, 0, 1, 1)
# Concave, with a hole and an island.
RAGGED = shapely.union(
    shapely.Polygon([(0, 0), (1, 0.1), (0.6, 0.5), (0.9, 1), (0.1, 0.8)])
    - shapely.Point(0.35, 0.4).buffer(0.12),
    shapely.Point(1.2, 0.6).buffer(0.1),
)


@pytest.fixture(scope="module")
def trees():
    return gs.datasets.bci()[0]


@pytest.fixture(scope="module")
def clustered():
    return gs.simulate.thomas(400, SQUARE, parent_intensity=25, scale=0.04)


def kernels_in_square(at, xy, widths):
    """The edge-corrected kernel of each event (columns) at each location, in closed form."""
    widths = np.broadcast_to(widths, xy.shape)
    masses = norm.cdf((1 - xy) / widths) - norm.cdf(-xy / widths)
    return (norm.pdf(at[:, None], xy, widths) / masses).prod(axis=2)


def integral(raster, polygon):
    rows, columns = np.nonzero(np.isfinite(raster.values))
    (west, north), (east, south) = (
        from_pixels(raster.transform, np.column_stack([columns, rows]) + step).T for step in (0, 1)
    )
    cells, areas = shapely.box(west, south, east, north), np.full(len(rows), np.prod(raster.resolution))
    shapely.prepare(polygon)
    cut = ~shapely.contains(polygon, cells)
    areas[cut] = shapely.area(shapely.intersection(cells[cut], polygon))
    return areas @ raster.values[rows, columns]


@pytest.mark.parametrize(
    ("rule", "expected"), [("ppl", 9.182), ("diggle", 2.813), ("cvl", 59.39), ("scott", (76.81, 41.01))]
)
def test_the_forests_bandwidths_are_spatstats(trees, rule, expected):
    assert gs.fit_density(trees, bandwidth=rule).bandwidth == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("bandwidth", [*RULES, 0.01, 50, (0.02, 0.3)])
def test_the_density_integrates_to_the_events_and_is_never_negative(bandwidth):
    pattern = gs.simulate.thomas(600, RAGGED, parent_intensity=30, scale=0.04)
    raster = gs.fit_density(pattern, bandwidth=bandwidth, resolution=0.008).predict()
    assert np.nanmin(raster.values) >= 0
    assert integral(raster, RAGGED) == pytest.approx(len(pattern), rel=1e-6)


@pytest.mark.parametrize("resolution", [0.001, 0.07])
def test_another_resolution_keeps_the_total(clustered, resolution):
    raster = gs.fit_density(clustered, bandwidth=0.05).predict(resolution=resolution)
    share = np.minimum(1 / resolution - np.arange(raster.shape[0]), 1)
    assert raster.resolution == pytest.approx((resolution, resolution))
    assert share @ raster.values @ share * resolution**2 == pytest.approx(len(clustered), rel=1e-4)


@pytest.mark.parametrize("bandwidth", [0.02, 0.2, (0.03, 0.1)])
def test_the_map_its_error_and_the_values_at_events_are_the_plain_sums(clustered, bandwidth):
    fit, xy = gs.fit_density(clustered, bandwidth=bandwidth), clustered.xy
    centres = (np.random.default_rng(0).integers(500, size=(300, 2)) + 0.5) / 500
    kernels = kernels_in_square(centres, xy, bandwidth)
    assert fit.predict(centres) == pytest.approx(kernels.sum(axis=1), rel=0.01, abs=0.1)
    assert fit.predict_se(centres) == pytest.approx(np.sqrt((kernels**2).sum(axis=1)), rel=0.02, abs=0.1)
    kernels = kernels_in_square(xy, xy, bandwidth)
    assert fit.at_points(leave_one_out=False) == pytest.approx(kernels.sum(axis=1), rel=0.01)
    np.fill_diagonal(kernels, 0)
    assert fit.at_points() == pytest.approx(kernels.sum(axis=1), rel=0.015)


def test_the_adaptive_kernels_follow_the_square_root_law_and_match_the_area(clustered):
    fit, xy = gs.fit_density(clustered, bandwidth="cvl-adaptive"), clustered.xy
    pilot = kernels_in_square(xy, xy, xy.std(axis=0, ddof=1) * len(xy) ** (-1 / 6)).sum(axis=1)
    widths = fit.bandwidth * np.minimum((pilot / np.exp(np.log(pilot).mean())) ** -0.5, 5)
    uncorrected = np.exp(-cdist(xy, xy, "sqeuclidean") / (2 * widths**2)) @ (1 / (2 * np.pi * widths**2))
    assert (1 / uncorrected).sum() == pytest.approx(1, abs=0.01)
    expected = kernels_in_square(xy, xy, widths[:, None]).sum(axis=1)
    assert fit.at_points(leave_one_out=False) == pytest.approx(expected, rel=0.02)
    assert fit.predict(xy) == pytest.approx(expected, rel=0.04)


@given(st.integers(0, 1000), st.floats(-3, 1), st.booleans())
def test_merged_kernels_sum_as_the_single_ones_do(seed, log_width, adaptive):
    random = np.random.default_rng(seed)
    xy, masses = random.random((300, 2)) ** 2, random.uniform(1, 3, 300)
    widths = 10**log_width * (random.uniform(0.5, 4, 300) if adaptive else np.ones(300))
    kernels = np.exp(-cdist(xy, xy, "sqeuclidean") / (2 * widths**2)) * masses / (2 * np.pi * widths**2)
    np.fill_diagonal(kernels, 0)
    found = sums_over_others(xy, masses, widths, np.arange(300))
    assert found == pytest.approx(kernels.sum(axis=1), rel=0.03, abs=1e-5 / widths.min() ** 2)


def test_an_isolated_event_keeps_its_far_tail():
    fit = gs.fit_density(gs.PointPattern([[0.3, 0.5], [0.6, 0.5]], SQUARE), bandwidth=0.02)
    assert fit.at_points() == pytest.approx(
        [norm.pdf(0.3, 0, 0.02) * norm.pdf(0, 0, 0.02)] * 2, rel=1e-4, abs=0
    )


@pytest.mark.parametrize("rule", ["ppl", "diggle", "cvl"])
def test_ties_do_not_move_the_bandwidth_but_count_in_the_map(clustered, rule):
    single = gs.fit_density(clustered, bandwidth=rule)
    triple = gs.fit_density(gs.PointPattern(np.tile(clustered.xy, (3, 1)), SQUARE), bandwidth=rule)
    assert triple.bandwidth == pytest.approx(single.bandwidth)
    assert triple.predict(clustered) == pytest.approx(3 * single.predict(clustered))
    assert "repeat another's location" in str(triple.summary())


@pytest.mark.parametrize("rule", ["ppl", "cvl"])
def test_a_criterion_on_a_third_of_the_forest_finds_the_same_bandwidth(trees, rule, monkeypatch):
    whole = gs.fit_density(trees, bandwidth=rule).bandwidth
    monkeypatch.setattr(events_module, "MOST_JUDGES", 1200)
    assert gs.fit_density(trees, bandwidth=rule).bandwidth == pytest.approx(whole, rel=0.05)


@pytest.mark.parametrize("rule", RULES)
def test_the_bandwidth_follows_the_maps_scale_and_not_the_rows_order(clustered, rule):
    moved = gs.PointPattern(clustered.xy[::-1] * 1000 + 5e6, shapely.box(5e6, 5e6, 5e6 + 1000, 5e6 + 1000))
    expected = 1000 * np.array(gs.fit_density(clustered, bandwidth=rule).bandwidth)
    assert gs.fit_density(moved, bandwidth=rule).bandwidth == pytest.approx(expected, rel=1e-3)


def test_a_search_that_ends_at_its_limit_says_so():
    steps = (np.arange(12) + 0.5) / 12
    with pytest.warns(gs.DataWarning, match="upper limit"):
        gs.fit_density(gs.PointPattern([(x, y) for x in steps for y in steps], SQUARE))


def test_a_bandwidth_under_the_cell_size_is_noted_and_loses_no_event(clustered):
    with pytest.warns(gs.DataWarning, match="less than the map's cells"):
        fit = gs.fit_density(clustered, bandwidth=1e-7, resolution=0.01)
    assert fit.predict().values.sum() * 1e-4 == pytest.approx(len(clustered))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": "silverman"}, "choose from"),
        ({"bandwidth": 0}, "positive"),
        ({"bandwidth": (1, np.nan)}, "positive"),
        ({"bandwidth": None}, "positive"),
        ({"resolution": 1e-6}, "larger resolution"),
    ],
)
def test_bad_options_are_refused(clustered, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.fit_density(clustered, **options)


def test_one_location_needs_a_number():
    pattern = gs.PointPattern([[0, 0]] * 3, SQUARE)
    with pytest.raises(gs.InputError, match="1 distinct location"):
        gs.fit_density(pattern)
    assert gs.fit_density(pattern, bandwidth=0.1).at_points() == pytest.approx(
        [8 / (2 * np.pi * 0.01)] * 3, rel=0.01
    )


def test_the_criterion_peaks_at_the_bandwidth_and_is_drawn(clustered):
    fit = pickle.loads(pickle.dumps(gs.fit_density(clustered)))
    kernels = kernels_in_square(clustered.xy, clustered.xy, fit.bandwidth)
    expected = np.log(kernels.sum(axis=1) - kernels.diagonal()).sum() - len(clustered)
    assert (fit.criterion.idxmax(), fit.criterion.max()) == pytest.approx((fit.bandwidth, expected), rel=1e-3)
    assert fit.plot_criterion().lines[0].get_ydata() == pytest.approx(fit.criterion.to_numpy())
    with pytest.raises(gs.InputError, match="no criterion"):
        gs.fit_density(clustered, bandwidth="scott").plot_criterion()


def test_the_command_exports_the_forest_per_hectare(bci, tmp_path, capsys):
    files = [str(bci / "trees.shp"), str(bci / "plot.shp")]
    assert main(["density", *files, "--bandwidth", "20", "--per", "ha", "--out", str(tmp_path)]) == 0
    assert "20 m" in capsys.readouterr().out
    assert 50 * gs.read_raster(tmp_path / "intensity.tif").values.mean() == pytest.approx(3604, rel=1e-4)
    assert (tmp_path / "intensity.qml").is_file()
