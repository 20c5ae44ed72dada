import numpy as np
import pandas as pd
import pytest
import shapely

import geospps as gs


def with_island(town, crimes):
    island = town.iloc[:1].set_axis(["island"]).assign(crimes=crimes)
    return pd.concat([town, island.set_geometry(island.translate(-500, 0))])


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("people", 0, "no exposure"),
        ("people", np.nan, "no exposure"),
        ("rent", np.nan, "no value of 'rent'"),
        ("ALAND20", 0, "all water"),
    ],
)
def test_an_unusable_area_is_left_out_with_its_events_counted(town, fit_town, column, value, reason):
    town["ALAND20"], first = 1.0, town.index[20]
    expected = fit_town(town.assign(crimes=town["crimes"].mask(town.index == first)))
    town.loc[first, column] = value
    with pytest.warns(
        gs.DataWarning, match=rf"1 area .*{reason}.*{first}.* {town.loc[first, 'crimes']:.0f} of the events"
    ):
        fit = fit_town(town)
    pd.testing.assert_series_equal(fit.params, expected.params)
    assert fit.baseline.index.equals(town.index)
    assert fit.baseline.notna().all()
    assert fit.residuals.isna().sum() == 1


@pytest.mark.parametrize("fusion", ["l1", "l2"])
def test_an_island_without_events_is_bridged_or_refused(town, fit_town, fusion):
    town = with_island(town, 0)
    with pytest.warns(gs.DataWarning, match="1 island"):
        assert np.isfinite(fit_town(town, fusion=fusion).baseline).all()
    apart = gs.contiguity_graph(town, bridge=False)
    with pytest.raises(gs.InputError, match=r"no events.*'island'.*bridge=True"):
        fit_town(town, fusion=fusion, graph=apart)
    with pytest.raises(gs.InputError, match="no events"):
        gs.fit_random_effects(town, "crimes ~ rent", graph=apart)


def test_an_unbridged_island_keeps_its_own_rate_and_has_no_say(town, fit_town):
    both = with_island(town, 70)
    fit = fit_town(both, graph=gs.contiguity_graph(both, bridge=False), sparsity=0)
    assert fit.predict(kind="count")["island"] == pytest.approx(70)
    np.testing.assert_allclose(fit.bse, fit_town(town, sparsity=0).bse, rtol=1e-6)
    assert np.isfinite(gs.fit_areal(both, "crimes ~ rent", graph=fit.graph).cross_validation["loss"]).all()


def test_an_unbridged_island_without_data_has_no_baseline(town, fit_town):
    town = with_island(town, np.nan)
    graph = gs.contiguity_graph(town, bridge=False)
    for fit in (fit_town(town, graph=graph), gs.fit_random_effects(town, "crimes ~ rent", graph=graph)):
        assert fit.predict().isna().tolist() == [False] * 64 + [True]


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda t: t.assign(crimes=-t["crimes"]), {}, "count 'crimes' is negative"),
        (lambda t: t.assign(people=-t["people"]), {}, "exposure is negative"),
        (lambda t: t.assign(crimes=0), {}, "0 events"),
        (lambda t: t.assign(crimes="many"), {}, "must be numbers"),
        (lambda t: t.assign(rent=3.0), {}, "'rent' is constant"),
        (lambda t: t.assign(rent=2 * t["poverty"]), {}, "'poverty', 'rent' are collinear"),
        (lambda t: t.assign(rent=["x", *t["rent"].astype(str)[1:]]), {}, "is text because of 'x'"),
        (
            lambda t: t.assign(crimes=t["crimes"] * (t["row"] > 0)),
            {"formula": "crimes ~ I(row == 0)"},
            "no events in the 8 areas",
        ),
        (lambda t: t, {"formula": "crimes ~ np.log(row)"}, "infinite or undefined at 8 areas"),
        (lambda t: t, {"formula": "poverty + rent"}, "counts on its left"),
        (lambda t: t, {"exposure": "peple"}, "Did you mean 'people'"),
        (lambda t: t, {"exposure": pd.Series(np.ones(64))}, "another index"),
        (lambda t: t, {"fusion": "l3"}, "choose from"),
        (lambda t: t, {"smoothing": 0}, "positive"),
        (lambda t: t, {"fusion": "l1", "variance": "profile"}, "needs fusion='l2'"),
        (lambda t: t, {"graph": np.zeros((64, 64))}, "No two areas"),
        (lambda t: t, {"graph": np.ones((5, 5))}, "there are 64 areas"),
    ],
)
def test_bad_input_is_refused_with_its_cause(town, fit_town, change, options, cause):
    with pytest.raises(gs.InputError, match=cause):
        fit_town(change(town), **options)


def test_a_covariate_that_only_marks_a_component_is_refused(town, fit_town):
    town = town[town["row"] != 3].assign(north=lambda t: 1.0 * (t["row"] > 3))
    with pytest.raises(gs.InputError, match="'north' cannot be told"):
        fit_town(town, "crimes ~ rent + north", graph=gs.contiguity_graph(town, bridge=False))


def test_fractional_counts_are_fitted_with_a_warning(town, fit_town):
    with pytest.warns(gs.DataWarning, match="fractional in 64 areas"):
        fit_town(town.assign(crimes=town["crimes"] + 0.5))


def test_the_default_exposure_is_true_area_in_any_crs(town, fit_town):
    town = town.set_geometry(
        shapely.clip_by_rect(town.geometry.to_numpy(), 500_070, 0, 6e5, 6e6), crs=town.crs
    )
    expected = fit_town(town, exposure=town.area / 1e6)
    for crs in (32610, 4326, 3857, 2285):
        fit = fit_town(town.to_crs(crs), exposure=None)
        np.testing.assert_allclose(fit.params, expected.params, rtol=1e-4)
        np.testing.assert_allclose(fit.predict(per="km2"), expected.predict(), rtol=5e-3)


def test_a_repeated_index_and_nullable_columns_change_nothing(town, fit_town):
    odd = town.astype({"crimes": "Int64", "rent": "Float64", "people": "Int64"}).set_axis([0, 1] * 32)
    before = odd.copy()
    pd.testing.assert_series_equal(fit_town(odd).params, fit_town(town).params)
    pd.testing.assert_frame_equal(odd, before)


def test_shares_classes_and_odd_names_work_in_a_formula(town, fit_town):
    town = town.assign(
        young=town["row"], old=town["people"], kind=np.where(town["column"] > 3, "east", "west")
    )
    town.loc[town.index[0], ["young", "old"]] = 0
    fit = fit_town(
        town.rename(columns={"crimes": "crimes (n)", "rent": "Rent ($)"}),
        "`crimes (n)` ~ alr(young, old) + kind + `Rent ($)`",
    )
    assert list(fit.params.index) == ["alr(young, old)[young]", "kind[T.west]", "Rent ($)"]
    assert "alr: 7 zeros" in fit.summary()
    assert "nothing but zeros" in fit.summary()


def test_a_formula_without_covariates_smooths_the_rates(town):
    for fit in (
        gs.fit_areal(town, "crimes ~ 1", exposure="people"),
        gs.fit_areal(town, "crimes ~ 1", exposure="people", fusion="l1", smoothing=3),
        gs.fit_random_effects(town, "crimes ~ 1", exposure="people"),
    ):
        assert fit.params.empty
        assert fit.predict(kind="count").sum() == pytest.approx(town["crimes"].sum())
        assert fit.predict().std() < (town["crimes"] / town["people"]).std()
        assert (fit.predict_se() > 0).all()
