"""Effects in words, joint tests and scenarios, beyond `fit_intensity`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import geospps as gs
from tests.semiparametric import worlds
from tests.storage import models

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")


@pytest.fixture(scope="module")
def world():
    return worlds.world()


@pytest.fixture(scope="module")
def semiparametric(world):
    return worlds.fit(world, "t + C(kind)", folds=2)


@pytest.mark.parametrize("model", [gs.fit_areal, gs.fit_random_effects])
def test_areal_effects_are_the_coefficients_in_words(model):
    town = models.town().assign(park=np.arange(48) % 2, lit=np.arange(48) % 3 == 0)
    options = {"smoothing": 5, "sparsity": 0} if model is gs.fit_areal else {}
    fit = model(town, "crimes ~ poverty + np.log(people) + use + park + lit", exposure="people", **options)
    effects = fit.effects({"poverty": 0.1}, noun="crimes")
    assert_allclose(
        effects.iloc[0][["lower", "upper"]].astype(float), np.exp(0.1 * fit.conf_int().loc["poverty"])
    )
    assert "more crimes per 0.1 units of poverty (95% interval" in effects["sentence"].iloc[0]
    low, high = (float(word.replace(",", "")) for word in effects.index[1].split()[-3::2])
    assert effects["ratio"].iloc[1] == pytest.approx((high / low) ** fit.params["np.log(people)"])
    assert list(effects.index[3:]) == [
        "where park is 1 than where it is 0",
        "where lit is True than where it is False",
    ]
    assert_allclose(effects["ratio"].iloc[3:], np.exp(fit.params.iloc[-2:]))
    assert len(fit.plot_effects().get_yticks()) == 5


def test_every_model_tests_a_term_of_several_columns(semiparametric):
    town = models.town().assign(side=pd.cut(np.arange(48) % 7, 3, labels=list("abc")))
    cases = [
        (semiparametric, "kind", "C(kind)"),
        (gs.fit_random_effects(town, "crimes ~ poverty + side", exposure="people"), "side", "side"),
        (models.kriging("value ~ wet + poly(height, 2)"), "height", "poly(height, 2)"),
    ]
    for fit, name, term in cases:
        columns = [column for column in fit.params.index if column.startswith(term)]
        statistic = fit.params[columns] @ np.linalg.solve(
            fit.cov_params().loc[columns, columns], fit.params[columns]
        )
        assert_allclose(fit.wald_test(name).iloc[0], [2, statistic, chi2.sf(statistic, 2)])
        assert_allclose(fit.wald_test().loc[term], fit.wald_test(name).iloc[0])


def test_the_target_has_an_effect_and_the_nuisance_none(semiparametric):
    effect = semiparametric.effects({"t": 2}).loc["per 2 units of t"]
    assert_allclose(effect[["lower", "upper"]].astype(float), np.exp(2 * semiparametric.conf_int().loc["t"]))
    residuals = semiparametric.partial_residuals("t", bins=5)
    assert np.polyfit(residuals.index, np.log(residuals["ratio"]), 1)[0] == pytest.approx(
        worlds.THETA, abs=0.06
    )
    with pytest.raises(gs.InputError, match="not 'z'"):
        semiparametric.effect_curve("z")


def test_a_semiparametric_scenario_moves_the_intensity_by_the_target(semiparametric):
    fit, raised = semiparametric, semiparametric.scenario({"t": "t + 1"})
    assert_allclose(raised.predict().values, np.exp(fit.params["t"]) * fit.predict().values)
    _, ratio, lower, upper = raised.change()
    assert ratio == pytest.approx(np.exp(fit.params["t"]))
    # Splines stand in for the kernel here, and not in `bse`.
    assert np.log(upper / lower) / (2 * 1.96) == pytest.approx(fit.bse["t"], rel=0.05)
    assert_allclose(fit.scenario({"t": "t"}).predict_se().values, fit.predict_se().values)
    with pytest.raises(gs.InputError, match="cannot change the nuisance 'z'"):
        fit.scenario({"z": 0})


def test_effects_that_add_are_not_told_as_ratios(world):
    fit = worlds.fit(world, link="softplus", folds=2)
    for call in (fit.effects, fit.effect_curve, lambda: fit.scenario({"t": 0})):
        with pytest.raises(gs.InputError, match="link='log'"):
            call()


def test_the_fitted_layers_are_a_scenario_of_no_change_on_a_coarser_grid():
    fit = gs.fit_intensity(models.events(), "wet + use", models.layers(), resolution=50, variance="poisson")
    same = fit.scenario({name: models.layers()[name] for name in ("wet", "use")})
    assert_allclose(same.predict().values, fit.predict().values)
    assert fit.scenario({"wet": np.int64(0)}).change().equals(fit.scenario({"wet": 0.0}).change())
