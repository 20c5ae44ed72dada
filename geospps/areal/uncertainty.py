"""The variance of an area's log rate, given the penalties or the variance components."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geospps.areal.linear_system import Elimination, GraphSystem
from geospps.areal.problem import Penalty, Problem, Solution

# Baselines this close are one: the solvers of ℓ1 fusion stop just short of equality.
FUSED = 1e-4
PLACES_AT_ONCE = 64


@dataclass(frozen=True)
class BaselineError:
    """Were the slopes known: each baseline's `variance`, and the product of their covariance with some columns.

    `absorbed` is how the baselines move against an error in the slopes.
    """

    variance: np.ndarray
    times: Callable[[np.ndarray], np.ndarray]
    absorbed: np.ndarray

    def of_log_rates(
        self, shares: sparse.csr_array, covariates: np.ndarray, covariance: np.ndarray
    ) -> np.ndarray:
        """The variance for places with these covariates, whose baselines are means with these rows of shares."""
        own, several = shares @ self.variance, np.flatnonzero(np.diff(shares.indptr) > 1)
        for start in range(0, len(several), PLACES_AT_ONCE):
            rows = several[start : start + PLACES_AT_ONCE]
            columns = shares[rows].toarray().T
            own[rows] = np.sum(columns * self.times(columns), axis=0)
        leverage = covariates - shares @ self.absorbed
        return own + np.sum(leverage @ covariance * leverage, axis=1)


def penalized_error(problem: Problem, penalty: Penalty, solution: Solution) -> BaselineError:
    """From the objective's curvature. For ℓ1 that is of the parabola which touches each |αᵢ − αⱼ|."""
    means, stiffness = problem.means(solution.log_rates(problem)), penalty.strengths(problem.edges)
    if penalty.fusion == "l1":
        edges = problem.edges
        steps = np.maximum(np.abs(edges.differences(solution.baseline)), FUSED)
        # A step to an area without data was not seen, so it has the variance of the penalty's Laplace law.
        seen = problem.observed[edges.first] & problem.observed[edges.second]
        stiffness = np.where(seen, stiffness / steps, stiffness**2 / 2)
    system = GraphSystem(problem.edges).factor(means + penalty.floor(problem), stiffness)
    variance = np.where(problem.anchors > 0, np.nan, system.inverse_diagonal())
    return BaselineError(variance, system.solve, Elimination.of(system, problem.covariates, means).absorbed)
