import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from scipy.optimize import linprog, minimize
from scipy.spatial.distance import cdist

import geospps as gs
from geospps.areal.debiasing import approximate_inverse

FORMULA = "crimes ~ poverty + rent"
TERMS = ["poverty", "rent"]
MODELS = {
    "l2": lambda town: gs.fit_areal(town, FORMULA, exposure="people"),
    "l1": lambda town: gs.fit_areal(town, FORMULA, exposure="people", fusion="l1", sparsity=3, folds=3),
    "bym": lambda town: gs.fit_random_effects(town, FORMULA, exposure="people"),
}


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), unit=st.floats(1e-6, 1e6), scale=st.floats(1e-6, 1e6))
def test_units_scales_and_the_order_of_rows_change_nothing(make_town, model, seed, unit, scale):
    town = make_town(6, seed)
    changed = town.assign(people=town["people"] * unit, rent=(7 - town["rent"]) * scale)
    first, second = MODELS[model](town), MODELS[model](changed.sample(frac=1, random_state=seed))
    np.testing.assert_allclose(second.params * [1, -scale], first.params, rtol=1e-4)
    np.testing.assert_allclose(second.bse * [1, scale], first.bse, rtol=1e-4)
    np.testing.assert_allclose(
        second.predict(kind="count")[town.index], first.predict(kind="count"), rtol=1e-4
    )


@pytest.mark.parametrize("variance", ["conservative", "stationary"])
def test_debiasing_is_the_papers_equations(town, fit_town, variance):
    fit = fit_town(town, smoothing=3000, sparsity=30).with_variance(variance)
    x, y = (town[TERMS] - town[TERMS].mean()).to_numpy(), town["crimes"].to_numpy()
    mu = (town["people"] * np.exp(fit.baseline + town[TERMS] @ fit.penalized_params)).to_numpy()
    zeta = np.mean(((y - mu) ** 2 - mu) / mu**2)
    middle = 2 * ((y - mu) ** 2 + (mu - mu.mean()) ** 2) if variance == "conservative" else mu + zeta * mu**2
    inverse = np.linalg.inv(x.T * mu @ x)
    assert zeta > 0
    np.testing.assert_allclose(fit.params, fit.penalized_params + inverse @ x.T @ (y - mu))
    np.testing.assert_allclose(fit.cov_params(), inverse @ (x.T * middle @ x) @ inverse)


def test_the_profile_step_undoes_the_lasso(town, fit_town):
    free, shrunk = fit_town(town, sparsity=0), fit_town(town, sparsity=30)
    assert abs(shrunk.penalized_params["poverty"] - free.params["poverty"]) > free.bse["poverty"]
    np.testing.assert_array_less(abs(shrunk.params - free.params), 0.1 * free.bse)


def test_a_singular_hessian_gets_the_smallest_feasible_tolerance():
    x = np.random.default_rng(0).normal(size=(5, 9))
    hessian = x.T @ x
    inverse, tolerance = approximate_inverse(hessian, hessian)
    bounds = np.block([[hessian, -np.ones((9, 1))], [-hessian, -np.ones((9, 1))]])
    least = [linprog(np.eye(10)[9], bounds, np.r_[e, -e], bounds=(None, None)).fun for e in np.eye(9)]
    np.testing.assert_allclose(np.abs(inverse @ hessian - np.eye(9)).max(axis=1), least, rtol=0.021)
    assert tolerance == pytest.approx(max(least), rel=0.021)


def test_more_covariates_than_areas_finds_the_one_that_matters(make_town):
    town, random = make_town(5), np.random.default_rng(1)
    names = [f"x{j}" for j in range(30)]
    town[names] = random.normal(size=(25, 30))
    town["crimes"] = random.poisson(50 * np.exp(0.8 * town["x0"]))
    with pytest.warns(gs.DataWarning, match="de-biasing is partial"):
        fit = gs.fit_areal(town, "crimes ~ " + " + ".join(names))
    lower, upper = fit.conf_int().loc["x0"]
    assert fit.penalized_params.abs().idxmax() == "x0"
    assert lower < 0.8 < upper
    for refused in (
        lambda: fit.with_variance("profile"),
        lambda: gs.fit_random_effects(town, "crimes ~ " + " + ".join(names)),
    ):
        with pytest.raises(gs.InputError, match="more areas than covariates"):
            refused()


def test_contrasts_are_those_of_a_reparametrised_model(town, fit_town):
    town["rent"] /= 1000
    fit, other = (
        fit_town(town, sparsity=0),
        fit_town(town, "crimes ~ poverty + I(poverty + rent)", sparsity=0),
    )
    for hypothesis in ("poverty = rent", {"poverty": 1, "rent": -1}):
        found = fit.contrast(hypothesis).loc["poverty - rent"]
        np.testing.assert_allclose(
            found[["estimate", "std_error"]], [other.params["poverty"], other.bse["poverty"]], rtol=1e-6
        )
    statistic = fit.params @ np.linalg.solve(fit.cov_params(), fit.params)
    assert np.log(fit.contrast(TERMS).attrs["joint_p_value"]) == pytest.approx(-statistic / 2)
    with pytest.raises(gs.InputError, match="not a linear hypothesis"):
        fit.contrast("poverty * rent")


@pytest.mark.parametrize("structure", ["iid", "exponential", "bym"])
def test_random_effects_maximise_the_dense_restricted_likelihood(town, structure):
    fit = gs.fit_random_effects(town, FORMULA, exposure="people", structure=structure)
    mu, design = fit.predict(kind="count").to_numpy(), np.c_[np.ones(len(town)), town[TERMS]]
    working = np.log(mu / town["people"].to_numpy()) + town["crimes"].to_numpy() / mu - 1
    xy, intrinsic = town.centroid.get_coordinates(), np.linalg.pinv(gs.laplacian(fit.graph).toarray(), 1e-10)
    spatial = {
        "iid": lambda: 0,
        "bym": lambda smoothing: intrinsic / smoothing,
        "exponential": lambda variance, scale: variance * np.exp(-cdist(xy, xy) / scale),
    }[structure]

    def least_squares(logs):
        covariance = np.diag(1 / mu + np.exp(logs[0])) + spatial(*np.exp(logs[1:]))
        precision = np.linalg.inv(covariance)
        error = np.linalg.inv(design.T @ precision @ design)
        rest = working - design @ (slopes := error @ design.T @ precision @ working)
        loss = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(error)[1] + rest @ precision @ rest
        return loss, slopes, error, covariance - np.diag(1 / mu), precision

    logs = np.log(fit.variance_components.to_numpy())
    loss, slopes, error, effects, precision = least_squares(logs)
    bounds = [(None, None), (None, None), (None, np.log(2 * cdist(xy, xy).max()))][: len(logs)]
    assert loss <= minimize(lambda logs: least_squares(logs)[0], logs - 0.3, bounds=bounds).fun + 1e-4
    np.testing.assert_allclose(fit.params, slopes[1:], rtol=1e-4)
    np.testing.assert_allclose(fit.cov_params(), error[1:, 1:], rtol=1e-3)
    free = design - effects @ precision @ design
    variances = np.diag(effects - effects @ precision @ effects + free @ error @ free.T)
    np.testing.assert_allclose(fit.predict_se() / fit.predict(), np.sqrt(variances), rtol=1e-4)


def test_the_exponential_model_states_its_limit(town):
    with pytest.raises(gs.InputError, match=r"limited to 50 areas.*max_areas"):
        gs.fit_random_effects(town, FORMULA, structure="exponential", max_areas=50)


def test_leave_one_out_loss_is_that_of_refitting_without_each_count(make_town, fit_town):
    town = make_town(4)
    held_out = [
        fit_town(town.assign(crimes=town["crimes"].mask(town.index == name)), sparsity=0).predict(
            kind="count"
        )[name]
        for name in town.index
    ]
    table = fit_town(town, sparsity=None, folds=16).cross_validation
    assert table["loss"][0] == pytest.approx(
        np.mean(np.log((town["crimes"] + 0.5) / (np.array(held_out) + 0.5)) ** 2), rel=2e-3
    )


def test_cross_validation_smooths_a_flat_baseline_more_than_a_rough_one(make_town):
    town, random = make_town(12), np.random.default_rng(0)
    flat = town.assign(crimes=random.poisson(town["people"] / 50))
    rough = town.assign(crimes=random.poisson(town["people"] / 50 * np.exp(np.sin(town["row"]))))
    with pytest.warns(gs.DataWarning, match="smoothing ended at its upper limit"):
        assert MODELS["l2"](flat).smoothing > 100 * MODELS["l2"](rough).smoothing


def test_folds_give_one_answer_on_any_joblib_back_end(town):
    with parallel_config(backend="threading", n_jobs=2):
        threaded = MODELS["l2"](town)
    pd.testing.assert_frame_equal(threaded.cross_validation, MODELS["l2"](town).cross_validation)


def test_the_comparison_prefers_spatial_models_for_spatial_data(town):
    fits = {
        name: gs.fit_random_effects(town, FORMULA, exposure="people", structure=name)
        for name in ("iid", "bym")
    }
    table = gs.compare_models(fits | {"l2": MODELS["l2"](town)})
    assert table.index[-1] == "iid"
    assert table.loc["iid", "excess"] > 2 * table.loc["iid", "excess_se"]
    with pytest.raises(gs.InputError, match="same counts"):
        gs.compare_models([fits["iid"], MODELS["bym"](town.iloc[1:])])


def test_the_confounding_check_flags_the_covariate_that_follows_the_trend(town):
    town["eastern"] = town["column"] + np.random.default_rng(0).normal(size=len(town))
    fit = gs.fit_random_effects(town, "crimes ~ poverty + eastern", exposure="people", structure="iid")
    adjusted = gs.fit_random_effects(
        town, "crimes ~ poverty + eastern + column", exposure="people", structure="iid"
    )
    table = fit.spatial_confounding()
    assert table.loc["eastern", "surface"] == "east"
    assert table.loc["eastern", "adjusted_estimate"] == pytest.approx(adjusted.params["eastern"], abs=1e-6)
    assert table.loc["eastern", "shift"] < -2 < -abs(table.loc["poverty", "shift"])
