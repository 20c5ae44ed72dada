"""The paper's Algorithm 1, with Nesterov's acceleration and a step size for each parameter.

Three lines depart from the print, where they are slips: the threshold is the step times τ; a step is
accepted under the usual quadratic bound; and the gradient of eq. 6 is γ Bᵀ clip(Bα/ξ, −1, 1).
"""

import numpy as np

from geospps.areal.problem import Penalty, Problem, Solution, crude_start

MOST_STEPS = 20_000
# Eq. 6 is solved for ever smaller ξ, each from the answer for the last.
_RELAXATIONS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class ProximalGradient:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def solve(self, penalty: Penalty, start: Solution | None = None, *, rough: bool = False) -> Solution:
        problem, size = self._problem, len(self._problem.counts)
        start = start or crude_start(problem)
        point, converged = np.r_[start.baseline, start.slopes], True
        for relaxation in _RELAXATIONS[: 2 if rough else None] if penalty.fusion == "l1" else (None,):
            smooth = _SmoothPart(problem, penalty, relaxation)
            point, converged = _descend(smooth, point, size, penalty.sparsity, 1e-5 if rough else 1e-8)
        failure = None if converged else f"the gradient method did not converge in {MOST_STEPS:,} steps"
        return Solution(point[:size], point[size:], failure)


class _SmoothPart:
    """The loss and the fusion penalty, as a function of (α, β)."""

    def __init__(self, problem: Problem, penalty: Penalty, relaxation: float | None) -> None:
        self._problem, self._shrinkage = problem, penalty.shrinkage
        weights = problem.edges.weights
        # Both penalties are Huber's function of the difference: ℓ2 is the one that never turns straight.
        self._stiffness = penalty.smoothing * weights
        self._corner: np.ndarray | float = np.inf
        if relaxation and len(weights):
            self._corner = np.full(len(weights), relaxation)
            self._stiffness = penalty.strengths(problem.edges) / relaxation

    def value(self, point: np.ndarray) -> float:
        baseline, log_rates, steps, clipped = self._terms(point)
        fusion = self._stiffness @ (clipped * (steps - clipped / 2))
        return self._problem.half_deviance(log_rates) + fusion + self._shrinkage * (baseline @ baseline) / 2

    def gradient(self, point: np.ndarray) -> np.ndarray:
        baseline, log_rates, _, clipped = self._terms(point)
        misfit = self._problem.means(log_rates) - self._problem.counts
        tension = self._problem.edges.outflow(self._stiffness * clipped) + self._shrinkage * baseline
        return np.concatenate([misfit + tension, misfit @ self._problem.covariates])

    def curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        """Rough second derivatives, with the fusion penalty and of the likelihood alone."""
        problem = self._problem
        weights = np.where(problem.observed, problem.counts + 0.5, 0)
        likelihood = np.r_[problem.counts + 0.5, weights @ problem.covariates**2 + 0.5]
        fusion = problem.edges.degrees(self._stiffness) + self._shrinkage
        return likelihood + np.r_[fusion, np.zeros(problem.covariates.shape[1])], likelihood

    def _terms(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        baseline, slopes = point[: self._problem.edges.size], point[self._problem.edges.size :]
        steps = self._problem.edges.differences(baseline)
        clipped = np.minimum(np.maximum(steps, -self._corner), self._corner)
        return baseline, baseline + self._problem.covariates @ slopes, steps, clipped


def _descend(
    smooth: _SmoothPart, point: np.ndarray, size: int, sparsity: float, tolerance: float
) -> tuple[np.ndarray, bool]:
    metric, likelihood = smooth.curvatures()
    ahead, momentum, length = point, 1.0, 1.0
    for _ in range(MOST_STEPS):
        value, gradient = smooth.value(ahead), smooth.gradient(ahead)
        while length > 1e-30:
            trial = ahead - length * gradient / metric
            slopes = trial[size:]
            trial[size:] = np.sign(slopes) * np.maximum(np.abs(slopes) - length * sparsity / metric[size:], 0)
            step = trial - ahead
            force = metric * step / length
            if smooth.value(trial) <= value + (gradient + force / 2) @ step + 1e-12 * (1 + value):
                break
            length /= 2
        else:
            break
        if force @ (force / likelihood) <= tolerance * (1 + value) / 10:
            return trial, True
        if force @ (trial - point) < 0:
            momentum = 1.0
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        point, ahead, momentum = trial, trial + (momentum - 1) / following * (trial - point), following
    return point, False
