"""The objective as it is written, handed to CVXPY and Clarabel."""

import warnings
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from geospps.areal.problem import Penalty, Problem, Solution

# Clarabel stalls on some exponential cones, and shorter steps usually get it through.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.5, "max_iter": 500},
)


class Conic:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def solve(self, penalty: Penalty, start: Solution | None = None, *, rough: bool = False) -> Solution:
        import cvxpy as cp

        problem = self._problem
        level = np.log(problem.counts.sum() / problem.exposure.sum())
        deviations, slopes = cp.Variable(problem.edges.size), cp.Variable(problem.covariates.shape[1])
        program = cp.Problem(cp.Minimize(_objective(problem, penalty, level + deviations, slopes)))
        if not solve_program(program):
            raise InputError("CVXPY's solver Clarabel failed on this problem: use solver='newton'.")
        found = np.zeros(slopes.size) if slopes.value is None else slopes.value
        failure = None if program.status == cp.OPTIMAL else "Clarabel reached only reduced accuracy"
        return Solution(level + deviations.value, np.where(np.abs(found) < 1e-7, 0.0, found), failure)


def solve_program(program: Any) -> bool:
    """Solve with Clarabel, and tell whether there is an answer."""
    import cvxpy as cp

    for options in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(solver=cp.CLARABEL, **options)
        except cp.SolverError:
            continue
        if program.status == cp.OPTIMAL:
            break
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def _objective(problem: Problem, penalty: Penalty, baseline: Any, slopes: Any) -> Any:
    import cvxpy as cp

    seen = np.flatnonzero(problem.observed)
    log_means, total = np.log(problem.exposure[seen]) + baseline[seen], 0
    if slopes.size:
        log_means += problem.covariates[seen] @ slopes
        total += penalty.sparsity * cp.norm1(slopes) if penalty.sparsity else 0
    if len(problem.edges):
        steps = problem.edges.incidence() @ baseline
        total += penalty.smoothing * (
            cp.sum_squares(steps) / 2 if penalty.fusion == "l2" else cp.norm1(steps)
        )
    if penalty.ridge:
        total += penalty.shrinkage * cp.sum_squares(baseline) / 2
    return total + cp.sum(cp.exp(log_means)) - problem.counts[seen] @ log_means
