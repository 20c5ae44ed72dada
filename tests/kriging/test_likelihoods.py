import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm

from geospps.kriging.covariance import Matern
from geospps.kriging.estimation import maximize_likelihood
from geospps.kriging.likelihoods import LIKELIHOODS, Exact, Vecchia, pairwise
from geospps.kriging.ordering import earlier_neighbors, max_min_order
from geospps.kriging.sites import pool_samples
from tests.kriging import reference

MODEL = Matern(2.0, 0.15, 0.3)


def make_sites(count, seed=0, model=MODEL):
    random = np.random.default_rng(seed)
    xy = random.random((count, 2))
    trend = np.column_stack([np.ones(count), xy[:, 0]])
    return pool_samples(xy, trend @ [3, 2] + reference.draw(xy, model, random), trend)


def gaussian(sites, estimate, members):
    members = list(members)
    if not members:
        return 0.0
    covariance = reference.sample_covariance(sites.xy[members], estimate.covariance)
    return multivariate_normal(sites.trend[members] @ estimate.coefficients, covariance).logpdf(
        sites.values[members]
    )


@pytest.mark.parametrize("smoothness", [0.2, 0.5, 1, 1.5, 2.3, 7, 20])
def test_the_table_matches_the_bessel_function(smoothness):
    distance = np.append(0, np.geomspace(1e-9, 300, 5000))
    table = Matern(1, 2, 0, smoothness).correlation(distance)
    assert table == pytest.approx(reference.correlation(distance, 2, smoothness), abs=1e-8)


@given(st.integers(2, 150), st.integers(0, 1000), st.booleans())
def test_each_site_in_the_order_is_the_farthest_from_those_before(count, seed, gridded):
    xy = np.random.default_rng(seed).random((count, 2)) ** 3
    xy = np.unique(np.round(xy * 12) if gridded else xy, axis=0)
    order = max_min_order(KDTree(xy))
    assert sorted(order) == list(range(len(xy)))
    distances = cdist(xy[order], xy[order])
    for rank in range(1, len(xy)):
        gaps = distances[rank:, :rank].min(axis=1)
        assert gaps[0] == pytest.approx(gaps.max())


def test_neighbours_are_the_nearest_earlier_sites():
    xy = np.random.default_rng(1).random((400, 2)) ** 3
    order = max_min_order(KDTree(xy))
    neighbors, distances = earlier_neighbors(xy, order, 7), cdist(xy, xy)
    for rank, site in enumerate(order):
        expected = order[:rank][np.argsort(distances[site, order[:rank]])[:7]]
        assert set(neighbors[site]) - {-1} == set(expected)


@pytest.mark.parametrize("smoothness", [0.5, 1, 2.5])
def test_vecchia_with_all_neighbours_is_the_exact_likelihood(smoothness):
    sites = make_sites(70)
    exact, vecchia = (maximize_likelihood(kind.of(sites, 69), smoothness) for kind in (Exact, Vecchia))
    assert exact.llf == pytest.approx(gaussian(sites, exact, range(70)), abs=1e-5)
    assert vecchia.llf == pytest.approx(exact.llf, abs=1e-6)
    assert vecchia.coefficients == pytest.approx(exact.coefficients, rel=1e-4)
    assert vecchia.coefficient_covariance == pytest.approx(exact.coefficient_covariance, rel=1e-3)


def test_weighted_vecchia_is_the_weighted_sum_of_its_conditionals():
    sites, weights = make_sites(90), np.random.default_rng(2).uniform(0.2, 3, 90)
    likelihood = Vecchia.of(sites, 5).weighted(weights)
    estimate = maximize_likelihood(likelihood, 1.0)
    total = sum(
        weights[site]
        * (gaussian(sites, estimate, [site, *near[near >= 0]]) - gaussian(sites, estimate, near[near >= 0]))
        for site, near in zip(likelihood.rows, likelihood.neighbors, strict=True)
    )
    assert estimate.llf == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize("name", ["pairwise", "pairwise-conditional", "pairwise-difference", "univariate"])
def test_a_composite_likelihood_is_the_weighted_sum_of_its_terms(name):
    sites, weights = make_sites(25), np.random.default_rng(2).uniform(0.2, 3, 25)
    estimate = maximize_likelihood(LIKELIHOODS[name].of(sites, 20).weighted(weights), 1.0)
    residuals = sites.values - sites.trend @ estimate.coefficients
    single = [gaussian(sites, estimate, [site]) for site in range(25)]

    def term(i, j):
        if name == "pairwise-difference":
            spread = np.sqrt(2 * estimate.covariance.variogram(np.hypot(*(sites.xy[i] - sites.xy[j]))))
            return norm(0, spread).logpdf(residuals[i] - residuals[j])
        both = gaussian(sites, estimate, [i, j])
        return both if name == "pairwise" else 2 * both - single[i] - single[j]

    pairs = (weights[i] * weights[j] * term(i, j) for i, j in itertools.combinations(range(25), 2))
    assert estimate.llf == pytest.approx(weights @ single if name == "univariate" else sum(pairs), abs=1e-4)


def test_pairs_of_near_neighbours_recover_the_covariance(monkeypatch):
    monkeypatch.setattr(pairwise, "ALL_PAIRS_UP_TO", 100)
    sites = make_sites(900, model=Matern(2.0, 0.03, 0.3))
    likelihood = LIKELIHOODS["pairwise"].of(sites, 20)
    assert 9_000 <= len(likelihood.first) <= 18_000
    found = maximize_likelihood(likelihood, 1.0).covariance
    assert (found.variance, found.range, found.nugget) == pytest.approx((2, 0.03, 0.3), rel=0.35)


def test_the_univariate_trend_has_the_true_covariance_of_least_squares():
    sites = make_sites(21)
    estimate = maximize_likelihood(LIKELIHOODS["univariate"].of(sites, 20), 1.0)
    solver = np.linalg.pinv(sites.trend)
    assert estimate.coefficients == pytest.approx(solver @ sites.values)
    expected = solver @ reference.sample_covariance(sites.xy, estimate.covariance) @ solver.T
    assert estimate.coefficient_covariance == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", [Exact, Vecchia])
def test_pooling_repeated_samples_keeps_the_likelihood_of_all_samples(kind):
    random = np.random.default_rng(3)
    xy = random.random((20, 2))[random.integers(20, size=50)]
    values = reference.draw(xy, MODEL, random)
    estimate = maximize_likelihood(kind.of(pool_samples(xy, values, np.ones((50, 1))), 20), 1.0)
    joint = multivariate_normal(
        np.full(50, estimate.coefficients[0]), reference.sample_covariance(xy, estimate.covariance)
    )
    assert estimate.llf == pytest.approx(joint.logpdf(values), abs=1e-5)
