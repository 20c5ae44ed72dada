import numpy as np
import pytest
from scipy import optimize
from scipy.special import softmax

from geospps.kriging.covariance import Matern
from geospps.kriging.estimation import Estimate
from geospps.kriging.laplace import SharedModel
from geospps.kriging.lattice import Lattice, Region
from geospps.kriging.sites import pool_samples
from geospps.kriging.spde import MarkovField, pad
from geospps.kriging.surface import Surface
from geospps.kriging.tilting import tilt_surface
from tests.kriging import reference

MODEL = Matern(1.5, 0.2, 0.1)


@pytest.fixture(scope="module")
def survey():
    """Twenty-five sites on the nodes of a lattice, so that no interpolation blurs the comparison."""
    random, lattice = np.random.default_rng(0), Lattice(np.arange(14) / 14, np.arange(11) / 14)
    chosen = random.choice(lattice.size // 2, 25, replace=False)
    counts = np.bincount(chosen, minlength=lattice.size).astype(float)
    region = Region(lattice, np.arange(lattice.size), np.full(154, 1 / 196), np.ones((154, 1)), counts)
    xy = region.xy[chosen]
    return pool_samples(xy, 4 + reference.draw(xy, MODEL, random), np.ones((25, 1))), region


def test_the_fft_product_is_the_product_with_the_dense_matrix(survey):
    region, vector = survey[1], np.random.default_rng(1).normal(size=154)
    for model in (Matern(1, 0.2, 0), Matern(1, 0.01, 0, 0.5)):
        expected = reference.field_covariance(region.xy, region.xy, model) @ vector
        assert region.lattice.correlation_operator(model)(vector) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("preference", [-1.5, 0.7])
def test_the_tilted_map_solves_its_equation_with_the_dense_error_covariance(survey, preference):
    sites, region = survey
    solved = np.linalg.solve(reference.sample_covariance(sites.xy, MODEL), sites.trend)
    estimate = Estimate(sites.values @ solved / solved.sum(), np.array([[1 / solved.sum()]]), MODEL, 0.0)
    tilted = tilt_surface(Surface(sites, estimate, None), region, preference).mean(region.xy, region.trend)
    plain, errors = reference.universal_kriging(
        sites.xy, sites.values, sites.trend, region.xy, region.trend, MODEL
    )
    expected = plain + preference * errors @ (region.counts - 25 * softmax(preference * tilted))
    assert np.abs(tilted - plain).max() > 0.5
    assert tilted == pytest.approx(expected, abs=1e-3)


def test_the_markov_field_has_the_matern_covariance_and_the_dense_determinant():
    lattice, inner = pad(Lattice(np.arange(20) / 20, np.arange(16) / 20), 0.45)
    field, x, y = MarkovField(lattice), *np.meshgrid(lattice.x, lattice.y)
    precision, xy = field.precision(2.0, 0.15).toarray(), np.column_stack([x.ravel(), y.ravel()])[inner]
    expected = reference.field_covariance(xy, xy, Matern(2.0, 0.15, 0))
    assert np.linalg.inv(precision)[np.ix_(inner, inner)] == pytest.approx(expected, abs=0.15)
    assert field.log_determinant(2.0, 0.15) == pytest.approx(np.linalg.slogdet(precision)[1])


def test_the_banded_laplace_approximation_equals_a_dense_one(survey):
    sites, region = survey
    model, (lattice, inner) = SharedModel(sites, region, MODEL), pad(region.lattice, 0.6)
    precision = MarkovField(lattice).precision(1.5, 0.2).toarray()
    to_sites, to_cells = lattice.interpolation(sites.xy).toarray(), 0.8 * np.eye(lattice.size)[inner]
    for_values = np.column_stack([to_sites, np.ones(25), np.zeros(25)])
    for_counts = np.column_stack([to_cells, np.zeros(154), np.ones(154)])
    prior = np.pad(precision, (0, 2))

    def curvature(z):
        expected = region.areas * np.exp(for_counts @ z)
        return prior + for_values.T @ for_values / 0.1 + (for_counts.T * expected) @ for_counts

    def joint(z):
        misses, expected = for_values @ z - sites.values, region.areas * np.exp(for_counts @ z)
        value = z @ prior @ z / 2 + misses @ misses / 0.2 + expected.sum() - region.counts @ for_counts @ z
        return value, prior @ z + misses @ for_values / 0.1 + (expected - region.counts) @ for_counts

    mode = optimize.minimize(joint, np.zeros(len(prior)), jac=True, hess=curvature, method="trust-exact")
    determinants = np.linalg.slogdet(curvature(mode.x)[:-2, :-2])[1] - np.linalg.slogdet(precision)[1]
    found = model.estimate(1.5 / model.unit**2, 0.2, 0.1 / model.unit**2, 0.8 * model.unit, ())
    assert found.llf == pytest.approx(-mode.fun - (determinants + 25 * np.log(2 * np.pi * 0.1)) / 2, abs=1e-3)
    assert found.coefficient_covariance[0, 0] == pytest.approx(
        np.linalg.inv(curvature(mode.x))[-2, -2], rel=1e-3
    )
