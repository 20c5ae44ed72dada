import numpy as np
import pytest

import geospps as gs

FORMULA = "assaults ~ p_pov200 + p_no_ba + p_foreign + p_disab"
REFERENCE = {
    "l2": (20, [1.0630, 0.3267, 0.2766, 4.0475], -32493.9995),
    "l1": (5, [0.4918, 1.6457, 0.7656, 3.1887], -32609.719),
}


@pytest.fixture(scope="module")
def options(seattle):
    return {"exposure": "pop2020", "graph": gs.contiguity_graph(seattle, bridge=False)}


def test_counts_and_graph_are_the_known_ones(seattle, options):
    assert seattle["assaults"].sum() == 9788
    assert seattle.set_index("GEOID")["assaults"].nlargest(1).to_dict() == {"53033008102": 606}
    assert options["graph"].n_edges == 2 * 435
    assert sorted(options["graph"].component_labels.value_counts()) == [22, 155]
    assert gs.contiguity_graph(seattle, rule="queen", bridge=False).n_edges == 2 * 486


@pytest.mark.parametrize("fusion", REFERENCE)
@pytest.mark.parametrize(("solver", "tolerance"), [("newton", 0.002), ("cvxpy", 0.002), ("gradient", 0.02)])
def test_every_solver_gives_the_reference_fit(seattle, options, fusion, solver, tolerance):
    smoothing, slopes, objective = REFERENCE[fusion]
    fit = gs.fit_areal(
        seattle, FORMULA, fusion=fusion, smoothing=smoothing, sparsity=10, solver=solver, **options
    )
    np.testing.assert_allclose(fit.penalized_params, slopes, rtol=tolerance)
    assert fit.objective == pytest.approx(objective, abs=0.01)


def test_the_profile_step_gives_the_reference_errors(seattle, options):
    fit = gs.fit_areal(seattle, FORMULA, smoothing=20, sparsity=0, **options)
    np.testing.assert_allclose(fit.params, [1.0719, 0.3423, 0.2914, 4.0609], atol=1e-4)
    np.testing.assert_allclose(fit.bse, [0.5628, 0.6469, 0.5910, 1.1481], atol=1e-4)


def test_bym_gives_the_reference_fit(seattle, options):
    fit = gs.fit_random_effects(seattle, FORMULA, **options)
    np.testing.assert_allclose(fit.params, [0.8725, 0.7357, 0.8684, 3.3035], atol=1e-4)
    np.testing.assert_allclose(fit.bse, [0.5932, 0.6781, 0.6362, 1.2912], atol=1e-4)
    np.testing.assert_allclose(fit.variance_components, [0.2028, 1.2276], atol=1e-4)
