"""Poisson regression with random effects, by penalized quasi-likelihood (Breslow and Clayton 1993).

The variance components solve the restricted likelihood's equations for the working response. Steps by
average information (Gilmour, Thompson and Cullis 1995) reach them in a fifth of the fixed-point iterations.
"""

from dataclasses import dataclass

import numpy as np

from geospps.areal.problem import Problem, Solution
from geospps.areal.structures.base import Component, Structure
from geospps.areal.structures.bym import Bym
from geospps.areal.structures.exponential import Exponential
from geospps.areal.structures.independent import Independent
from geospps.areal.uncertainty import BaselineError
from geospps.progress import progress, stage

STRUCTURES: dict[str, type[Structure]] = {"bym": Bym, "iid": Independent, "exponential": Exponential}

MOST_STEPS = 300
_NOISE = Component("independent variance", 0.1, 1e-6, 1e2)
_LARGEST_MOVE = 2.0
_LARGEST_FACTOR = 4.0


@dataclass(frozen=True)
class MixedEstimate:
    """The baselines of `solution` hold both effects. `values` are the noise's variance and the components."""

    solution: Solution
    covariance: np.ndarray
    values: np.ndarray
    components: dict[str, float]
    at_limits: dict[str, str]


@stage("Fitting random effects")
def fit_mixed_model(structure: Structure) -> MixedEstimate:
    problem, components = structure.problem, (_NOISE, *structure.components)
    values, least, most = np.array([(c.start, c.least, c.most) for c in components]).T
    log_rates, last_move, pace = problem.crude_log_rates, np.zeros(len(values)), 1.0
    failure: str | None = f"the variance components did not settle in {MOST_STEPS} steps"
    for _ in progress(iter(range(MOST_STEPS)), "Fitting random effects"):
        slopes, effect, residuals = _regress(structure, log_rates, values)
        solution = Solution(effect + values[0] * residuals, slopes)
        change = solution.log_rates(problem) - log_rates
        step, gain = _variance_step(structure, effect, residuals, values, least, most)
        if np.abs(change[problem.observed]).max() < 1e-6 and gain < 1e-9:
            failure = None
            break
        # A step that undoes the last one has overshot.
        pace = pace / 2 if step / values @ last_move < -0.5 * last_move @ last_move else min(1.0, 1.5 * pace)
        last_move = step / values
        values = np.clip(values + pace * step, least, most)
        log_rates = log_rates + np.clip(change, -_LARGEST_MOVE, _LARGEST_MOVE)
    limits = {
        c.name: "lower" if v < 1.01 * c.least else "upper"
        for c, v in zip(components, values, strict=True)
        if not 1.01 * c.least <= v <= 0.99 * c.most
    }
    described = {_NOISE.name: float(values[0]), **structure.describe(values[1:])}
    return MixedEstimate(
        Solution(solution.baseline, slopes, failure), structure.covariance, values, described, limits
    )


def predict_effects(
    structure: Structure, log_rates: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, BaselineError]:
    """Baselines and their errors at a finished fit, on a problem that may have gained areas without data."""
    _, effect, residuals = _regress(structure, log_rates, values)
    spatial, noise = structure.error(), values[0]
    kept = 1 / (1 + noise * structure.problem.means(log_rates))
    absorbed = kept[:, None] * spatial.absorbed + (1 - kept[:, None]) * structure.problem.covariates

    def times(columns: np.ndarray) -> np.ndarray:
        return kept[:, None] * (spatial.times(kept[:, None] * columns) + noise * columns)

    return effect + noise * residuals, BaselineError(
        kept**2 * spatial.variance + kept * noise, times, absorbed
    )


def _regress(structure: Structure, log_rates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    problem: Problem = structure.problem
    means = problem.means(log_rates)
    structure.prepare(means / (1 + values[0] * means), values[1:])
    return structure.regress(log_rates + (problem.counts - means) / np.maximum(means, 1e-100))


def _variance_step(
    structure: Structure,
    effect: np.ndarray,
    residuals: np.ndarray,
    values: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The maximum of the restricted likelihood's quadratic model within a box, and what it gains."""
    from scipy.optimize import lsq_linear

    directions, traces = structure.derivatives(effect, residuals)
    along = np.array(directions) * values[:, None]
    score = (along @ residuals - values * traces) / 2
    information = along @ np.transpose([structure.regress(direction)[2] for direction in along]) / 2
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-20))
    eigenvalues, vectors = np.linalg.eigh((information + information.T) / 2 / np.outer(scale, scale))
    root = np.sqrt(np.maximum(eigenvalues, 1e-8))
    low = np.maximum(least / values, 1 / _LARGEST_FACTOR) - 1
    high = np.minimum(most / values, _LARGEST_FACTOR) - 1
    target = vectors.T @ (score / scale) / root
    found = (
        lsq_linear(root[:, None] * vectors.T, target, (low * scale, high * scale), method="bvls").x / scale
    )
    return found * values, float(score @ found)
