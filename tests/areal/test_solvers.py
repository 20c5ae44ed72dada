import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import geospps as gs
from geospps.areal import linear_system
from geospps.areal.linear_system import GraphSystem, cohesion
from geospps.areal.problem import Penalty, Problem, objective
from geospps.areal.solvers import SOLVERS, conic, gradient, interior_point, newton
from geospps.geometry.edges import Edges

seeds = st.integers(0, 10**6)


def random_edges(random, size):
    links = random.random((size, size)) < random.uniform(0.5, 3) / size
    return Edges.of_adjacency(links * random.uniform(0.2, 3, (size, size)))


def random_problem(seed):
    """Weighted, often in several components, and with some areas unobserved."""
    random = np.random.default_rng(seed)
    size, terms = random.integers(12, 40), random.integers(0, 5)
    covariates, exposure = random.normal(size=(size, terms)), random.uniform(5, 50, size)
    counts = 1.0 + random.poisson(exposure * np.exp(covariates.sum(axis=1) / 3 + random.normal(0, 0.5, size)))
    return Problem(counts, exposure, covariates, random_edges(random, size)).without(
        random.random(size) < 0.15
    )


@settings(max_examples=12)
@given(
    seeds, st.sampled_from(["l1", "l2"]), st.floats(0.3, 50), st.floats(0.5, 50), st.sampled_from([0, 0.05])
)
def test_the_solvers_agree_on_random_graphs(seed, fusion, smoothing, sparsity, ridge):
    problem, penalty = random_problem(seed), Penalty(fusion, smoothing, sparsity, ridge)
    found = {name: solvers[fusion](problem).solve(penalty) for name, solvers in SOLVERS.items()}
    assert found["newton"].failure is None
    for name, tolerance in (("newton", 1e-3), ("gradient", 2e-2)):
        gap = objective(problem, penalty, found[name]) - objective(problem, penalty, found["cvxpy"])
        assert abs(gap) < tolerance
        np.testing.assert_allclose(found[name].slopes, found["cvxpy"].slopes, atol=tolerance)


@given(seeds, st.sampled_from([0, 10**9]))
def test_the_sparse_factor_solves_as_a_dense_inverse_does(seed, compiled_from):
    random = np.random.default_rng(seed)
    edges = random_edges(random, random.integers(2, 150))
    diagonal, right = random.uniform(0.1, 5, edges.size), random.normal(size=(edges.size, 6))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear_system, "COMPILED_FROM", compiled_from)
        system = GraphSystem(edges).factor(diagonal + 1, 2 * edges.weights).factor(diagonal, edges.weights)
    inverse = np.linalg.inv(np.diag(diagonal) + edges.laplacian().toarray())
    np.testing.assert_allclose(system.solve(right), inverse @ right, atol=1e-10)
    np.testing.assert_allclose(system.solve(right[:, 0]), inverse @ right[:, 0], atol=1e-10)
    np.testing.assert_allclose(system.inverse_diagonal(), inverse.diagonal(), atol=1e-10)


def test_cohesion_interpolates_along_a_path():
    known = np.array([True, False, False, True, False])
    filled = cohesion(Edges.of_adjacency(sparse.eye(5, k=1)), np.array([0.0, 9, 9, 3, 9]), known)
    np.testing.assert_allclose(filled, [0, 1, 2, 3, 3])


@pytest.mark.parametrize(("fusion", "smoothing"), [("l2", 1e9), ("l1", 1e4)])
def test_heavy_smoothing_gives_the_poisson_glm(town, fit_town, fusion, smoothing):
    import statsmodels.api as sm

    design = sm.add_constant(town[["poverty", "rent"]])
    glm = sm.GLM(town["crimes"], design, sm.families.Poisson(), exposure=town["people"]).fit()
    fit = fit_town(town, fusion=fusion, smoothing=smoothing, sparsity=0)
    np.testing.assert_allclose(fit.penalized_params, glm.params.iloc[1:], rtol=1e-5)
    np.testing.assert_allclose(fit.baseline, glm.params["const"], rtol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("fusion", ["l1", "l2"])
def test_a_heavy_lasso_gives_exact_zeros(town, fit_town, solver, fusion):
    assert (fit_town(town, sparsity=1e4, solver=solver, fusion=fusion).penalized_params == 0).all()


@pytest.mark.parametrize(
    ("module", "options"),
    [(newton, {}), (interior_point, {"fusion": "l1"}), (gradient, {"solver": "gradient"})],
)
def test_a_solver_that_stops_early_says_so(town, fit_town, monkeypatch, module, options):
    monkeypatch.setattr(module, "MOST_STEPS", 1)
    with pytest.warns(gs.DataWarning, match="did not converge"):
        assert "did not converge" in fit_town(town, **options).summary()


def test_a_failure_of_clarabel_is_an_error_with_a_remedy(town, fit_town, monkeypatch):
    monkeypatch.setattr(conic, "_ATTEMPTS", ({"max_iter": 1},))
    with pytest.raises(gs.InputError, match="solver='newton'"):
        fit_town(town, solver="cvxpy")


def test_no_dense_square_matrix_is_formed(make_town, fit_town):
    def fit_all(town):
        fits = [
            fit_town(town),
            fit_town(town, fusion="l1"),
            gs.fit_random_effects(town, "crimes ~ rent", exposure="people"),
        ]
        return [fit.predict_se() for fit in fits]

    town = make_town(50)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear_system, "COMPILED_FROM", 0)
        fit_all(make_town(5))
    tracemalloc.start()
    fit_all(town)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(town) ** 2 / 3
