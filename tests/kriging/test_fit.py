import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

import geospps as gs
from data_adapters.raster import from_pixels
from geospps.cli import main
from geospps.kriging import fit as fit_module
from tests.kriging import reference

AT = np.random.default_rng(1).random((40, 2))


def coordinates(samples):
    return shapely.get_coordinates(samples.geometry)


def with_x(xy):
    return np.column_stack([np.ones(len(xy)), xy[:, 0]])


@pytest.mark.filterwarnings("ignore:The sites look preferential")
@pytest.mark.parametrize(
    ("year", "parameters", "llf"),
    [(1997, (5.1524, 2.8504, 15_350, 2.2404), -133.505), (2000, (2.2440, 1.3962, 8_901, 0), -195.133)],
)
def test_the_exact_fits_to_galicia_are_the_published_ones(galicia, year, parameters, llf):
    moss, outline = galicia
    fit = gs.fit_kriging(moss[moss["year"] == year], "lead", outline)
    model = fit.covariance
    assert (fit.params["Intercept"], model.variance, model.range, model.nugget) == pytest.approx(
        parameters, rel=1e-3
    )
    assert fit.llf == pytest.approx(llf, abs=0.01)
    assert (fit.preference.z < -2) == (year == 1997)


@pytest.mark.parametrize("smoothness", [0.5, 1, 1.7])
def test_predictions_and_errors_are_universal_krigings(samples, square, smoothness):
    fit, xy = gs.fit_kriging(samples, "value ~ x", square, smoothness=smoothness), coordinates(samples)
    mean, errors = reference.universal_kriging(
        xy, samples["value"], with_x(xy), AT, with_x(AT), fit.covariance
    )
    assert fit.predict(AT) == pytest.approx(mean, rel=1e-6)
    assert fit.predict_se(AT) == pytest.approx(np.sqrt(errors.diagonal()), rel=1e-6)


def test_vecchia_with_all_neighbours_is_the_exact_fit(samples, square):
    exact = gs.fit_kriging(samples, "value", square)
    vecchia = gs.fit_kriging(samples, "value", square, likelihood="vecchia", neighbors=1000)
    assert vecchia.llf == pytest.approx(exact.llf, abs=1e-6)


def test_the_nearest_sites_predict_as_all_of_them_do(samples, square, monkeypatch):
    dense = gs.fit_kriging(samples, "value ~ x", square, likelihood="vecchia")
    monkeypatch.setattr(fit_module, "EXACT_BY_DEFAULT_UP_TO", 10)
    local = gs.fit_kriging(samples, "value ~ x", square, likelihood="vecchia")
    assert 0 < np.abs(local.predict(AT) - dense.predict(AT)).max() < 0.03
    assert local.predict_se(AT) == pytest.approx(dense.predict_se(AT), rel=0.005)
    assert local.scores().to_numpy() == pytest.approx(dense.scores().to_numpy(), abs=0.013)


def test_leaving_out_is_kriging_from_the_other_sites(samples, square):
    twice = pd.concat([samples, samples.iloc[:5].assign(value=samples["value"].iloc[:5] + 0.4)])
    fit, xy = gs.fit_kriging(twice, "value", square), coordinates(twice)
    left_out, mean = fit.leave_one_out(), fit.params["Intercept"]
    covariance = reference.sample_covariance(xy, fit.covariance)
    assert left_out.index.equals(twice.index)
    for row in (0, 30, 82):
        others = (xy != xy[row]).any(axis=1)
        weights = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, row])
        expected = mean + weights @ (twice["value"].to_numpy()[others] - mean)
        error = np.sqrt(covariance[row, row] - weights @ covariance[others, row])
        assert list(left_out[["predicted", "std_error"]].iloc[row]) == pytest.approx(
            [expected, error], rel=1e-6
        )


def test_the_variogram_is_half_the_mean_squared_difference(samples, square):
    fit = gs.fit_kriging(samples, "value", square)
    bins, order = fit.variogram(), np.argsort(pdist(coordinates(samples)))
    halves = pdist(samples[["value"]], "sqeuclidean")[order] / 2
    expected = [part.mean() for part in np.split(halves, bins["pairs"].cumsum())[:-1]]
    assert bins["semivariance"].to_numpy() == pytest.approx(expected)
    assert fit.plot_variogram().lines[0].get_ydata()[0] == pytest.approx(fit.covariance.nugget)


def test_a_raster_trend_is_recovered_and_mapped_on_the_rasters_cells():
    trees, layers = gs.datasets.bci()
    elevation = gs.read_raster(layers["elev"])
    field = gs.simulate.gaussian_field(trees.window, scale=30, smoothness=1)
    sites = gs.simulate.preferential_sample(field, 200, preference=0, nugget=0.1)
    sites["value"] += 0.5 * elevation.sample(sites)
    fit = gs.fit_kriging(sites, "value ~ elev", trees.window, covariates=layers)
    assert fit.params["elev"] == pytest.approx(0.5, abs=3 * fit.bse["elev"])
    assert fit.bse["elev"] < 0.05
    raster = fit.predict()
    assert raster.resolution == pytest.approx(elevation.resolution)
    centres = from_pixels(raster.transform, np.column_stack([np.arange(5, 95) + 0.5] * 2))
    assert raster.sample(centres) == pytest.approx(fit.predict(centres))


def test_the_fit_follows_the_units_and_not_the_rows_order(samples, square):
    fit = gs.fit_kriging(samples, "value", square)
    moved = samples.set_geometry(samples.affine_transform([1e3, 0, 0, 1e3, 5e5, 4e6])).iloc[::-1]
    other = gs.fit_kriging(moved, "1e6 + 1e-3 * value", shapely.box(5e5, 4e6, 501e3, 4001e3))
    assert other.covariance.range == pytest.approx(1e3 * fit.covariance.range, rel=1e-3)
    assert 1e3 * (other.predict(AT * 1e3 + (5e5, 4e6)) - 1e6) == pytest.approx(fit.predict(AT), abs=1e-3)


def test_a_fit_survives_pickling(biased, square):
    fit = gs.fit_kriging(biased, "value ~ x", square, sampling="tilt")
    assert pickle.loads(pickle.dumps(fit)).predict(AT) == pytest.approx(fit.predict(AT))


def test_the_command_exports_the_map_and_its_correction(biased, square, tmp_path, capsys):
    metres = [1e4, 0, 0, 1e4, 5e5, 4e6]
    sites = biased.set_geometry(biased.affine_transform(metres)).set_crs(32629)
    sites.assign(x=sites.geometry.x, y=sites.geometry.y).drop(columns="geometry").to_csv(
        tmp_path / "sites.csv"
    )
    window = shapely.box(5e5, 4e6, 51e4, 401e4)
    gs.read_polygons(window, crs=32629).to_file(tmp_path / "window.gpkg")
    files = [str(tmp_path / "sites.csv"), str(tmp_path / "window.gpkg")]
    options = ["--crs", "EPSG:32629", "--resolution", "200", "--intensity", "intensity"]
    assert main(["krige", *files, "value", *options, "--out", str(tmp_path / "out")]) == 0
    assert "not valid" in capsys.readouterr().out
    fit = gs.fit_kriging(sites, "value", window, sampling=gs.InverseIntensity("intensity"), resolution=200)
    maps = {
        "prediction": fit.predict(),
        "prediction_se": fit.predict_se(),
        "correction": fit.predict_correction(),
    }
    for name, expected in maps.items():
        assert gs.read_raster(tmp_path / "out" / f"{name}.tif").values == pytest.approx(
            expected.values, abs=1e-4
        )
        assert (tmp_path / "out" / f"{name}.qml").is_file()
