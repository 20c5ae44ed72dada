import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rasterio.transform import from_origin

import geospps as gs

AT = np.random.default_rng(1).random((10, 2))


def raster(values, side=1.0):
    return gs.Raster(values, from_origin(0, side, side / len(values), side / len(values)))


def test_two_samples_at_one_site_give_a_nugget(samples, square):
    again = samples.iloc[:1].assign(value=samples["value"].iloc[0] + 1)
    for likelihood in ("exact", "vecchia", "pairwise"):
        fit = gs.fit_kriging(pd.concat([samples, again]), "value", square, likelihood=likelihood)
        assert fit.covariance.nugget > 0.05
        assert "81 at 80 sites" in fit.summary()


@pytest.mark.parametrize("round_off", [0, 1e-13])
def test_copied_rows_count_once(samples, square, round_off):
    copies = samples.set_geometry(samples.translate(round_off, 0))
    with pytest.warns(gs.DataWarning, match="Left out 80 samples with the same site and value"):
        twice = gs.fit_kriging(pd.concat([samples, copies]), "value", square)
    assert twice.llf == pytest.approx(gs.fit_kriging(samples, "value", square).llf)


@pytest.mark.parametrize("dtype", [float, "Float64", object])
def test_missing_values_are_dropped_and_counted(samples, square, dtype):
    gappy = samples.assign(value=samples["value"].astype(dtype).mask(np.arange(80) < 3))
    with pytest.warns(gs.DataWarning, match="Dropped 3 samples with no value"):
        fit = gs.fit_kriging(gappy, "value", square)
    assert fit.llf == pytest.approx(gs.fit_kriging(samples.iloc[3:], "value", square).llf)


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (lambda s: s.assign(value=2.5), "value", "constant, 2.5 in every sample"),
        (lambda s: s.assign(value=np.nan), "value", "No sample is left"),
        (lambda s: s.iloc[:4], "value", "too few sites"),
        (lambda s: s.set_geometry([shapely.Point(0.5, 0.5)] * 80), "value", "1 distinct site"),
        (lambda s: s.assign(value=2 * s.geometry.x), "value ~ x", "fits 'value' exactly"),
        (
            lambda s: s.assign(value=["<0.5", *s["value"][1:]]),
            "value",
            "not a number in 1 row, such as '<0.5'",
        ),
        (lambda s: s.assign(value=[0, *s["value"][1:]]), "np.log(value)", "undefined for 1 sample"),
        (lambda s: s, "valeu", "no column 'valeu'"),
        (lambda s: s, "~ x", "left side"),
        (lambda s: s.assign(elev=1.0), "value ~ elev", "needs the trend everywhere"),
        (lambda s: s, "value ~ x + I(2 * x)", "collinear at the samples"),
        (lambda s: s.set_geometry(s.translate(5, 0)), "value", "None of the 80 points"),
    ],
)
def test_samples_that_cannot_be_kriged_are_refused(samples, square, change, formula, message):
    with pytest.raises(gs.InputError, match=message):
        gs.fit_kriging(change(samples), formula, square)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothness": 0}, "positive"),
        ({"smoothness": 100}, "at most 30"),
        ({"likelihood": "reml"}, "choose from"),
        ({"sampling": "ipw"}, "choose from"),
        ({"neighbors": 0}, "at least 1"),
        ({"likelihood": "exact", "sampling": "isiw"}, "no terms to weight"),
        ({"smoothness": 2, "sampling": "shared"}, "needs smoothness=1"),
        ({"resolution": 1e-6}, "larger resolution"),
        ({"sampling": gs.InverseIntensity(weights=[1, 2])}, "each of the 80 samples"),
        ({"sampling": gs.InverseIntensity(weights=np.arange(80))}, "zero or negative for 1 sample"),
        ({"sampling": gs.InverseIntensity("digle")}, "'diggle'"),
    ],
)
def test_bad_options_are_refused(samples, square, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.fit_kriging(samples, "value", square, **options)


def test_an_exact_fit_too_large_for_memory_is_refused(square):
    xy = np.random.default_rng(0).random((50_000, 2))
    many = gpd.GeoDataFrame({"value": np.sin(9 * xy[:, 0])}, geometry=shapely.points(xy))
    with pytest.raises(gs.InputError, match=r"50,000 sites needs about 40\.0 GB.*'vecchia'"):
        gs.fit_kriging(many, "value", square, likelihood="exact")


@pytest.mark.parametrize("name", ["Pb (µg/g)", "<b>", 'a"b', "=1+1", "a ~ b"])
def test_any_columns_name_is_text(samples, square, name):
    renamed, expected = samples.rename(columns={"value": name}), gs.fit_kriging(samples, "value", square).llf
    for formula in (name, f"`{name}` ~ 1"):
        fit = gs.fit_kriging(renamed, formula, square)
        assert fit.llf == pytest.approx(expected)
        assert "<b>" not in fit.summary().as_html()


def test_samples_outside_the_window_are_kept_with_their_covariates(samples, square):
    layers = {"slope": raster(np.random.default_rng(2).random((50, 50)))}
    halves = [shapely.box(0, 0, 0.5, 1), shapely.box(0.5, 0, 1, 1)]
    layers["zone"] = gpd.GeoDataFrame({"zone": ["west", "east"]}, geometry=halves)
    whole = gs.fit_kriging(samples, "value ~ slope + zone", square, covariates=layers)
    corner = gs.fit_kriging(samples, "value ~ slope + zone", shapely.box(0, 0, 0.2, 0.2), covariates=layers)
    assert corner.llf == pytest.approx(whole.llf)
    assert "outside the window" in corner.summary()
    assert "not tested for a preference" in corner.summary()
    with pytest.raises(gs.InputError, match="cannot be learnt"):
        gs.fit_kriging(samples, "value", shapely.box(0, 0, 0.2, 0.2), sampling="tilt")


def test_ground_without_data_or_with_an_unsampled_class_has_no_prediction(samples, square):
    cover = np.repeat([[1.0] * 4 + [2] * 4 + [3, np.nan]], 10, axis=0)
    west = samples[~samples.geometry.x.between(0.8, 0.9)]
    with pytest.warns(gs.DataWarning) as caught:
        fit = gs.fit_kriging(west, "value ~ C(cover)", square, covariates={"cover": raster(cover)})
    said = " ".join(str(warning.message) for warning in caught)
    assert f"Dropped {(west.geometry.x > 0.901).sum()} samples where the layer 'cover' has no data" in said
    assert "About 20% of the window has no prediction" in said
    assert list(fit.params.index) == ["Intercept", "C(cover)[T.2]"]
    assert (np.isnan(fit.predict().values) == ~(cover < 3)).all()


def test_a_spline_is_held_beyond_the_samples_and_a_line_is_not(samples, square):
    fit = gs.fit_kriging(samples, "value ~ bs(x, df=4) + y", square)
    assert fit.predict([[50, 0.5]]) == pytest.approx(fit.predict([[90, 0.5]]))
    assert np.diff(fit.predict([[0.5, 50], [0.5, 51]])) == pytest.approx(fit.params["y"])


def test_longitudes_and_latitudes_give_the_fit_in_metres(samples):
    metres = samples.set_geometry(samples.affine_transform([1e4, 0, 0, 1e4, 5e5, 47e5])).set_crs(32629)
    window = gpd.GeoSeries([shapely.box(5e5, 47e5, 51e4, 471e4)], crs=32629)
    with pytest.warns(gs.DataWarning, match="Moved the layers"):
        degrees = gs.fit_kriging(metres.to_crs(4326), "value", window.to_crs(4326))
    expected = gs.fit_kriging(metres, "value", window)
    assert degrees.covariance.range == pytest.approx(expected.covariance.range, rel=1e-3)
    assert degrees.predict(metres) == pytest.approx(expected.predict(metres.to_crs(4326)), rel=1e-4)


def test_a_location_without_coordinates_predicts_nan(samples, square):
    with pytest.warns(gs.DataWarning, match="1 location"):
        values = gs.fit_kriging(samples, "value", square).predict([[np.nan, 0], [0.5, 0.5]])
    assert list(np.isnan(values)) == [True, False]


def test_a_noiseless_smooth_surface_is_interpolated(samples, square):
    def surface(xy):
        return np.sin(3 * xy[:, 0]) + xy[:, 1] ** 2

    smooth = samples.assign(value=surface(shapely.get_coordinates(samples.geometry)))
    for likelihood in ("exact", "vecchia"):
        fit = gs.fit_kriging(smooth, "value", square, smoothness=4, likelihood=likelihood)
        assert fit.predict(AT) == pytest.approx(surface(AT), abs=2e-3)


def test_values_that_alternate_between_neighbours_are_called_uncorrelated(square):
    column, row = np.divmod(np.arange(100), 10)
    board = gpd.GeoDataFrame({"value": (row + column) % 2}, geometry=shapely.points(column / 9, row / 9))
    with pytest.warns(gs.DataWarning, match="all but uncorrelated"):
        fit = gs.fit_kriging(board, "value", square, sampling="tilt")
    assert fit.predict([[0.5, 0.5]]) == pytest.approx(0.5, abs=1e-3)
