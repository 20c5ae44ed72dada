"""Maximum likelihood. The trend and the variance are profiled out, leaving a search in two dimensions."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from geospps.kriging.covariance import LEAST_NOISE, Matern
from geospps.kriging.likelihoods import Likelihood, Univariate, Vecchia
from geospps.progress import progress

_MOST_NOISE = 1e4
NEIGHBORS = 20
# Log likelihoods this close are as good as equal.
_TIE = 1e-4


@dataclass(frozen=True, eq=False)
class Estimate:
    """The parameters, the trend's covariance, and sentences on what went wrong in the search."""

    coefficients: np.ndarray
    coefficient_covariance: np.ndarray
    covariance: Matern
    llf: float
    doubts: tuple[str, ...] = ()


def maximize_likelihood(
    likelihood: Likelihood, smoothness: float, *, start: Matern | None = None, max_range: float = np.inf
) -> Estimate:
    """Search from `start`, or else from the best of a few guesses."""
    profile = Profile(likelihood, smoothness)
    if likelihood.knows_correlation:
        shape, doubts = _search(profile, start, max_range)
    elif start is None:
        shape, doubts = _search(Profile(Vecchia.of(likelihood.sites, NEIGHBORS), smoothness), None, max_range)
    else:
        shape, doubts = start._times(1 / start.variance), ()
    llf, variance, coefficients = profile.evaluate(shape)
    covariance = shape._times(variance)
    return Estimate(*profile.trend(covariance, coefficients), covariance, llf, doubts)


def trend_for(likelihood: Likelihood, covariance: Matern) -> Estimate:
    """The trend that goes with a covariance that was found by other means."""
    profile = Profile(likelihood, covariance.smoothness)
    return Estimate(*profile.trend(covariance, profile.evaluate(covariance)[2]), covariance, np.nan)


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood as a function of the range and of nugget / variance.

    It works on an orthonormal basis of the trend and on the least-squares residuals, so that values near a
    million lose no digits.
    """

    likelihood: Likelihood
    smoothness: float

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sites = self.likelihood.sites
        basis, triangle = np.linalg.qr(sites.trend)
        fitted = basis.T @ sites.values
        return np.column_stack([basis, sites.values - basis @ fitted]), np.linalg.inv(triangle), fitted

    def shape(self, logs: np.ndarray) -> Matern:
        return Matern(1.0, float(np.exp(logs[0])), float(np.exp(logs[1])), self.smoothness)

    def evaluate(self, shape: Matern) -> tuple[float, float, np.ndarray]:
        """The log likelihood, with the variance and the coefficients on the basis that maximise it."""
        columns, sites, counts = self._basis[0], self.likelihood.sites, self.likelihood.multiplicity
        weighed, determinant = self.likelihood.weigh(shape, columns)
        gram = columns.T @ weighed
        for_trend = gram if self.likelihood.knows_trend else columns.T @ self._weighed_for_trend(shape)
        coefficients = np.linalg.solve(for_trend[:-1, :-1], for_trend[:-1, -1])
        residual = np.append(-coefficients, 1)
        # The samples at one site scatter about their mean with the nugget's variance.
        squares = residual @ gram @ residual + counts @ sites.scatter / shape._noise
        determinant += counts @ ((sites.repeats - 1) * np.log(shape._noise) + np.log(sites.repeats))
        total = counts @ sites.repeats
        variance = float(max(squares / total, np.finfo(float).tiny))
        return (
            float(-0.5 * (total * (np.log(2 * np.pi * variance) + 1) + determinant)),
            variance,
            coefficients,
        )

    def trend(self, covariance: Matern, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the user's terms and their covariance: a sandwich, unless the fit is joint."""
        columns, to_terms, fitted = self._basis
        likelihood, weighed = self.likelihood, self._weighed_for_trend(covariance)[:, :-1]
        bread = linalg.inv(columns[:, :-1].T @ weighed)
        if likelihood.is_joint and (likelihood.weights == 1).all():
            spread = covariance.variance * bread
        else:
            joint = likelihood if isinstance(likelihood, Vecchia) else Vecchia.of(likelihood.sites, NEIGHBORS)
            spread = joint.covariance_of(covariance, weighed @ bread)
        spread = to_terms @ spread @ to_terms.T
        return to_terms @ (fitted + coefficients), (spread + spread.T) / 2

    def _weighed_for_trend(self, covariance: Matern) -> np.ndarray:
        own = self.likelihood
        return (own if own.knows_trend else Univariate(own.sites, own.weights)).weigh(
            covariance, self._basis[0]
        )[0]


def _search(profile: Profile, start: Matern | None, max_range: float) -> tuple[Matern, tuple[str, ...]]:
    sites = profile.likelihood.sites
    longest = min(10 * sites.diameter, max_range)
    bounds = np.log([[min(sites.spacing / 20, longest / 10), longest], [LEAST_NOISE, _MOST_NOISE]])
    guesses = [np.clip(guess, *bounds.T) for guess in _guesses(profile, start)]
    per_site = len(sites) / profile.likelihood.multiplicity.sum()
    ticks = iter(progress(itertools.count(), "Likelihood evaluations"))

    def loss(logs: np.ndarray) -> float:
        next(ticks)
        return -profile.evaluate(profile.shape(logs))[0] * per_site

    logs, least, converged = _descend(loss, guesses, bounds, len(sites))
    shape = profile.shape(logs)
    if logs[1] < np.log(1e-3) and loss(np.array([logs[0], bounds[1, 0]])) <= least + _TIE:
        shape = Matern(1.0, shape.range, 0.0, shape.smoothness)
    return shape, _doubts(profile, shape, converged)


def _guesses(profile: Profile, start: Matern | None) -> np.ndarray:
    if start is not None:
        # At a nugget of zero the slope in its logarithm is zero too, and the search would never leave.
        return np.log([[start.range, max(start._noise, 1e-3)], [start.range, 0.3], [start.range / 3, 0.05]])
    sites = profile.likelihood.sites
    ranges = np.geomspace(sites.spacing / 2, sites.diameter / 4, 5)
    return np.log(list(itertools.product(ranges, [0.02, 0.5])))


def _descend(
    loss: Callable[[np.ndarray], float], guesses: list[np.ndarray], bounds: np.ndarray, count: int
) -> tuple[np.ndarray, float, bool]:
    """Quasi-Newton from the best guess, and the simplex method where rounding defeats its line search."""
    values = [loss(guess) for guess in guesses]
    level, scale = min(values), count / 10
    options: dict[str, object] = {
        "eps": 1e-6,
        "ftol": 1e-5 / scale,
        "gtol": 1e-3 / scale,
        "maxiter": 100,
        "maxls": 8,
    }

    def scaled(logs: np.ndarray) -> float:
        return (loss(logs) - level) / scale

    found = optimize.minimize(
        scaled, guesses[np.argmin(values)], method="L-BFGS-B", bounds=bounds, options=options
    )
    if not found.success:
        inward = np.where(found.x < bounds.mean(axis=1), 0.05, -0.05)
        simplex = np.vstack([found.x, found.x + np.diag(inward)])
        options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-2 / scale}
        found = optimize.minimize(scaled, found.x, method="Nelder-Mead", bounds=bounds, options=options)
    return found.x, level + found.fun * scale, bool(found.success)


def _doubts(profile: Profile, shape: Matern, converged: bool) -> tuple[str, ...]:
    sites, doubts = profile.likelihood.sites, []
    if not converged:
        doubts.append("The search for the range and the nugget stopped before it converged.")
    if shape.range > 9.9 * sites.diameter:
        doubts.append(
            "The range ended at its limit, ten times the extent of the sites, so it and the variance are not "
            "determined. The map is little affected; a trend in the formula may help."
        )
    if shape.correlation(sites.spacing / 2) / (1 + shape._noise) < 0.01:
        doubts.append(
            "Neighbouring sites are all but uncorrelated, so the range is not determined, and away from the "
            "sites the map is only the trend."
        )
    return tuple(doubts)
