"""The penalized Poisson problem as arrays: eq. 5 of the paper (arXiv:2306.06756)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geospps.geometry.edges import Edges

_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class Problem:
    """Counts on a graph, with standardised covariates.

    An area with no exposure is out of the likelihood, but stays in the graph and gets a baseline.
    """

    counts: np.ndarray
    exposure: np.ndarray
    covariates: np.ndarray
    edges: Edges

    @cached_property
    def observed(self) -> np.ndarray:
        return self.exposure > 0

    @cached_property
    def anchors(self) -> np.ndarray:
        """1 at the nodes of components without data, whose baselines nothing else would hold."""
        return (self.edges.component_totals(self.observed) == 0).astype(float)

    @cached_property
    def levels(self) -> int:
        """The number of components with data, each of which has a free level."""
        return len(np.unique(self.edges.components[self.observed]))

    @property
    def freedom(self) -> int:
        """The observations left once the levels and slopes are estimated."""
        return int(self.observed.sum()) - self.levels - self.covariates.shape[1]

    @cached_property
    def crude_log_rates(self) -> np.ndarray:
        """log((y + ½) / exposure), and its mean where there are no data."""
        known = np.log((self.counts[self.observed] + 0.5) / self.exposure[self.observed])
        rates = np.full(len(self.counts), known.mean())
        rates[self.observed] = known
        return rates

    @cached_property
    def saturated_loss(self) -> float:
        """Σ (y − y log y), the least that Σ (μ − y log μ) can be."""
        events = self.counts[self.counts > 0]
        return float(np.sum(events - events * np.log(events)))

    @cached_property
    def _saturated_log_rates(self) -> np.ndarray:
        return np.log(
            np.divide(self.counts, self.exposure, out=np.ones(len(self.counts)), where=self.counts > 0)
        )

    def means(self, log_rates: np.ndarray) -> np.ndarray:
        return self.exposure * np.exp(np.minimum(log_rates, _LARGEST_LOG))

    def half_deviance(self, log_rates: np.ndarray) -> float:
        """The loss above the saturated model's: small enough to compare from step to step."""
        excess = self.counts * (1 + log_rates - self._saturated_log_rates)
        return float(np.sum(self.means(log_rates) - excess))

    def without(self, hidden: np.ndarray) -> "Problem":
        """The problem with the counts of some areas hidden."""
        return replace(
            self, counts=np.where(hidden, 0, self.counts), exposure=np.where(hidden, 0, self.exposure)
        )


@dataclass(frozen=True)
class Penalty:
    """smoothing · (R(α) + ridge ‖α‖²/2) + sparsity · ‖β‖₁."""

    fusion: str
    smoothing: float
    sparsity: float
    ridge: float = 0.0

    @property
    def shrinkage(self) -> float:
        return self.smoothing * self.ridge

    def floor(self, problem: Problem) -> np.ndarray | float:
        """What joins the means on the diagonal of the baselines' curvature."""
        return self.shrinkage or problem.anchors

    def strengths(self, edges: Edges) -> np.ndarray:
        """What multiplies each edge's half squared, or absolute, difference."""
        return self.smoothing * (edges.weights if self.fusion == "l2" else np.sqrt(edges.weights))

    def value(self, edges: Edges, baseline: np.ndarray, slopes: np.ndarray) -> float:
        steps = edges.differences(baseline)
        fusion = self.strengths(edges) @ (steps**2 / 2 if self.fusion == "l2" else np.abs(steps))
        lasso = self.sparsity * np.abs(slopes).sum()
        return float(fusion + self.shrinkage * (baseline @ baseline) / 2 + lasso)


@dataclass(frozen=True)
class Solution:
    """Baselines α and slopes β, with the solver's excuse if it stopped short of the optimum."""

    baseline: np.ndarray
    slopes: np.ndarray
    failure: str | None = None

    def log_rates(self, problem: Problem) -> np.ndarray:
        return self.baseline + problem.covariates @ self.slopes


def crude_start(problem: Problem) -> Solution:
    return Solution(problem.crude_log_rates, np.zeros(problem.covariates.shape[1]))


def excess_objective(problem: Problem, penalty: Penalty, solution: Solution) -> float:
    loss = problem.half_deviance(solution.log_rates(problem))
    return loss + penalty.value(problem.edges, solution.baseline, solution.slopes)


def objective(problem: Problem, penalty: Penalty, solution: Solution) -> float:
    """Σ (μ − y log μ) plus the penalty."""
    return problem.saturated_loss + excess_objective(problem, penalty, solution)
