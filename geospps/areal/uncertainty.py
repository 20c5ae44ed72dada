"""The variance of an area's log rate, given the penalties or the variance components."""

from dataclasses import dataclass

import numpy as np

from geospps.areal.linear_system import Elimination, GraphSystem
from geospps.areal.problem import Penalty, Problem, Solution

# Baselines this close are one: the solvers of ℓ1 fusion stop just short of equality.
FUSED = 1e-4


@dataclass(frozen=True)
class BaselineError:
    """Each baseline's variance were the slopes known, and how it moves against an error in them."""

    variance: np.ndarray
    absorbed: np.ndarray

    def of_log_rates(self, nodes: np.ndarray, covariates: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        leverage = covariates - self.absorbed[nodes]
        return self.variance[nodes] + np.sum(leverage @ covariance * leverage, axis=1)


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
    return BaselineError(variance, Elimination.of(system, problem.covariates, means).absorbed)
