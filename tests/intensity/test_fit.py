"""Formulas, covariates and offsets, against closed forms and statsmodels."""

import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
import statsmodels.api as sm
from rasterio.transform import from_origin
from scipy.optimize import brentq

import geospps as gs
from geospps.intensity.dirichlet import tile_areas

BOX = shapely.box(0, 0, 40, 20)
GRID = from_origin(0, 20, 1, 1)


@pytest.fixture(scope="module")
def layers():
    random = np.random.default_rng(0)
    values = {
        "a": random.normal(size=(20, 40)),
        "b": random.uniform(1, 3, (20, 40)),
        "k": random.integers(1, 4, (20, 40)),
    }
    return {name: gs.Raster(layer, GRID) for name, layer in values.items()}


@pytest.fixture(scope="module")
def pattern(layers):
    return gs.simulate.poisson(gs.Raster(np.exp(0.4 * layers["a"].values) * layers["b"].values, GRID), BOX)


def fit(*arguments, **options):
    return gs.fit_intensity(*arguments, **{"variance": "poisson"} | options)


def test_a_constant_is_the_count_over_the_area(islands):
    events = gs.simulate.poisson(0.2, islands)
    result = fit(events, "1")
    assert result.params["Intercept"] == pytest.approx(np.log(len(events) / islands.area))
    assert result.bse["Intercept"] == pytest.approx(len(events) ** -0.5)


@pytest.mark.parametrize(
    "formula",
    [
        "a + np.log(b)",
        "a * b + I(a**2)",
        "bs(a, df=4) + C(k)",
        "0 + C(k) + a",
        "cr(b, df=3, constraints='center')",
    ],
)
def test_rasters_give_the_poisson_regression_of_cell_counts(pattern, layers, formula):
    import formulaic
    import pandas as pd

    counts = np.histogram2d(20 - pattern.xy[:, 1], pattern.xy[:, 0], (20, 40), ((0, 20), (0, 40)))[0]
    table = pd.DataFrame({name: layer.values.ravel() for name, layer in layers.items()}).astype({"k": int})
    peer = sm.GLM(
        counts.ravel(), formulaic.model_matrix(formula, table), sm.families.Poisson(), offset=np.log(table.b)
    ).fit(tol=1e-12)
    result = fit(pattern, formula, layers, offset="np.log(b)")
    assert list(result.params.index) == list(peer.params.index)
    np.testing.assert_allclose(result.params, peer.params, atol=1e-8)
    np.testing.assert_allclose(result.cov_params(), peer.cov_params(), atol=1e-7)
    np.testing.assert_allclose(result.conf_int(0.1), peer.conf_int(0.1), atol=1e-6)
    np.testing.assert_allclose(result.pvalues, peer.pvalues, atol=1e-6)
    np.testing.assert_allclose(
        result.predict_se().values.ravel(), peer.get_prediction().se_mean * table.b, rtol=1e-5
    )


def test_an_offset_may_be_a_layer_of_its_own(pattern, layers):
    as_layer = fit(pattern, "a", layers, offset=gs.Raster(np.log(layers["b"].values), GRID))
    np.testing.assert_allclose(as_layer.params, fit(pattern, "a", layers, offset="np.log(b)").params)


def test_ground_with_no_exposure_is_left_out_and_counted(pattern, layers):
    people = gs.Raster(np.where(np.arange(40) < 10, 0, np.ones((20, 40))), GRID)
    lost = (pattern.xy[:, 0] < 9.99).sum()
    with pytest.warns(gs.DataWarning, match=f"25% of the window.*{lost} events"):
        result = fit(pattern, "1", {"people": people}, offset="np.log(people)")
    assert np.exp(result.params.iloc[0]) == pytest.approx((len(pattern) - lost) / 600)


@pytest.mark.parametrize("method", ["grid", "dirichlet", "logistic"])
def test_a_function_of_x_gives_the_truncated_exponential_estimate(method):
    events = gs.simulate.poisson(lambda x, y: np.exp(x / 20), BOX)
    slope = brentq(lambda b: 40 / -np.expm1(-40 * b) - 1 / b - events.xy[:, 0].mean(), 1e-3, 1)
    result = fit(events, "east", {"east": lambda x, y: x}, method=method)
    assert abs(result.params["east"] - slope) < (0.001 if method == "grid" else 0.1) * result.bse["east"]
    assert fit(events, "x", method=method).params["x"] == result.params["east"]


def test_a_polygon_column_gives_the_log_rate_ratio(islands):
    wedge = shapely.Polygon([(0, 0), (100, 0), (0, 47)])
    zones = gpd.GeoDataFrame(
        {"kind": ["town", "park"], "town": [1, 0]}, geometry=[islands & wedge, islands - wedge]
    )
    events = gs.simulate.poisson(lambda x, y: 0.2 + x / 100, islands)
    rates = [shapely.contains_xy(zone, *events.xy.T).sum() / zone.area for zone in zones.geometry]
    for formula, covariates in [
        ("kind", zones),
        ("town", {"town": zones}),
        ("t", {"t": gs.Column(zones, "town")}),
    ]:
        result = fit(events, formula, covariates)
        assert result.params.iloc[1] == pytest.approx(np.log(rates[0] / rates[1]), abs=0.002)
        assert len(result.pattern) == len(events)
        assert result.pattern.window.area == islands.area


@pytest.mark.parametrize(
    "shape",
    [
        shapely.MultiPoint([(5, 5), (50, 9)]),
        shapely.LineString([(0, 3), (17, 12), (45, 0)]),
        shapely.Point(9, 9).buffer(4),
    ],
)
def test_a_distance_is_shapelys_distance(pattern, shape):
    def direct(x, y):
        return shapely.distance(shape, shapely.points(x, y))

    ours, peer = (fit(pattern, "d", {"d": source}, resolution=0.5) for source in (shape, direct))
    np.testing.assert_allclose(ours.params, peer.params, atol=1e-10)


def test_distances_are_in_metres_in_a_crs_of_feet(pattern):
    corner = np.array([1.26e6, 2.2e5])
    in_feet = gs.PointPattern(pattern.xy + corner, shapely.transform(BOX, lambda xy: xy + corner), crs=2926)
    slope = fit(in_feet, "d", {"d": gs.Distance([corner])}).params["d"]
    assert slope * 1200 / 3937 == pytest.approx(fit(pattern, "d", {"d": gs.Distance([[0, 0]])}).params["d"])
    assert "US ft²" in fit(in_feet, "1").summary()


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_the_scale_of_a_layer_changes_only_its_slope(pattern, layers, factor, shift):
    plain = fit(pattern, "a + b", layers)
    scaled = fit(pattern, "a + b", layers | {"a": gs.Raster(layers["a"].values * factor + shift, GRID)})
    np.testing.assert_allclose(scaled.params[1:] * [factor, 1], plain.params[1:], rtol=1e-7)
    np.testing.assert_allclose(scaled.bse[1:] * [factor, 1], plain.bse[1:], rtol=1e-7)
    np.testing.assert_allclose(scaled.predict_se().values, plain.predict_se().values, rtol=1e-7)


def test_a_coarser_layer_is_read_on_the_finest_grid(pattern, layers):
    coarse = layers["b"].values[::2, ::2]
    on_its_own = fit(pattern, "a + b", layers | {"b": gs.Raster(coarse, from_origin(0, 20, 2, 2))})
    repeated = fit(pattern, "a + b", layers | {"b": gs.Raster(np.kron(coarse, np.ones((2, 2))), GRID)})
    np.testing.assert_allclose(on_its_own.params, repeated.params)


def test_a_coarse_resolution_averages_the_layers(pattern, layers):
    averaged = gs.Raster(layers["a"].values.reshape(10, 2, 20, 2).mean(axis=(1, 3)), from_origin(0, 20, 2, 2))
    np.testing.assert_allclose(
        fit(pattern, "a", layers, resolution=2).params, fit(pattern, "a", {"a": averaged}).params
    )


def test_no_data_shrinks_the_window_as_clipping_it_would(pattern, layers):
    holed = {name: layers[name].values.copy() for name in "ab"}
    holed["a"][:, :10], holed["b"][5:10, 20:30] = np.nan, np.nan
    rest = BOX - shapely.box(0, 0, 10, 20) - shapely.box(20, 10, 30, 15)
    with pytest.warns(gs.DataWarning, match="no data for 'a', 'b' on 31.2% of the window"):
        masked = fit(pattern, "a + b", {name: gs.Raster(values, GRID) for name, values in holed.items()})
    assert masked.pattern.window.polygon.equals(rest)
    inside = shapely.intersects_xy(rest.buffer(0.01), *pattern.xy.T)
    assert len(masked.pattern) == inside.sum()
    assert f"{(~inside).sum()} events" in masked.notes[0]
    with pytest.warns(gs.DataWarning, match="outside the window"):
        clipped = fit(gs.PointPattern(pattern.xy, rest), "a + b", layers)
    np.testing.assert_allclose(masked.params, clipped.params, atol=0.01)


def test_a_raster_clipped_to_the_window_loses_no_rim_events(layers):
    disc = shapely.Point(20, 10).buffer(9.5)
    events = gs.simulate.poisson(5, disc)
    x, y = np.meshgrid(np.arange(40) + 0.5, 19.5 - np.arange(20))
    clipped = gs.Raster(np.where(shapely.contains_xy(disc, x, y), layers["a"].values, np.nan), GRID)
    with pytest.warns(gs.DataWarning, match="rim"):
        result = fit(events, "a", {"a": clipped})
    assert (len(result.pattern), result.pattern.window.area) == (len(events), disc.area)


def test_named_classes_take_a_base_by_code_or_by_name(pattern, layers):
    named = {"k": gs.Raster(layers["k"].values, GRID, classes={1: "urban", 2: "farm", 3: "wood"})}
    by_code, by_name = (fit(pattern, f"C(k, contr.treatment({base!r}))", named) for base in (2, "farm"))
    np.testing.assert_allclose(by_code.params, by_name.params)
    assert [name.split("[")[-1] for name in by_code.params.index[1:]] == ["T.urban]", "T.wood]"]
    with pytest.warns(gs.DataWarning, match=r"did you mean C\(k\)"):
        fit(pattern, "k", named)


def test_voronoi_tiles_share_out_the_window(islands):
    xy = gs.simulate.poisson(0.01, islands).xy
    probes = gs.simulate.poisson(100, islands).xy
    nearest = np.argmin(((probes[:, None] - xy) ** 2).sum(axis=2), axis=1)
    areas = tile_areas(xy, islands)
    assert areas.sum() == pytest.approx(islands.area)
    assert (np.abs(np.bincount(nearest, minlength=len(xy)) - 100 * areas) < 4.5 * np.sqrt(100 * areas)).all()


@pytest.mark.filterwarnings("ignore:The quadrature may move")
def test_the_logistic_variance_holds_the_noise_of_the_dummies(pattern, layers):
    fits = [fit(pattern, "a", layers, method=gs.Logistic(dummies=300), seed=seed) for seed in range(60)]
    between_seeds = np.var([each.params["a"] for each in fits], ddof=1)
    added = np.mean([each.bse["a"] ** 2 for each in fits]) - fit(pattern, "a", layers).bse["a"] ** 2
    assert added == pytest.approx(between_seeds, rel=0.5)
    assert fit(pattern, "a", layers, method=gs.Logistic(dummies=300), seed=7).params.equals(fits[7].params)


def test_a_fit_survives_pickling_and_leaves_its_inputs_alone(pattern, layers):
    before = layers["a"].values.copy()
    result = fit(pattern, "a + f", layers | {"f": lambda x, y: y})
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    np.testing.assert_array_equal(layers["a"].values, before)


@pytest.mark.parametrize(
    ("formula", "extra", "options", "message"),
    [
        ("a + bb", {}, {}, "no layer 'bb'.*'a', 'b'"),
        ("a + wiggle(b)", {}, {}, "function 'wiggle'"),
        ("a +* b", {}, {}, "cannot be used"),
        ("n ~ a", {"n": BOX}, {}, "no left side"),
        ("np.log(a)", {}, {}, r"'np.log\(a\)' is infinite or undefined"),
        ("a + b + I(2 * a + 1)", {}, {}, r"'a', 'I\(2 \* a \+ 1\)' are collinear"),
        ("a + c", {"c": gs.Raster(np.full((20, 40), 3.3), GRID)}, {}, "'c' is constant"),
        ("c", {"c": "nowhere.tif"}, {}, "nowhere.tif does not exist"),
        (
            "c",
            {"c": gs.Raster(np.ones((5, 5)), from_origin(900, 20, 1, 1))},
            {},
            "does not overlap the window",
        ),
        ("c", {"c": gs.Raster(np.full((20, 40), np.nan), GRID)}, {}, "no data in the window"),
        ("c", {"c": np.ones((20, 40))}, {}, "no place on the map"),
        ("c", {"c": lambda x: x}, {}, "must take the arrays x and y"),
        ("a + I((x < 0.5) & (y < 0.01))", {}, {"resolution": 0.02}, "'I.*' runs off to infinity"),
        ("a", {}, {"offset": "1000 * b"}, "added to the log"),
        ("a", {}, {"variance": "robust"}, "choose from"),
        ("a", {}, {"method": "exact"}, "choose from"),
        ("a", {}, {"resolution": 1e-5}, "max_cells"),
        ("a", {}, {"resolution": -1}, "positive"),
    ],
)
def test_bad_input_gets_an_error_that_names_the_cause(pattern, layers, formula, extra, options, message):
    with pytest.raises(gs.InputError, match=message):
        fit(pattern, formula, layers | extra, **options)
