"""Proximal Newton for ℓ2 fusion: the baselines by sparse LDLᵀ, the slopes by coordinate descent."""

import numpy as np

from geospps.areal.linear_system import Elimination, GraphSystem
from geospps.areal.problem import Penalty, Problem, Solution, crude_start, excess_objective

MOST_STEPS = 200
# A factorisation costs as much as dozens of steps, so it is kept while each step gains this much on the last.
_GOOD_PROGRESS = 0.1


class ProximalNewton:
    """Keeps its factorisation from step to step, and from one sparsity to the next."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._system = GraphSystem(problem.edges)
        self._curvature: Elimination | None = None
        self._factored_for: tuple[float, float] | None = None

    def solve(self, penalty: Penalty, start: Solution | None = None, *, rough: bool = False) -> Solution:
        point = start or crude_start(self._problem)
        value, last_gain = excess_objective(self._problem, penalty, point), np.inf
        stale = start is None or self._factored_for != (penalty.smoothing, penalty.ridge)
        for _ in range(MOST_STEPS):
            if stale:
                self._factor(penalty, point)
            step, gain = self._direction(penalty, point)
            if not np.isfinite(gain):
                break
            if gain <= (1e-6 if rough else 1e-14) * (1 + value):
                return _moved(point, step, 1.0)
            point, value, length = self._line_search(penalty, point, step, value, gain)
            if length == 0 and stale:
                break
            stale = length < 1 or gain > _GOOD_PROGRESS * last_gain or (stale and gain > value)
            last_gain = gain
        return Solution(point.baseline, point.slopes, "Newton's method did not converge")

    def _factor(self, penalty: Penalty, point: Solution) -> None:
        problem = self._problem
        means = problem.means(point.log_rates(problem))
        self._system.factor(means + penalty.floor(problem), penalty.strengths(problem.edges))
        self._curvature = Elimination.of(self._system, problem.covariates, means)
        self._factored_for = penalty.smoothing, penalty.ridge

    def _direction(self, penalty: Penalty, point: Solution) -> tuple[Solution, float]:
        """The step, and the fall in the objective that its first-order model promises."""
        problem, edges, curvature = self._problem, self._problem.edges, self._curvature
        assert curvature is not None
        misfit = problem.means(point.log_rates(problem)) - problem.counts
        tension = edges.outflow(penalty.strengths(edges) * edges.differences(point.baseline))
        by_baseline = misfit + tension + penalty.shrinkage * point.baseline
        by_slope = misfit @ problem.covariates
        reduced = by_slope - by_baseline @ curvature.absorbed
        slopes = _slope_step(curvature.information, reduced, point.slopes, penalty.sparsity)
        baseline = -self._system.solve(by_baseline) - curvature.absorbed @ slopes
        growth = np.sum(np.abs(point.slopes + slopes) - np.abs(point.slopes))
        gain = -(by_baseline @ baseline + by_slope @ slopes + penalty.sparsity * growth)
        return Solution(baseline, slopes), float(gain)

    def _line_search(
        self, penalty: Penalty, point: Solution, step: Solution, value: float, gain: float
    ) -> tuple[Solution, float, float]:
        rounding = 1e-14 * (value + self._problem.counts.sum())
        for length in 0.5 ** np.arange(40):
            trial = _moved(point, step, length)
            reached = excess_objective(self._problem, penalty, trial)
            if reached <= value - 0.1 * length * gain + rounding:
                return trial, reached, length
        return point, value, 0.0


def _moved(point: Solution, step: Solution, length: float) -> Solution:
    return Solution(point.baseline + length * step.baseline, point.slopes + length * step.slopes)


def _slope_step(
    information: np.ndarray, gradient: np.ndarray, slopes: np.ndarray, sparsity: float
) -> np.ndarray:
    if len(slopes) == 0:
        return -slopes
    if sparsity == 0:
        return -np.linalg.lstsq(information, gradient, rcond=1e-14)[0]
    from geospps.areal.kernels import lasso_step

    return lasso_step(information, gradient, slopes, float(sparsity))
