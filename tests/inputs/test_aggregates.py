"""A mean or the like in a formula is taken once, and is the same number wherever the formula is used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geospps as gs
from geospps.design.aggregates import as_numbers, marked, unmarked
from tests.storage import models

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("I(a - a.mean()) + b", "I(a - (7.0)) + b"),
        ("np.log(a + 1).std(ddof=0) * (a*b).max()", "(7.0) * (7.0)"),
        ("a / np.quantile(a[b > b.min()], .5)", "a / (7.0)"),
        ("`odd (name`.mean() + Q('max(')", "(7.0) + Q('max(')"),
        ("np.maximum(a, b) + cumsum(a) + mean", "np.maximum(a, b) + cumsum(a) + mean"),
    ],
)
def test_the_outermost_aggregates_are_found(code, expected):
    assert as_numbers(code, lambda _: 7.0) == expected
    assert unmarked(marked(code)) == code


@pytest.mark.parametrize("tiles", [False, 16])
def test_centring_on_the_mean_changes_no_slope_and_no_scenario(tiles, tmp_path):
    plain, centred = (
        models.intensity(formula, variance="poisson", tiles=tiles)
        for formula in ("height + wet", "I(height - height.mean()) + wet")
    )
    assert list(centred.params.index) == ["Intercept", "I(height - height.mean())", "wet"]
    assert_allclose(centred.params[1:], plain.params[1:])
    raised = gs.load(centred.save(tmp_path / "fit")).scenario({"height": "height + 10"})
    assert raised.change()["ratio"] == pytest.approx(np.exp(10 * plain.params["height"]))


def test_an_offset_over_its_mean_moves_only_the_intercept():
    plain, relative = (
        models.intensity("wet", offset=offset, variance="poisson", method=gs.Logistic(5000))
        for offset in ("np.log(height)", "np.log(height / height.mean())")
    )
    assert relative.params["wet"] == pytest.approx(plain.params["wet"])
    assert_allclose(
        gs.k_function(relative.pattern, [50], intensity=relative),
        gs.k_function(plain.pattern, [50], intensity=plain),
    )


def test_new_areas_and_places_are_centred_on_the_fitted_mean():
    areal = models.areal("crimes ~ I((rent - rent.mean()) / np.std(rent))", smoothing=5, sparsity=0)
    assert_allclose(areal.predict(models.town().iloc[:3]), areal.predict().iloc[:3])
    plain, centred = (
        models.kriging(f"value ~ {term}") for term in ("height", "I(height - np.median(height))")
    )
    assert_allclose(centred.predict(models.PLACES), plain.predict(models.PLACES), rtol=1e-4)


@pytest.mark.parametrize("options", [{"formula": "I(height.rank())"}, {"offset": "wet.cumsum() / 1e4"}])
def test_what_depends_on_the_other_rows_is_refused(options):
    with pytest.raises(gs.InputError, match="depends on the other rows"):
        models.intensity(**options)


def test_a_list_of_quantiles_is_taken_once(tmp_path):
    cuts = np.quantile(models.town()["rent"], [0.3, 0.7]).tolist()
    learnt, written = (
        models.areal(f"crimes ~ C(np.digitize(rent, {each}))", smoothing=5, sparsity=0)
        for each in ("np.quantile(rent, [0.3, 0.7])", cuts)
    )
    assert learnt.params.index[0] == "C(np.digitize(rent, np.quantile(rent, [0.3, 0.7])))[T.1]"
    assert_allclose(gs.load(learnt.save(tmp_path / "fit")).predict(models.town()[:4]), written.predict()[:4])


def test_a_column_named_like_a_function_has_its_methods():
    town = models.town().rename(columns={"rent": "max", "use": "type"})
    fit = gs.fit_random_effects(
        town, "crimes ~ I(max - max.mean()) + I(type.isin(['shops']))", exposure="people"
    )
    plain = gs.fit_random_effects(models.town(), "crimes ~ rent + use", exposure="people")
    assert_allclose(fit.params, plain.params)


def test_only_what_a_spline_takes_is_held_to_the_sampled_range():
    fit = models.kriging("value ~ bs(height + 0, df=3):x")
    assert set(fit._survey.trend.limits) == {"height"}


def test_an_offset_takes_a_list_of_quantiles_once():
    low, high = np.percentile(models.intensity("height")._layers.cells["height"], [20, 80])
    learnt, written = (
        models.intensity("wet", offset=f"np.log(np.clip(height, {limits}))", variance="poisson")
        for limits in ("*np.percentile(height, [20, 80])", f"{low}, {high}")
    )
    assert_allclose(learnt.params, written.params, rtol=1e-6)
