import itertools
import pickle

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import geospps as gs
from geospps.areal.moran import morans_i
from geospps.cli import main
from geospps.geometry.edges import Edges


def test_a_rate_is_the_baseline_times_the_covariates_effect(town, fit_town):
    fit = fit_town(town)
    rates = np.exp(fit.baseline + town[["poverty", "rent"]] @ fit.penalized_params)
    np.testing.assert_allclose(fit.predict(per=1000), 1000 * rates)
    np.testing.assert_allclose(fit.predict(kind="count"), rates * town["people"])
    np.testing.assert_allclose(fit.predict(town.centroid.to_crs(4326)), rates)
    np.testing.assert_allclose(fit.predict(resolution=25).sample(town.centroid), rates)
    richer = town.assign(poverty=town["poverty"] - 0.1)
    np.testing.assert_allclose(fit.predict(richer), rates * np.exp(-0.1 * fit.penalized_params["poverty"]))
    assert np.isnan(fit.predict([[0, 0]])).all()


@pytest.mark.parametrize("fusion", ["l1", "l2"])
def test_new_areas_get_their_baselines_by_cohesion(town, fit_town, fusion):
    new = ((town["row"] >= 6) & (town["column"] > 2)).to_numpy()
    fit, laplacian = (
        fit_town(town[~new], fusion=fusion, smoothing=2),
        gs.laplacian(gs.contiguity_graph(town)).toarray(),
    )
    baseline = -np.linalg.solve(laplacian[new][:, new], laplacian[new][:, ~new] @ fit.baseline)
    expected = town["people"][new] * np.exp(baseline + town[new][["poverty", "rent"]] @ fit.penalized_params)
    np.testing.assert_allclose(
        fit.predict(town[new].drop(columns="crimes").to_crs(4326), kind="count"), expected
    )
    assert (fit.predict_se(town[new]) / fit.predict(town[new])).min() > (
        fit.predict_se() / fit.predict()
    ).median()


@pytest.mark.parametrize("structure", ["bym", "iid", "exponential"])
def test_a_new_area_is_predicted_as_one_whose_count_is_missing(town, structure):
    options = {"formula": "crimes ~ poverty", "exposure": "people", "structure": structure}
    new = gs.fit_random_effects(town[1:], **options)
    missing = gs.fit_random_effects(town.assign(crimes=[np.nan, *town["crimes"][1:]]), **options)
    assert new.predict(town[:1]).iloc[0] == pytest.approx(missing.predict().iloc[0], rel=0.01)
    assert new.predict_se(town[:1]).iloc[0] == pytest.approx(missing.predict_se().iloc[0], rel=0.02)


def test_prediction_errors_come_from_the_objectives_curvature(town, fit_town):
    fit = fit_town(town, sparsity=0)
    x, mu = town[["poverty", "rent"]].to_numpy(), fit.predict(kind="count").to_numpy()
    inverse = np.linalg.inv(np.diag(mu) + 8 * gs.laplacian(fit.graph).toarray())
    free = x - inverse * mu @ x
    variances = np.diag(inverse + free @ fit.cov_params().to_numpy() @ free.T)
    np.testing.assert_allclose(fit.predict_se(), fit.predict() * np.sqrt(variances))


def test_polygons_over_several_areas_get_the_sum_of_their_counts(town, fit_town):
    fit = fit_town(town, "crimes ~ 1")
    halves = town.dissolve(town["column"] > 2, aggfunc={"people": "sum"})
    sums = fit.predict(kind="count").groupby(town["column"] > 2).sum()
    np.testing.assert_allclose(fit.predict(halves, kind="count"), sums)
    np.testing.assert_allclose(fit.expected_counts(halves.to_crs(4326))["expected"], sums, rtol=1e-5)
    np.testing.assert_allclose(fit.predict_se(halves, kind="count"), fit.expected_counts(halves)["std_error"])
    assert fit.plot_expected_counts(halves).collections


def test_a_sum_over_areas_has_the_error_of_the_objectives_curvature(town, fit_town):
    fit = fit_town(town, sparsity=0)
    x, mu = town[["poverty", "rent"]].to_numpy(), fit.predict(kind="count").to_numpy()
    inverse = np.linalg.inv(np.diag(mu) + 8 * gs.laplacian(fit.graph).toarray())
    free, parts = x - inverse * mu @ x, mu * np.select([town["column"] < 2, town["column"] == 2], [1, 0.5])
    with pytest.warns(gs.DataWarning, match="only part"):
        row = fit.expected_counts((499_750, 5_000_000, 500_250, 5_000_800)).iloc[0]
    variance = parts @ (inverse + free @ fit.cov_params().to_numpy() @ free.T) @ parts
    np.testing.assert_allclose(
        list(row[["expected", "std_error", "covered"]]), [parts.sum(), variance**0.5, 0.5]
    )


@pytest.mark.parametrize("structure", ["bym", "iid", "exponential"])
def test_the_whole_towns_count_has_the_error_of_a_poisson_total(town, structure):
    """The level is free, so the total is fitted as it was observed."""
    fit = gs.fit_random_effects(town, "crimes ~ poverty", exposure="people", structure=structure)
    row, total = fit.expected_counts(town.union_all()).iloc[0], town["crimes"].sum()
    np.testing.assert_allclose(list(row[["expected", "std_error"]]), [total, total**0.5], rtol=1e-4)


def test_a_raster_of_rates_comes_in_the_crs_that_is_asked_for(town, fit_town):
    fit = fit_town(town)
    rates = fit.predict(resolution=10, crs=4326)
    assert rates.crs.to_epsg() == 4326
    np.testing.assert_allclose(rates.sample(town.centroid), fit.predict())


def test_an_effect_that_the_lasso_keeps_off_the_map_is_named(town, fit_town):
    fit = fit_town(town, sparsity=1e4)
    assert "keeps 0 of 2" in fit.summary() and fit.cross_validation is None
    assert any("lasso" in note and "'poverty'" in note for note in fit.notes)
    assert not any("lasso" in note for note in fit_town(town, sparsity=0).notes)


def test_a_graph_of_areas_that_were_since_renumbered_is_doubted(town, fit_town):
    town = town.reset_index(drop=True)
    graph = gs.contiguity_graph(town)
    assert not any("as far apart" in note for note in fit_town(town, graph=graph).notes)
    with pytest.warns(gs.DataWarning, match="as far apart"):
        fit_town(town.sort_values("rent", ignore_index=True), graph=graph)


def test_water_expects_no_events(town, fit_town):
    town["ALAND"] = np.where(town["column"] == 0, 0, 1e4)
    fit = fit_town(town, exposure=None)
    assert fit.expected_counts(town.union_all())["expected"].item() == pytest.approx(
        town["crimes"][town["ALAND"] > 0].sum()
    )


def test_an_exposure_given_as_values_stays_with_its_areas(town, fit_town):
    fit = fit_town(town, exposure=town["people"].to_numpy())
    np.testing.assert_allclose(
        fit.predict(town.assign(exposure=1)[:5], kind="count"), fit.predict(kind="count")[:5]
    )
    with pytest.raises(gs.InputError, match="not known beyond"):
        fit.predict(town.set_geometry(town.translate(0, 800)), kind="count")


def test_l1_finds_the_two_halves_of_a_divided_town(town, fit_town):
    town["crimes"] = np.random.default_rng(0).poisson(np.where(town["column"] < 3, 200, 50))
    zones = fit_town(town, "crimes ~ 1", exposure=None, fusion="l1", smoothing=40).zones()
    assert zones["areas"].tolist() == [24, 40]
    assert zones.geometry[1].equals(town[town["column"] < 3].union_all())


def test_morans_i_has_the_moments_of_all_permutations():
    random = np.random.default_rng(0)
    edges, values = Edges.of_adjacency(random.random((6, 6)) > 0.6), random.normal(size=6)
    weights, centred = edges.adjacency().toarray(), values - values.mean()
    every = [
        6 / weights.sum() * (z @ weights @ z) / (centred @ centred) for z in itertools.permutations(centred)
    ]
    found = morans_i(values, edges)
    np.testing.assert_allclose(
        found[:3], [every[0], np.mean(every), (every[0] - np.mean(every)) / np.std(every)]
    )


def test_residuals_show_the_trend_that_a_flat_baseline_misses(town, fit_town):
    assert fit_town(town, smoothing=1e6).morans_i()["z"] > 4 > fit_town(town).morans_i()["z"]


def test_rate_ratios_are_for_the_stated_step(town, fit_town):
    fit = fit_town(town)
    np.testing.assert_allclose(fit.rate_ratios()[["lower", "upper"]], np.exp(fit.conf_int()))
    np.testing.assert_allclose(fit.rate_ratios({"rent": 100})["rate_ratio"], np.exp(fit.params * [1, 100]))
    np.testing.assert_allclose(fit.rate_ratios("sd")["step"], town[["poverty", "rent"]].std(ddof=0))


def test_the_plots_show_the_fits_numbers(town, fit_town):
    fit, bym = (
        fit_town(town, smoothing=None, sparsity=None),
        gs.fit_random_effects(town, "crimes ~ rent", exposure="people"),
    )
    forest = gs.plot_rate_ratios({"l2": fit, "BYM": bym})
    for line, model in zip(forest.lines[1:], (fit, bym), strict=True):
        np.testing.assert_allclose(line.get_xdata(), model.rate_ratios("sd")["rate_ratio"])
    curves = fit.plot_cross_validation().lines[:5]
    assert sorted(np.concatenate([line.get_ydata() for line in curves])) == sorted(
        fit.cross_validation["loss"]
    )
    assert len(fit.plot_spatial_confounding().collections) == 2
    for show, legend in (("rate", "per 1,000 people"), ("baseline", "unexplained"), ("residuals", "Pearson")):
        assert legend in fit.plot(show=show, per=1000).child_axes[0].get_ylabel()
    plt.close("all")


def test_the_export_holds_the_fit_beside_the_users_columns(town, fit_town, tmp_path):
    town = town.assign(Rate=1, notes=[["a"]] * 64).rename(columns={"rent": "=1+1", "row": "<b>"})
    fit = fit_town(town, "crimes ~ poverty + `=1+1`", fusion="l1")
    fit.export(tmp_path / "out", per=1000)
    styled = {path.stem for path in (tmp_path / "out").glob("*.qml")}
    assert styled == {"areas", "baseline", "residuals", "zones", "rate"}
    areas = gpd.read_file(tmp_path / "out/areas.gpkg").set_index("index")
    np.testing.assert_allclose(areas["rate"][town.index], fit.predict(per=1000))
    np.testing.assert_allclose(
        gs.read_raster(tmp_path / "out/rate.tif").sample(town.centroid), fit.predict(per=1000), rtol=1e-6
    )
    assert (areas["Rate_input"] == 1).all()
    assert pd.read_csv(tmp_path / "out/rate_ratios.csv")["term"].tolist() == ["poverty", "'=1+1"]
    assert "&#60;b&#62;" in fit.explore(show="baseline").get_root().render().replace("\\u0026", "&")


def test_a_fit_survives_pickling(town, fit_town):
    for fit in (fit_town(town, smoothing=None), gs.fit_random_effects(town, "crimes ~ rent")):
        expected = fit.predict_se(town)
        pd.testing.assert_series_equal(pickle.loads(pickle.dumps(fit)).predict_se(town), expected)


def test_the_command_gives_the_fit_of_the_function(town, fit_town, tmp_path, capsys):
    town[["geometry"]].rename_axis("code").to_file(tmp_path / "blocks.gpkg", index=True)
    town[["people", "poverty", "rent"]].rename_axis("code").to_csv(tmp_path / "census.csv")
    town.centroid.repeat(town["crimes"].astype(int)).to_crs(4326).get_coordinates().set_axis(
        ["lon", "lat"], axis=1
    ).to_csv(tmp_path / "crimes.csv", index=False)
    files = [
        "--table",
        tmp_path / "census.csv",
        "--key",
        "code",
        "--points",
        tmp_path / "crimes.csv",
        "--out",
        tmp_path / "out",
    ]
    command = [
        "areal",
        str(tmp_path / "blocks.gpkg"),
        "crimes ~ poverty + rent",
        *map(str, files),
        "--exposure",
        "people",
    ]
    assert main([*command, "--smoothing", "8", "--sparsity", "2", "--per", "1000"]) == 0
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out/coefficients.csv")["estimate"], fit_town(town).params
    )
    assert main([*command, "--structure", "bym", "--fusion", "l1"]) == 2
    assert capsys.readouterr().err.count("\n") == 1
