"""De-biased slopes and their covariance, for standardised covariates. Equations are the paper's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from data_adapters.errors import InputError
from geospps.areal.linear_system import Elimination, GraphSystem
from geospps.areal.problem import Penalty, Problem, Solution
from geospps.areal.solvers.conic import solve_program
from geospps.progress import progress, stage

_WELL_CONDITIONED = 1e-10
# At the very smallest η of eq. 8 the constraints leave no interior, which a solver needs.
_LEEWAY = 1.02


@dataclass(frozen=True)
class Inference:
    """Estimates to report. `tolerance` is the largest η of eq. 8."""

    name: str
    slopes: np.ndarray
    covariance: np.ndarray
    tolerance: float = 0.0


def default_variance(problem: Problem, fusion: str) -> str:
    few = problem.covariates.shape[1] <= (problem.observed.sum() - problem.levels + 1) / 5
    return "profile" if fusion == "l2" and few else "conservative"


def check_variance(name: object, problem: Problem, fusion: str) -> None:
    if str(name).lower() == "profile" and fusion != "l2":
        raise InputError("variance='profile' needs fusion='l2'. With fusion='l1', use 'conservative'.")
    if str(name).lower() == "profile" and problem.freedom < 2:
        raise InputError("variance='profile' needs more areas than covariates: use 'conservative'.")


@stage("De-biasing")
def profile(problem: Problem, penalty: Penalty, solution: Solution) -> Inference:
    """One Newton step without the lasso, in which the baselines move too. Eq. 7 holds them still."""
    freedom = problem.freedom + (problem.levels if penalty.ridge else 0)
    log_rates = solution.log_rates(problem)
    means = problem.means(log_rates)
    system = GraphSystem(problem.edges)
    system.factor(means + penalty.floor(problem), penalty.strengths(problem.edges))
    eliminated = Elimination.of(system, problem.covariates, means)
    level = 0 if penalty.ridge else np.average(log_rates, weights=means)
    working = log_rates - level + (problem.counts - means) / np.maximum(means, 1e-100)
    inverse = np.linalg.inv(eliminated.information)
    slopes = inverse @ ((means * working) @ (problem.covariates - eliminated.absorbed))
    rest = working - problem.covariates @ slopes
    dispersion = float((means * (rest - system.solve(means * rest))) @ working / freedom)
    return Inference("profile", slopes, inverse * max(dispersion, 0))


@stage("De-biasing")
def conservative(problem: Problem, penalty: Penalty, solution: Solution) -> Inference:
    """Eq. 7, which counts all variation in the fitted means as noise."""
    counts, means = _observed(problem, solution)
    return _debias(
        "conservative", problem, solution, 2 * ((counts - means) ** 2 + (means - means.mean()) ** 2)
    )


@stage("De-biasing")
def stationary(problem: Problem, penalty: Penalty, solution: Solution) -> Inference:
    """Eq. 9 and 10. The mean in eq. 10 is clipped at zero: clipping each term would bias it upward."""
    counts, means = _observed(problem, solution)
    excess = max(np.mean(((counts - means) ** 2 - means) / np.maximum(means, 1e-100) ** 2), 0)
    return _debias("stationary", problem, solution, means + excess * means**2)


VARIANCES: dict[str, Callable[[Problem, Penalty, Solution], Inference]] = {
    "profile": profile,
    "conservative": conservative,
    "stationary": stationary,
}


def _observed(problem: Problem, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    return problem.counts[problem.observed], problem.means(solution.log_rates(problem))[problem.observed]


def _debias(name: str, problem: Problem, solution: Solution, variances: np.ndarray) -> Inference:
    counts, means = _observed(problem, solution)
    covariates = problem.covariates[problem.observed]
    hessian, spread = ((covariates.T * weights) @ covariates for weights in (means, variances))
    inverse, tolerance = approximate_inverse(hessian, spread)
    slopes = solution.slopes + inverse @ ((counts - means) @ covariates)
    return Inference(name, slopes, inverse @ spread @ inverse.T, tolerance)


def approximate_inverse(hessian: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, float]:
    """M of eq. 8, each row with the smallest η that it allows, and the largest of those η."""
    values, vectors = np.linalg.eigh(hessian)
    kept = values > _WELL_CONDITIONED * values.max(initial=0)
    basis, lift = vectors[:, kept], vectors[:, kept] / values[kept]
    if kept.all():
        return lift @ basis.T, 0.0
    # With m = lift · c, Ĥm is basis · c, so that the constraints are well scaled whatever Ĥ is.
    rows, tolerances = _least_variance_rows(basis, lift.T @ spread @ lift)
    return rows @ lift.T, max(tolerances)


def _least_variance_rows(basis: np.ndarray, cost: np.ndarray) -> tuple[np.ndarray, list[float]]:
    import cvxpy as cp

    row, target, allowed = cp.Variable(basis.shape[1]), cp.Parameter(len(basis)), cp.Parameter(nonneg=True)
    miss, bound = cp.Variable(len(basis)), cp.Variable()
    definition = miss == basis @ row - target
    variance = cp.quad_form(row, cp.psd_wrap((cost + cost.T) / (2 * np.median(cost.diagonal()) or 1)))
    closest = cp.Problem(cp.Minimize(bound), [definition, miss <= bound, -miss <= bound])
    steadiest = cp.Problem(cp.Minimize(variance), [definition, miss <= allowed, -miss <= allowed])
    rows, tolerances = [], []
    for unit in progress(np.eye(len(basis)), "De-biasing"):
        target.value = unit
        if not solve_program(closest):
            raise InputError("The de-biasing program could not be solved: use fewer covariates.")
        allowed.value, feasible = _LEEWAY * max(float(closest.value), 0) + 1e-7, row.value
        # Any feasible row gives a valid interval; the second program only shortens it.
        rows.append(row.value if solve_program(steadiest) else feasible)
        tolerances.append(float(allowed.value))
    return np.array(rows), tolerances
