"""Against spatstat's results on the same files."""

import json

import numpy as np
import pytest

import geospps as gs

BCI_SLOPES = {"elev": 0.0214637917, "grad": 5.850401023}
BCI_POISSON_SE = [0.34122117, 0.0022886953, 0.25577589]
BCI_K = {5: 524.97866, 10: 1470.50276, 25: 5716.77701, 50: 16562.13614, 100: 47797.21961}


@pytest.fixture(scope="module")
def fires(shared_data):
    folder = shared_data / "fires"
    pattern = gs.PointPattern(folder / "fires.shp", folder / "region.shp")
    layers = {name: folder / f"{name}.tif" for name in ("elevation", "slope", "landuse")}
    return pattern, layers, json.loads((folder / "spatstat.json").read_text())


def test_forest_slopes_and_poisson_errors_match_spatstat(forest_fit):
    fit = forest_fit.with_variance("poisson")
    assert list(fit.params.index) == ["Intercept", "elev", "grad"]
    np.testing.assert_allclose(fit.bse, BCI_POISSON_SE, rtol=0.01)
    for term, slope in BCI_SLOPES.items():
        assert abs(fit.params[term] - slope) < 0.25 * fit.bse[term]


def test_forest_k_matches_spatstat(forest, forest_fit):
    k = gs.k_function(forest[0], list(BCI_K), intensity=forest_fit)
    np.testing.assert_allclose(k, list(BCI_K.values()), rtol=0.002)


def test_forest_thomas_errors_match_spatstat(forest_fit):
    np.testing.assert_allclose(forest_fit.bse, [2.96828, 0.0199625, 2.531478], rtol=0.01)
    np.testing.assert_allclose(
        forest_fit.variance.params[["parent_intensity", "scale"]], [7.939e-5, 19.95], rtol=0.01
    )


def test_forest_lgcp_errors_match_spatstat(forest_fit):
    fit = forest_fit.with_variance(gs.LGCP(max_distance=100))
    np.testing.assert_allclose(fit.bse, [3.139986, 0.0211882, 2.602100], rtol=0.02)
    np.testing.assert_allclose(fit.variance.params[["variance", "scale"]], [1.7539, 35.476], rtol=0.02)
    assert fit.params.equals(forest_fit.params)


def test_fires_match_spatstat_in_an_irregular_window(fires):
    pattern, layers, reference = fires
    fit = gs.fit_intensity(pattern, "elevation + slope", layers, variance="poisson")
    np.testing.assert_allclose(fit.bse, list(reference["poisson"]["bse"].values()), rtol=0.01)
    for term in ("elevation", "slope"):
        assert abs(fit.params[term] - reference["poisson"]["params"][term]) < 0.25 * fit.bse[term]
    k = gs.k_function(pattern, reference["k_inhom"]["r"], intensity=fit)
    np.testing.assert_allclose(k, reference["k_inhom"]["k"], rtol=0.02)


def test_fires_land_use_gets_its_names_and_the_empty_class_is_named(fires):
    pattern, layers, _ = fires
    with pytest.warns(gs.DataWarning, match="class 'artifgreen'"):
        fit = gs.fit_intensity(pattern, "C(landuse)", layers, variance="poisson")
    assert "C(landuse)[T.conifer]" in fit.params
    assert fit.params.abs().max() < 10


@pytest.mark.parametrize("method", ["dirichlet", "logistic"])
@pytest.mark.parametrize("data", ["forest", "fires"])
def test_quadratures_agree_within_their_stated_error(request, data, method):
    pattern, layers = request.getfixturevalue(data)[:2]
    formula = " + ".join(list(layers)[:2])
    exact = gs.fit_intensity(pattern, formula, layers, variance="poisson")
    other = gs.fit_intensity(pattern, formula, layers, variance="poisson", method=method)
    stated = float(other.summary().split("error ")[1].split()[0])
    gap = ((other.params - exact.params) / exact.bse).abs().max()
    assert gap == pytest.approx(stated, rel=0.1)
    assert gap < 0.25
    np.testing.assert_allclose(other.bse, exact.bse, rtol=0.02)
