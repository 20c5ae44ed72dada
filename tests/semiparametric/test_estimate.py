import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

import geospps as gs
from geospps.semiparametric.cross_fitting import thin
from tests.semiparametric.worlds import SQUARE, THETA, errors_off, fit, raster, wave, world


def test_the_forest_gives_the_published_effect_and_a_cluster_error(forest_fit):
    assert list(forest_fit.params.index) == ["elev"]
    assert 0.028 < forest_fit.params["elev"] < 0.033
    assert 0.016 < forest_fit.bse["elev"] < 0.025


@pytest.mark.parametrize("variance", ["thomas", "lgcp", "bootstrap"])
def test_each_cluster_variance_gives_the_forest_a_like_error(forest_fit, variance):
    other = forest_fit.with_variance(variance)
    assert other.params.equals(forest_fit.params)
    assert 0.016 < other.bse["elev"] < 0.025


def test_the_uncorrected_bootstrap_is_refused_where_thinning_keeps_almost_nothing(forest):
    rough = gs.fit_semiparametric(forest[0], "elev", "grad", forest[1], bandwidth=0.001, variance="poisson")
    with pytest.raises(gs.InputError, match="corrected"):
        rough.with_variance(gs.BlockBootstrap(corrected=False))


@pytest.mark.parametrize(("bandwidth", "expected"), [(0.004, 0.0301), (0.01, 0.0301), (0.02, 0.0285)])
def test_fixed_bandwidths_give_the_reference_values(forest, bandwidth, expected):
    fitted = gs.fit_semiparametric(
        forest[0], "elev", "grad", forest[1], bandwidth=bandwidth, variance="poisson"
    )
    assert fitted.params["elev"] == pytest.approx(expected, abs=1e-4)


def gaussian(a, b, width):
    return np.exp(-0.5 * (np.subtract.outer(a, b) / width) ** 2)


def test_binned_cross_fitting_is_algorithm_1_by_brute_force():
    data, width = world(rate=500), 0.3
    cells, at = data.cells, data.at
    labels = thin(data.events, 3, np.random.default_rng(7))
    places = np.concatenate([at.z, cells.z])
    knots = np.linspace(places.min(), places.max(), 1000)
    to_cells = gaussian(knots, cells.z, width)

    def estimate(test):
        events = gaussian(knots, at.z[~test], width).sum(axis=1)

        def loss(theta):
            eta = np.log(events / (to_cells @ np.exp(theta * cells.t) / len(cells.t) * (~test).mean()))
            logs = theta * at.t[test] + np.interp(at.z[test], knots, eta)
            return test.mean() * np.exp(theta * cells.t + np.interp(cells.z, knots, eta)).mean() - logs.sum()

        return minimize_scalar(loss, bounds=(-1, 2)).x

    fitted = fit(data, folds=3, bandwidth=width, seed=7)
    expected = np.mean([estimate(labels == number) for number in range(3)])
    assert fitted.params["t"] == pytest.approx(expected, abs=0.01 * fitted.bse["t"])


def test_the_poisson_error_is_eq_15_with_eq_20_by_brute_force(wavy):
    fitted, cells = fit(wavy, bandwidth=0.2), wavy.cells
    weights = gaussian(cells.z, cells.z, 0.2) * np.exp(fitted.params["t"] * cells.t)
    residual = cells.t - weights @ cells.t / weights.sum(axis=1)
    information = np.mean(residual**2 * fitted.predict().values.ravel())
    assert fitted.bse["t"] == pytest.approx(information**-0.5, rel=2e-3)


@pytest.mark.parametrize("learner", ["kernel", "spline"])
@pytest.mark.parametrize("method", ["grid", gs.Dirichlet(4000), gs.Logistic(4000)])
def test_with_classes_alone_the_full_sample_fit_is_the_parametric_one(wavy, learner, method):
    options = {"variance": "poisson", "method": method, "offset": "0.2 * z"}
    ours = fit(wavy, "t + I(t**2) + w", "C(kind)", folds=1, learner=learner, **options)
    theirs = gs.fit_intensity(wavy.events, "t + I(t**2) + w + C(kind)", wavy.layers, **options)
    terms = ours.params.index
    assert (abs(ours.params - theirs.params[terms]) < 0.01 * ours.bse).all()
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params().loc[terms, terms], rtol=0.01, atol=1e-7)
    np.testing.assert_allclose(ours.predict().values, theirs.predict().values, rtol=3e-3)


def test_the_effect_is_found_where_the_linear_fit_is_far_off(wavy, wavy_fit):
    assert errors_off(wavy_fit) < 3
    assert errors_off(gs.fit_intensity(wavy.events, "t + z", wavy.layers, variance="poisson")) > 8


@pytest.mark.parametrize("method", [gs.Dirichlet(8000), gs.Logistic(40_000)])
def test_the_quadratures_agree(wavy, wavy_fit, method):
    assert abs(fit(wavy, method=method).params["t"] - wavy_fit.params["t"]) < 0.5 * wavy_fit.bse["t"]


def test_few_dummy_points_widen_the_error_and_are_warned_of(wavy, wavy_fit):
    with pytest.warns(gs.DataWarning, match="quadrature may move"):
        assert fit(wavy, method=gs.Logistic(400)).bse["t"] > 2 * wavy_fit.bse["t"]


@given(scale=st.sampled_from([-1e-4, 3.0, 1e5]), shift=st.floats(-1e3, 1e3))
def test_rescaling_the_target_rescales_its_effect(wavy, wavy_fit, scale, shift):
    moved = fit(wavy, layers={"t": raster(scale * (wavy.layers["t"].values + shift))})
    assert moved.params["t"] * scale == pytest.approx(wavy_fit.params["t"], rel=1e-4)
    assert moved.bse["t"] * abs(scale) == pytest.approx(wavy_fit.bse["t"], rel=1e-4)


@pytest.mark.parametrize("learner", ["kernel", "spline"])
def test_a_skewed_nuisance_gives_what_its_logarithm_does(wavy, learner):
    skewed = fit(wavy, layers={"z": raster(np.exp(4 * wavy.layers["z"].values))}, learner=learner)
    assert skewed.params["t"] == pytest.approx(
        fit(wavy, learner=learner).params["t"], abs=0.05 * skewed.bse["t"]
    )


def test_a_formula_without_an_intercept_is_the_same_model(wavy, wavy_fit):
    assert fit(wavy, "t - 1").params["t"] == pytest.approx(wavy_fit.params["t"])


def test_events_at_one_address_share_a_fold_and_the_folds_are_even(wavy):
    pattern = gs.PointPattern(np.tile(wavy.events.xy[:100], (3, 1)), SQUARE)
    labels = thin(pattern, 4, np.random.default_rng(0)).reshape(3, 100)
    assert (labels == labels[0]).all()
    assert np.bincount(labels[0]).tolist() == [25] * 4


def test_repeats_shrink_the_luck_of_the_split():
    data = world(rate=150)
    once, often = ([fit(data, repeats=count, seed=s).params["t"] for s in range(12)] for count in (1, 9))
    assert np.std(often) < 0.6 * np.std(once)


def test_the_seed_alone_decides_the_answer_and_joblib_runs_the_folds(wavy, capsys):
    alone = fit(wavy, repeats=2, seed=3)
    with joblib.parallel_config(backend="threading", n_jobs=2, verbose=1):
        assert fit(wavy, repeats=2, seed=3).params.equals(alone.params)
    assert "10 out of  10" in capsys.readouterr().err
    assert not fit(wavy, repeats=2, seed=4).params.equals(alone.params)


def test_a_class_too_rare_for_each_fold_is_fitted_from_the_summed_scores(wavy):
    park = np.zeros((64, 64))
    park[30:32, 30:33] = 1
    data = world(rate=1500)
    assert 0 < raster(park).sample(data.events.xy).sum() < 10
    folded, whole = (fit(data, "t + park", layers={"park": raster(park)}, folds=count) for count in (10, 1))
    assert any("scores were summed" in note for note in folded.notes)
    assert (abs(folded.params - whole.params) < 0.2 * whole.bse).all()


def softplus_world():
    return world(intensity=lambda t, z, **_: 0.25 * np.logaddexp(0, (1 + THETA * t + wave(z)) / 0.25))


@pytest.mark.parametrize("learner", ["kernel", "spline", gs.Kernel(4)])
def test_softplus_finds_an_effect_that_adds(learner):
    fitted = fit(softplus_world(), link=gs.Softplus(750), learner=learner)
    assert errors_off(fitted, THETA * 3000) < 3
    assert any("Table 1" in note for note in fitted.notes)


def test_softplus_errors_are_eq_23_and_its_curve_solves_eq_11():
    data = softplus_world()
    fitted, cells, at = fit(data, link=gs.Softplus(750), bandwidth=0.1), data.cells, data.at
    theta, intensity = fitted.params["t"], fitted.predict().values.ravel()
    information = (1 - np.exp(-intensity / 750)) ** 2 / intensity
    weights = gaussian(cells.z, cells.z, 0.1) * information
    residual = cells.t - weights @ cells.t / weights.sum(axis=1)
    assert fitted.bse["t"] == pytest.approx(np.mean(residual**2 * information) ** -0.5, rel=5e-3)

    def local_score(eta, z):
        index = (theta * at.t + eta) / 750
        at_events = gaussian(z, at.z, 0.1) @ (expit(index) / (750 * np.logaddexp(0, index)))
        return at_events - np.mean(gaussian(z, cells.z, 0.1) * expit((theta * cells.t + eta) / 750))

    for z, row in fitted.nuisance_curve().iloc[32:97:16].iterrows():
        assert row["eta"] == pytest.approx(brentq(local_score, -9000, 9000, args=z), abs=row["std_error"])


def test_the_log_link_passed_as_a_function_gives_the_log_links_answer(wavy, wavy_fit):
    own = fit(wavy, link=lambda target, nuisance: np.exp(target + nuisance))
    assert own.params["t"] == pytest.approx(wavy_fit.params["t"], abs=0.05 * own.bse["t"])
    assert own.bse["t"] == pytest.approx(wavy_fit.bse["t"], rel=0.01)
    assert not any("Table 1" in note for note in wavy_fit.notes)


def test_an_own_link_sees_the_target_uncentred():
    data = world(rate=6000, intensity=lambda t, z, **_: (1 + 0.2 * (t + 4)) * np.exp(wave(z)))
    layers = {"t": raster(data.layers["t"].values + 4)}
    fitted = fit(data, layers=layers, link=lambda target, nuisance: (1 + target) * np.exp(nuisance))
    curve, theta = fitted.nuisance_curve(), fitted.params["t"]
    assert errors_off(fitted, 0.2) < 3
    np.testing.assert_allclose(
        curve["intensity"], (1 + theta * (data.cells.t.mean() + 4)) * np.exp(curve["eta"])
    )


def test_a_plain_sum_as_link_works_on_tiny_intensities():
    data = world(intensity=lambda t, z, **_: 2 + THETA * t + wave(z))
    fitted = fit(data, link=lambda target, nuisance: target + nuisance, offset=20, learner="spline")
    assert errors_off(fitted, THETA * 3000 * np.exp(-20)) < 3
