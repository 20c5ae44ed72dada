import pickle

import numpy as np
import pandas as pd
import pytest

import geospps as gs
from geospps.cli import main
from geospps.semiparametric import uncertainty
from tests.semiparametric.worlds import SQUARE, THETA, fit, raster, wave


def test_the_prediction_follows_the_truth_and_sums_to_the_events(wavy, wavy_fit):
    predicted = wavy_fit.predict().values
    assert predicted.mean() == pytest.approx(len(wavy.events))
    assert np.median(abs(predicted / wavy.truth - 1)) < 0.08


def test_the_curve_and_the_effect_make_up_the_prediction(wavy):
    shifted = raster(wavy.layers["t"].values + 5)
    fitted = fit(wavy, layers={"t": shifted}, bandwidth=0.2)
    curve, theta = fitted.nuisance_curve(), fitted.params["t"]
    rebuilt = np.exp(theta * shifted.values + np.interp(wavy.layers["z"].values, curve.index, curve["eta"]))
    assert np.quantile(abs(rebuilt / fitted.predict().values - 1), 0.99) < 0.01
    np.testing.assert_allclose(curve["intensity"], np.exp(theta * shifted.values.mean() + curve["eta"]))


@pytest.mark.parametrize("nuisance", ["z", ["z", "w"]])
def test_the_band_holds_the_true_curve_and_is_not_slack(wavy, nuisance):
    curve = fit(wavy, nuisance=nuisance, learner="spline").nuisance_curve("z")
    true = 3000 * np.exp(THETA * wavy.cells.t.mean() + wave(curve.index.to_numpy()))
    assert ((curve["lower"] < true) & (true < curve["upper"])).mean() > 0.85
    assert np.median(curve["upper"] / curve["lower"]) < 1.5


@pytest.mark.parametrize("resolution", [None, 0.125])
@pytest.mark.parametrize("variance", ["poisson", "bootstrap"])
def test_with_classes_the_errors_of_the_map_are_the_parametric_ones(wavy, resolution, variance):
    strategy = gs.BlockBootstrap(block=0.2) if variance == "bootstrap" else variance
    ours = fit(wavy, nuisance="C(kind)", folds=1).with_variance(strategy)
    theirs = gs.fit_intensity(wavy.events, "t + C(kind)", wavy.layers, variance=strategy)
    np.testing.assert_allclose(
        ours.predict_se(resolution=resolution).values,
        theirs.predict_se(resolution=resolution).values,
        rtol=0.01,
    )


def test_the_count_expected_in_the_whole_window_has_the_error_of_a_poisson_count(wavy, wavy_fit):
    whole = wavy_fit.expected_counts(SQUARE).iloc[0]
    assert whole["expected"] == pytest.approx(len(wavy.events))
    assert whole["std_error"] == pytest.approx(np.sqrt(len(wavy.events)), rel=1e-3)


def test_a_rougher_kernel_gives_a_less_certain_map(wavy):
    rough, smooth = (fit(wavy, bandwidth=width).predict_se().values for width in (0.01, 0.1))
    assert np.median(rough / smooth) > 2


def test_clustering_widens_the_band(forest_fit):
    clustered, independent = (
        each.nuisance_curve() for each in (forest_fit, forest_fit.with_variance("poisson"))
    )
    assert (clustered["std_error"] / independent["std_error"]).median() > 2


def test_averaging_a_large_grid_hardly_changes_the_band(forest_fit, monkeypatch):
    fine = forest_fit.with_variance("thomas").nuisance_curve()["std_error"]
    monkeypatch.setattr(uncertainty, "MOST_CELLS", 6000)
    np.testing.assert_allclose(
        forest_fit.with_variance("thomas").nuisance_curve()["std_error"], fine, rtol=0.05
    )


def test_the_plot_draws_the_table(wavy):
    fitted = fit(wavy, nuisance=["z", "C(kind)"])
    smooth, classes = fitted.plot_nuisance_curve()
    np.testing.assert_allclose(smooth.lines[0].get_ydata(), fitted.nuisance_curve("z")["intensity"])
    assert [label.get_text() for label in classes.get_xticklabels()] == ["0", "1", "2"]
    with pytest.raises(gs.InputError, match="'z', 'kind'"):
        fitted.nuisance_curve()


def test_a_fit_with_its_own_link_survives_pickling(wavy):
    fitted = fit(wavy, link=lambda target, nuisance: np.exp(target + nuisance), folds=2)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(fitted)).nuisance_curve(), fitted.nuisance_curve()
    )


def command(bci, *more):
    files = [str(bci / "trees.shp"), str(bci / "plot.shp")]
    return main(["semiparametric", *files, "-c", f"elev={bci}/elev.tif", "-c", f"grad={bci}/grad.tif", *more])


def test_the_command_exports_the_fit_with_its_curve(bci, forest_fit, tmp_path, capsys):
    assert command(bci, "elev", "grad", "--per", "ha", "--out", str(tmp_path)) == 0
    assert "η(grad)" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "coefficients.csv")["estimate"][0] == pytest.approx(
        forest_fit.params["elev"]
    )
    curve = pd.read_csv(tmp_path / "nuisance.csv")
    np.testing.assert_allclose(curve["intensity"], 1e4 * forest_fit.nuisance_curve()["intensity"])
    exported = gs.read_raster(tmp_path / "intensity.tif").values
    np.testing.assert_allclose(exported, forest_fit.predict(per="ha").values, rtol=1e-6)


def test_the_command_passes_its_options_and_refuses_in_one_line(bci, tmp_path, capsys):
    options = ["--order", "4", "--bandwidth", "0.02", "--folds", "3", "--repeats", "2", "--link", "softplus"]
    assert command(bci, "elev", "grad", *options, "--variance", "poisson", "--out", str(tmp_path)) == 0
    summary = capsys.readouterr().out
    assert all(text in summary for text in ("order 4, bandwidth 0.02", "3 folds, 2 splits", "softplus("))
    assert command(bci, "grad", "grad") == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_fires_are_fitted_in_an_irregular_window_with_named_classes(shared_data):
    folder = shared_data / "fires"
    layers = {name: folder / f"{name}.tif" for name in ("elevation", "slope", "landuse")}
    fires = gs.PointPattern(folder / "fires.shp", folder / "region.shp")
    fitted = gs.fit_semiparametric(fires, "slope", ["elevation", "landuse"], layers, learner="spline")
    parametric = gs.fit_intensity(
        fires, "slope + bs(elevation, df=10) + C(landuse)", layers, variance="poisson"
    )
    assert fitted.params["slope"] == pytest.approx(
        parametric.params["slope"], abs=0.5 * parametric.bse["slope"]
    )
    assert "farm" in fitted.nuisance_curve("landuse").index
