import geopandas as gpd
import numpy as np
import pytest
import shapely
import statsmodels.api as sm
from rasterio.transform import from_origin

import geospps as gs

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")

BOX, GRID = (0, 0, 40, 20), from_origin(0, 20, 1, 1)


@pytest.fixture(scope="module")
def layers():
    random = np.random.default_rng(1)
    return {
        "a": gs.Raster(random.uniform(-2, 2, (20, 40)), GRID, unit="°C"),
        "b": gs.Raster(random.uniform(1, 3, (20, 40)), GRID),
        "k": gs.Raster(
            random.choice([1, 2, 2, 3], (20, 40)), GRID, classes={1: "town", 2: "farm", 3: "wood"}
        ),
    }


@pytest.fixture(scope="module")
def pattern(layers):
    a, b, k = (layer.values for layer in layers.values())
    return gs.simulate.poisson(gs.Raster(30 * b * np.exp(-0.3 * a**2 + 0.5 * (k == 3)), GRID), BOX)


def fit(pattern, formula, layers, **options):
    return gs.fit_intensity(pattern, formula, layers, variance="poisson", **options)


def test_a_linear_effect_is_put_in_words_and_units(forest_fit):
    row = forest_fit.effects({"elev": 10}, noun="trees").iloc[0]
    assert row["sentence"] == "24% more trees per 10 m of elev (95% interval: 16% fewer to 83% more)"
    np.testing.assert_allclose(
        row[["lower", "upper"]].astype(float), np.exp(10 * forest_fit.conf_int().loc["elev"])
    )


def test_curved_effects_name_their_ends_and_classes_their_base(pattern, layers):
    result = fit(pattern, "a + I(a**2) + C(k)", layers)
    table = result.effects()
    assert list(table.index[1:]) == [
        "where k is town than where it is farm",
        "where k is wood than where it is farm",
    ]
    low, high = (float(word) for word in table.index[0].removesuffix(" °C").split()[4::2])
    _, town_to_farm, town_to_wood, linear, square = result.params[
        ["Intercept", "C(k)[T.farm]", "C(k)[T.wood]", "a", "I(a ** 2)"]
    ]
    expected = [
        linear * (high - low) + square * (high**2 - low**2),
        -town_to_farm,
        town_to_wood - town_to_farm,
    ]
    np.testing.assert_allclose(table["ratio"], np.exp(expected))


def test_a_splines_curve_follows_the_truth(pattern, layers):
    curve = fit(pattern, "bs(a, df=5) + np.log(b) + C(k)", layers).effect_curve("a", alpha=0.001)
    truth = np.exp(-0.3 * (curve.index**2 - np.sort(layers["a"].values, axis=None)[399] ** 2))
    assert ((curve["lower"] <= truth) & (truth <= curve["upper"])).all()
    assert (curve["upper"] / curve["lower"]).max() < 1.4


def test_partial_residuals_show_the_bend_that_a_line_misses(pattern, layers):
    residuals = fit(pattern, "a + np.log(b) + C(k)", layers).partial_residuals("a")
    assert np.polyfit(residuals.index, np.log(residuals["ratio"]), 2)[0] == pytest.approx(-0.3, abs=0.02)
    assert residuals["observed"].sum() == len(pattern) == pytest.approx(residuals["expected"].sum())


def test_a_fitted_class_leaves_no_residual(pattern, layers):
    result = fit(pattern, "C(k)", layers)
    np.testing.assert_allclose(result.partial_residuals()["ratio"], result.effect_curve()["ratio"])


def test_wald_tests_are_statsmodels(pattern, layers):
    import formulaic
    import pandas as pd

    formula = "a + I(a**2) + C(k) + a:b"
    counts = np.histogram2d(20 - pattern.xy[:, 1], pattern.xy[:, 0], (20, 40), ((0, 20), (0, 40)))[0]
    matrix = formulaic.model_matrix(
        formula, pd.DataFrame({name: layer.values.ravel() for name, layer in layers.items()})
    )
    peer, result = (
        sm.GLM(counts.ravel(), matrix, sm.families.Poisson()).fit(tol=1e-12),
        fit(pattern, formula, layers),
    )
    for ours, columns in [
        (result.wald_test().loc["C(k)"], [3, 4]),
        (result.wald_test("a").iloc[0], [1, 2, 5]),
        (result.wald_test("a:b").iloc[0], [5]),
    ]:
        theirs = peer.wald_test(np.eye(6)[columns], scalar=True)
        np.testing.assert_allclose(ours, [len(columns), theirs.statistic, theirs.pvalue], rtol=1e-4)


def test_a_wald_test_of_one_column_is_its_t_test(forest_fit):
    auto = forest_fit.with_variance("auto")
    np.testing.assert_allclose(auto.wald_test()["p_value"], auto.pvalues[1:])


def test_expected_counts_add_up_and_have_the_error_of_a_count(pattern, layers):
    result = fit(pattern, "I(x < 10)", {}, resolution=1)
    shapes = [
        shapely.box(0, 0, 10, 20),
        shapely.Polygon([(0, 0), (10, 0), (0, 20)]),
        shapely.box(10, -20, 40, 20),
        shapely.box(50, 0, 60, 9),
    ]
    with pytest.warns(gs.DataWarning) as caught:
        table = result.expected_counts(gpd.GeoDataFrame({"name": list("abcd"), "lower": 1}, geometry=shapes))
    assert "only part of 1 polygon" in str(caught[0].message) and "nothing of 1" in str(caught[1].message)
    assert list(table["name"]) == list("abcd") and (table["lower_input"] == 1).all()
    west, east = (pattern.xy[:, 0] < 10).sum(), (pattern.xy[:, 0] >= 10).sum()
    np.testing.assert_allclose(table["expected"], [west, west / 2, east, 0], rtol=1e-6)
    np.testing.assert_allclose(table["std_error"], [west**0.5, west**0.5 / 2, east**0.5, 0], rtol=1e-6)
    np.testing.assert_allclose(table["covered"], [1, 1, 0.5, 0], rtol=1e-6)


def test_a_scenario_moves_the_intensity_by_the_slopes(pattern, layers, tmp_path):
    result = fit(pattern, "a + C(k)", layers, offset="np.log(b)")
    with pytest.warns(gs.DataWarning, match="extrapolation"):
        warmer = result.scenario({"a": "a + 1", "b": gs.Raster(2 * layers["b"].values, GRID)})
    np.testing.assert_allclose(
        warmer.predict().values, 2 * np.exp(result.params["a"]) * result.predict().values
    )
    np.testing.assert_allclose(warmer.change()[["lower", "upper"]], 2 * np.exp(result.conf_int().loc["a"]))
    wooded = result.scenario({"k": "wood"})
    ratio = wooded.predict().values / result.predict().values
    np.testing.assert_allclose(ratio[layers["k"].values == 3], 1)
    np.testing.assert_allclose(ratio[layers["k"].values == 1], np.exp(result.params["C(k)[T.wood]"]))
    assert wooded.expected_counts(BOX)["expected"].item() == pytest.approx(wooded.change()["expected"])
    change = gs.read_raster(wooded.export(tmp_path) / "change.tif")
    assert change.values.sum() == pytest.approx(wooded.change()["expected"] - len(pattern))


def test_a_scenario_knows_classes_by_their_names(pattern, layers):
    result = fit(pattern, "a + C(k)", layers)
    by_code = result.scenario({"k": "np.where(k == 2, 3, k)", "a": "a * (k != 1)"}).predict().values
    by_name = result.scenario({"k": "np.where(k == 'farm', 'wood', k)", "a": "a * (k != 'town')"})
    assert not np.allclose(by_code, result.predict().values)
    np.testing.assert_allclose(by_name.predict().values, by_code)
    mixed = result.scenario({"k": "np.where(k == 2, 'wood', k)", "a": "a * ~k.isin(['town'])"})
    np.testing.assert_allclose(mixed.predict().values, by_code)
    recoded = gs.Raster(4 - layers["k"].values, GRID, classes={3: "town", 2: "farm", 1: "wood"})
    np.testing.assert_allclose(result.scenario({"k": recoded}).predict().values, result.predict().values)


def test_a_scenario_may_use_the_coordinates_and_holds_a_spline_at_its_end(pattern, layers):
    result = fit(pattern, "bs(a, df=4)", layers)
    with pytest.warns(gs.DataWarning, match="400 cells.*holds it at the end"):
        raised = result.scenario({"a": "np.where(x < 20, 99, a)"}).predict().values
    before = result.predict().values
    np.testing.assert_allclose(raised[:, :20], before.flat[layers["a"].values.argmax()])
    np.testing.assert_allclose(raised[:, 20:], before[:, 20:])


def test_an_indicator_of_one_code_has_its_effect_and_its_scenario(pattern, layers):
    result = fit(pattern, "I(k == 2)", layers)
    assert result.effects()["ratio"].item() == pytest.approx(np.exp(result.params.iloc[1]))
    np.testing.assert_allclose(result.scenario({"k": "farm"}).predict().values, np.exp(result.params.sum()))


def test_new_features_for_a_distance_are_measured_to(pattern):
    parks = gpd.GeoDataFrame({"park": [7.0]}, geometry=[shapely.box(5, 5, 10, 10)])
    result = fit(pattern, "park", {"park": gs.Distance(parks)}, resolution=1)
    np.testing.assert_allclose(result.scenario({"park": parks}).predict().values, result.predict().values)


def test_steps_and_words_suit_the_layer(pattern, layers):
    flag = gs.Raster(layers["k"].values == 3, GRID)
    result = fit(pattern, "a + b + wood", layers | {"wood": flag}, offset="np.log(b)")
    assert list(result.effects(1).index) == [
        "per 1 °C of a",
        "per 1 unit of b, at the same offset",
        "where wood is 1 than where it is 0",
    ]
    assert result.effects("sd").index[0] == f"per {layers['a'].values.std():.3g} °C of a"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b^2", "must stand inside I"),
        ("np.log(b) + np.log(b)**2", "must stand inside I"),
        ("a + (a)^2", "must stand inside I"),
        ("I(b^2)", r"write a power with \*\*"),
        ("a + offset(b)", "pass offset="),
        ("np.where(k == 'farm', 0, a)", "never the text 'farm': write its code, 2"),
        ("a:I(k.isin(['wood']))", "write its code, 3"),
    ],
)
def test_a_formula_that_does_not_mean_what_it_seems_to_is_refused(pattern, layers, formula, message):
    with pytest.raises(gs.InputError, match=message):
        fit(pattern, formula, layers)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.effect_curve(), "layer must be one of"),
        (lambda f: f.effects({"aa": 1}), "'a', 'k'.*not 'aa'"),
        (lambda f: f.effects({"a": 0}), "positive"),
        (lambda f: f.wald_test("b"), "no term or layer 'b'"),
        (lambda f: f.scenario({"b": 1}), "the fit's layers"),
        (lambda f: f.scenario({"k": 7}), "class that was not fitted"),
        (lambda f: f.scenario({"k": "sea"}), "class that was not fitted"),
        (lambda f: f.scenario({"a": "a * (k == 'sea')"}), "has no class 'sea'"),
        (lambda f: f.scenario({"k": "np.where(a == 'farm', 1, k)"}), "never the text 'farm'"),
        (lambda f: f.scenario({"k": gs.Raster(np.ones((20, 40)), GRID, classes={1: "Town"})}), "not fitted"),
        (lambda f: f.plot_effects({"a": 1}), "ax must be"),
        (lambda f: f.k_envelope(simulations=5), "simulations"),
    ],
)
def test_bad_requests_are_named(pattern, layers, call, message):
    with pytest.raises(gs.InputError, match=message):
        call(fit(pattern, "a + C(k)", layers))
