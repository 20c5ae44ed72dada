"""What is done in batches, against its plain form."""

import numpy as np
import shapely
from numpy.testing import assert_allclose

import geospps as gs
from data_adapters.notes import Notes
from geospps.areal import linear_system
from geospps.design import design
from geospps.design.design import Rows
from geospps.design.rank import triangular_factor
from geospps.geometry.graph import neighbours
from geospps.intensity import likelihood
from geospps.products import delta_errors
from geospps.variance import pairs, score

RANDOM = np.random.default_rng(0)
MATRIX = np.column_stack([np.ones(150_000), RANDOM.normal(size=(150_000, 2))])


def test_the_factor_squares_to_the_cross_product():
    factor = triangular_factor(MATRIX)
    assert_allclose(factor.T @ factor, MATRIX.T @ MATRIX, atol=1e-7)


def test_delta_errors_are_the_roots_of_quadratic_forms():
    covariance = np.eye(3) + 0.4
    assert_allclose(delta_errors(MATRIX, covariance) ** 2, (MATRIX @ covariance * MATRIX).sum(axis=1))


def test_a_start_from_a_sample_leads_to_the_root_of_the_score(monkeypatch):
    monkeypatch.setattr(likelihood, "NODES_FOR_START", 1000)
    # The sample misses the second matrix's rare class.
    for matrix in (MATRIX, np.column_stack([MATRIX, np.isin(np.arange(len(MATRIX)), [1, 2, 1001])])):
        nodes, areas = Rows(matrix, np.zeros(len(matrix))), np.full(len(matrix), 0.01)
        coefficients = likelihood.maximize_poisson(nodes[:500], nodes, areas)
        assert_allclose(areas * np.exp(matrix @ coefficients) @ matrix, matrix[:500].sum(axis=0), atol=1e-6)


def test_block_sums_are_those_of_the_image(world, monkeypatch):
    monkeypatch.setattr(score, "CELLS_AT_ONCE", 777)
    fitted = gs.fit_intensity(world[0], "rough", world[1], variance="poisson")._score
    image = fitted.cells.image(fitted.expected, fill=0)
    blocks = fitted.cells.grid.merged(7)
    image = np.pad(image, [(0, -size % 7) for size in image.shape])
    assert_allclose(
        fitted.block_sums(fitted.expected, blocks), image.reshape(blocks.rows, 7, -1, 7).sum(axis=(1, 3))
    )


def test_pairs_counted_in_batches_are_the_same(world, monkeypatch):
    whole = gs.k_function(world[0])
    monkeypatch.setattr(pairs, "POINTS_AT_ONCE", 97)
    assert_allclose(gs.k_function(world[0]), whole, rtol=1e-10)


def test_quantiles_from_a_sample_of_the_cells_are_near_those_of_all(world, monkeypatch):
    monkeypatch.setattr(design, "MOST_ROWS_TO_LEARN_FROM", 4000)
    fit = gs.fit_intensity(world[0], "smooth", world[1], variance="poisson")
    values, shares = fit._layers.cells["smooth"].to_numpy(), [0.1, 0.5, 0.9]
    assert_allclose(
        fit._layers.quantiles("smooth", shares, np.ones(len(values))), np.quantile(values, shares), atol=0.03
    )


def test_systems_that_share_an_ordering_keep_their_own_values(monkeypatch):
    monkeypatch.setattr(linear_system, "COMPILED_FROM", 1)
    cells = gs.grid_cells(shapely.box(0, 0, 7, 7), 1)
    edges = neighbours(cells.geometry.to_numpy(), cells.index, Notes(), rule="rook", bridge=True)
    adjacency, right = edges.adjacency().toarray(), np.arange(49.0)
    systems = {
        k: linear_system.GraphSystem(edges).factor(np.full(49, k), edges.weights) for k in (1.0, 2.0, 3.0)
    }
    for k, system in systems.items():
        matrix = np.diag(k + adjacency.sum(axis=1)) - adjacency
        assert_allclose(system.solve(right), np.linalg.solve(matrix, right))
