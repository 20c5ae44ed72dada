"""A primal-dual interior point method for ℓ1 fusion, with Mehrotra's predictor and corrector.

Every absolute value c|d|, of an edge's difference or of a slope, is split as d = plus − minus, with a dual
value −c < u < c. At the optimum plus·(c − u) = minus·(c + u) = 0. Eliminating these leaves the system of an
ℓ2 problem with other edge weights, so that a step costs one sparse factorisation.
"""

from dataclasses import dataclass

import numpy as np

from geospps.areal.linear_system import Elimination, GraphSystem
from geospps.areal.problem import Penalty, Problem, Solution, crude_start

MOST_STEPS = 150
_LARGEST_RISE = 2.0
_TO_BOUNDARY = 0.995


@dataclass(frozen=True)
class _Point:
    """An iterate or a step. `parts` has the rows plus and minus, and `slacks` the rows c − u and c + u."""

    baseline: np.ndarray
    slopes: np.ndarray
    parts: np.ndarray
    slacks: np.ndarray

    def moved(self, step: "_Point", length: float) -> "_Point":
        return _Point(
            self.baseline + length * step.baseline,
            self.slopes + length * step.slopes,
            self.parts + length * step.parts,
            self.slacks + length * step.slacks,
        )

    def room(self, step: "_Point") -> float:
        """How far the step can go before a part or a slack reaches zero."""
        fastest = min((step.parts / self.parts).min(initial=0), (step.slacks / self.slacks).min(initial=0))
        return -1 / min(fastest, -1e-3)

    def gap(self) -> float:
        return float(np.vdot(self.parts, self.slacks))


class InteriorPoint:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._system = GraphSystem(problem.edges)

    @np.errstate(all="ignore")  # A breakdown is reported as a failure to converge.
    def solve(self, penalty: Penalty, start: Solution | None = None, *, rough: bool = False) -> Solution:
        problem = self._problem
        point = _interior(problem, penalty, start or crude_start(problem))
        for _ in range(MOST_STEPS):
            newton = _Linearised(problem, penalty, point, self._system)
            gap, allowed = point.gap(), (3e-4 if rough else 1e-9) * (1 + newton.value)
            if not np.isfinite(gap + allowed):
                break
            if gap <= allowed and newton.infeasibility() <= allowed:
                return Solution(point.baseline, _with_exact_zeros(point, penalty))
            bold = newton.step(0.0)
            reach = min(1, point.room(bold))
            centre = point.moved(bold, reach).gap() ** 3 / max(gap, 1e-100) ** 2 / max(point.parts.size, 1)
            step = newton.step(centre - reach * bold.parts * bold.slacks)
            point = point.moved(step, min(1, _TO_BOUNDARY * point.room(step), newton.trusted_length(step)))
        return Solution(point.baseline, point.slopes, "the interior point method did not converge")


def _interior(problem: Problem, penalty: Penalty, start: Solution) -> _Point:
    """A start with u = 0 that is well away from the boundary."""
    slopes = start.slopes if penalty.sparsity else start.slopes[:0]
    terms = np.r_[problem.edges.differences(start.baseline), slopes]
    bounds = np.r_[penalty.strengths(problem.edges), np.full(len(slopes), penalty.sparsity)]
    parts = np.maximum([terms, -terms], 0) + 0.1
    return _Point(start.baseline, start.slopes, parts, np.array([bounds, bounds]))


def _with_exact_zeros(point: _Point, penalty: Penalty) -> np.ndarray:
    """A slope is zero if it is nearer to that than its dual value is to a bound."""
    if not penalty.sparsity or not len(point.slopes):
        return point.slopes
    slack = point.slacks[:, -len(point.slopes) :].min(axis=0) / penalty.sparsity
    return np.where(np.abs(point.slopes) < np.minimum(slack, 1e-5), 0.0, point.slopes)


class _Linearised:
    """The optimality conditions near one iterate, factored."""

    def __init__(self, problem: Problem, penalty: Penalty, point: _Point, system: GraphSystem) -> None:
        self._problem, self._point, self._links = problem, point, len(problem.edges)
        self._log_rates = point.baseline + problem.covariates @ point.slopes
        means = problem.means(self._log_rates)
        self.value = problem.half_deviance(self._log_rates) + penalty.value(
            problem.edges, point.baseline, point.slopes
        )
        self._stiffness = 1 / (point.parts / point.slacks).sum(axis=0)
        on_edges, on_slopes = self._split(self._stiffness)
        # Fused areas without data would otherwise lose their last pivot to rounding.
        guard = 1e-14 * problem.edges.degrees(on_edges) * ~problem.observed
        system.factor(means + penalty.floor(problem) + guard, on_edges)
        self._eliminated = Elimination.of(system, problem.covariates, means)
        self._covariance = _inverse(self._eliminated.information + np.diag(on_slopes))
        misfit = means - problem.counts
        self._gradient = misfit + penalty.shrinkage * point.baseline, misfit @ problem.covariates
        self._dual = (point.slacks[1] - point.slacks[0]) / 2

    def step(self, products: np.ndarray | float) -> _Point:
        """Newton's step towards parts · slacks = `products`."""
        point = self._point
        free = products / point.slacks - point.parts
        drift = free[0] - free[1]
        baseline, slopes, _ = self._solve(self._dual - self._stiffness * drift)
        terms = np.concatenate([self._problem.edges.differences(baseline), slopes])[: len(drift)]
        dual = self._stiffness * (terms - drift)
        slacks = np.array([-dual, dual])
        return _Point(baseline, slopes, free - point.parts / point.slacks * slacks, slacks)

    def infeasibility(self) -> float:
        """The gradient of the Lagrangian, in units of the objective."""
        return abs(self._solve(self._dual)[2])

    def trusted_length(self, step: _Point) -> float:
        """The share of a step over which the exponential is still near its tangent."""
        change = step.baseline + self._problem.covariates @ step.slopes
        headroom = np.maximum(self._problem.crude_log_rates - self._log_rates, 0) + _LARGEST_RISE
        return 1 / max((change / headroom)[self._problem.observed].max(), 1.0)

    def _solve(self, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        on_edges, on_slopes = self._split(dual)
        by_baseline = self._gradient[0] + self._problem.edges.outflow(on_edges)
        by_slope, absorbed = self._gradient[1] + on_slopes, self._eliminated.absorbed
        slopes = self._covariance @ (by_baseline @ absorbed - by_slope)
        baseline = -self._eliminated.system.solve(by_baseline) - absorbed @ slopes
        return baseline, slopes, float(by_baseline @ baseline + by_slope @ slopes)

    def _split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        on_slopes = values[self._links :]
        return values[: self._links], on_slopes if len(on_slopes) else np.zeros(len(self._point.slopes))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrix + np.diag(1e-13 * matrix.diagonal()))
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)
