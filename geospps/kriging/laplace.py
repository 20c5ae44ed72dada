"""The joint likelihood of the sites and their values under a shared latent field, by Laplace's method.

value = trend + S(site) + noise,    sites ~ Poisson(exp(γ · terms + βS))    (Diggle, Menezes and Su 2010)
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from geospps.kriging.covariance import Matern
from geospps.kriging.lattice import Region
from geospps.kriging.preference import RIDGE, standardized_terms
from geospps.kriging.sites import Sites
from geospps.kriging.spde import BorderedFactor, MarkovField, pad
from geospps.progress import progress

_PADDING_RANGES = 3
_LEAST_NOISE = 1e-4
_MOST_PREFERENCE = 8.0


@dataclass(frozen=True, eq=False)
class SharedEstimate:
    covariance: Matern
    preference: float
    coefficient_covariance: np.ndarray
    llf: float
    doubts: tuple[str, ...]


def fit_shared_process(sites: Sites, region: Region, start: Matern, preference: float) -> SharedEstimate:
    """Maximise over the variance, range, nugget and β. The trend and γ are integrated out with the field."""
    model, spacing = SharedModel(sites, region, start), region.lattice.spacing
    ranges = np.log([spacing / 2, max(10 * sites.diameter, spacing)])
    bounds = np.array([(-5, 5), ranges, (-5, 5), (-_MOST_PREFERENCE, _MOST_PREFERENCE)])
    logs = np.log([start.variance / model.unit**2, start.range])
    noise = np.sqrt(max(start.nugget / model.unit**2, 0.02))
    guess = np.clip([*logs, noise, preference * model.unit], *bounds.T)
    # The data fix variance / range² far better than either, so the search moves along that ridge.
    steps = np.diag([1, 1, 0.3, 0.5]) * 2 / np.sqrt(len(sites))
    steps[:2, 1] = np.array([1.5, 1]) * max(steps[1, 1], min(start.range / sites.diameter, 0.3))
    ticks = iter(progress(itertools.count(), "Likelihood evaluations"))

    def loss(moves: np.ndarray) -> float:
        next(ticks)
        free = guess + steps @ moves
        held = np.clip(free, *bounds.T)
        return model.loss(*_natural(held)) + ((free - held) ** 2).sum()

    # A move of one is about a standard error. From a level of 1,000, `ftol` is a gain of 0.01.
    level = loss(np.zeros(4)) - 1e3
    options = {"eps": 1e-4, "ftol": 1e-5, "gtol": 0.1, "maxiter": 60, "maxls": 8}
    found = optimize.minimize(
        lambda moves: loss(moves) - level, np.zeros(4), method="L-BFGS-B", options=options
    )
    best = np.clip(guess + steps @ found.x, *bounds.T)
    doubts = []
    if not found.success and np.abs(found.jac).max() > 0.5:
        doubts.append("The search for the shared process's parameters stopped before it converged.")
    if abs(best[3]) == _MOST_PREFERENCE:
        doubts.append(
            "The preference ended at its limit: the sites cluster more than the values can explain."
        )
    return model.estimate(*_natural(best), tuple(doubts))


def _natural(searched: np.ndarray) -> tuple[float, float, float, float]:
    """The noise is searched by its standard deviation: in logarithms, the way to none would be endless."""
    return np.exp(searched[0]), np.exp(searched[1]), _LEAST_NOISE + searched[2] ** 2, searched[3]


class SharedModel:
    """The model on a lattice. The latent vector is the field, the trend's coefficients and γ.

    Values are in multiples of `unit`. The last mode and factor are kept: they nearly solve the next call.
    """

    def __init__(self, sites: Sites, region: Region, start: Matern) -> None:
        lattice, renumbered = pad(region.lattice, _PADDING_RANGES * min(start.range, sites.diameter))
        near = region.lattice.covers(sites.xy)
        basis, triangle = np.linalg.qr(sites.trend)
        residuals = sites.values - basis @ (basis.T @ sites.values)
        self.unit = float(np.sqrt(residuals.var() + sites.scatter.sum() / sites.repeats.sum()))
        self._to_terms = self.unit * np.linalg.inv(triangle)
        self._field, self._nodes, self._region = MarkovField(lattice), renumbered[region.nodes], region
        self._values, self._repeats = residuals[near] / self.unit, sites.repeats[near]
        self._scatter = sites.scatter[near].sum() / self.unit**2
        self._to_sites, self._trend = lattice.interpolation(sites.xy[near]), basis[near]
        self._terms = np.column_stack([np.ones(len(region.nodes)), standardized_terms(region)[0]])
        self._expected = region.areas * region.counts.sum() / region.areas.sum()
        self._site_gram = (self._to_sites.T * self._repeats) @ self._to_sites
        self._latent = np.zeros(lattice.size + basis.shape[1] + self._terms.shape[1])
        self._splits = [lattice.size, lattice.size + basis.shape[1]]
        self._factor: BorderedFactor | None = None

    def loss(self, variance: float, range_: float, nugget: float, preference: float) -> float:
        """Minus the log likelihood, up to a constant."""
        value, factor = self._given_coefficients(variance, range_, nugget, preference)
        return value + np.linalg.slogdet(factor.schur)[1] / 2

    def estimate(
        self, variance: float, range_: float, nugget: float, preference: float, doubts: tuple[str, ...]
    ) -> SharedEstimate:
        value, factor = self._given_coefficients(variance, range_, nugget, preference)
        terms, total = len(self._to_terms), self._region.counts.sum()
        spread = self._to_terms @ np.linalg.inv(factor.schur)[:terms, :terms] @ self._to_terms.T
        llf = (
            total * np.log(total / self._region.areas.sum()) - self._repeats.sum() * np.log(self.unit) - value
        )
        covariance = Matern(float(variance), float(range_), float(nugget))._times(self.unit**2)
        return SharedEstimate(covariance, float(preference / self.unit), spread, float(llf), doubts)

    def _given_coefficients(
        self, variance: float, range_: float, nugget: float, preference: float
    ) -> tuple[float, BorderedFactor]:
        model = (self._field.precision(variance, range_), nugget, preference)
        value = self._find_mode(*model)
        self._factor = self._curvature(*model)
        determinants = self._factor.body_log_determinant - self._field.log_determinant(variance, range_)
        noise = self._repeats.sum() * np.log(2 * np.pi * nugget) + self._scatter / nugget
        return value + (determinants + noise) / 2, self._factor

    def _find_mode(self, precision: sparse.csr_array, nugget: float, preference: float) -> float:
        """Newton's method, which keeps an old factor for as long as it gains a digit a step."""
        model, last = (precision, nugget, preference), np.inf
        value, gradient = self._joint(self._latent, *model)
        for _ in range(200):
            self._factor = self._factor or self._curvature(*model)
            step = -self._factor.solve(gradient)
            if (gain := -gradient @ step) < 1e-12:
                break
            for length in 0.5 ** np.arange(40):
                trial = self._joint(self._latent + length * step, *model)
                if trial[0] <= value + 1e-7:
                    break
            self._latent, (value, gradient) = self._latent + length * step, trial
            if length < 1 or gain > last / 4:
                self._factor, gain = None, np.inf
            last = gain
        return value

    def _joint(
        self, latent: np.ndarray, precision: sparse.csr_array, nugget: float, preference: float
    ) -> tuple[float, np.ndarray]:
        """Minus the log of the joint density, less its normalising terms, and the gradient."""
        field, coefficients, slopes = np.split(latent, self._splits)
        logs, counts = self._terms @ slopes + preference * field[self._nodes], self._region.counts
        expected = self._expected * np.exp(np.minimum(logs, 100))
        misses = self._trend @ coefficients + self._to_sites @ field - self._values
        pull, prior, fixed = self._repeats * misses / nugget, precision @ field, latent[len(field) :]
        value = (
            (field @ prior + misses @ pull + RIDGE**2 * fixed @ fixed) / 2 + expected.sum() - counts @ logs
        )
        of_field = prior + self._to_sites.T @ pull
        of_field[self._nodes] += preference * (expected - counts)
        of_fixed = np.append(pull @ self._trend, (expected - counts) @ self._terms) + RIDGE**2 * fixed
        return value, np.append(of_field, of_fixed)

    def _curvature(self, precision: sparse.csr_array, nugget: float, preference: float) -> BorderedFactor:
        field, coefficients, slopes = np.split(self._latent, self._splits)
        logs, terms = self._terms @ slopes + preference * field[self._nodes], len(coefficients)
        expected = self._expected * np.exp(np.minimum(logs, 100))
        diagonal, edge = np.zeros(len(field)), np.zeros((len(field), terms + len(slopes)))
        diagonal[self._nodes] = preference**2 * expected
        weighted = self._trend * (self._repeats / nugget)[:, None]
        edge[:, :terms] = self._to_sites.T @ weighted
        edge[self._nodes, terms:] = preference * expected[:, None] * self._terms
        corner = RIDGE**2 * np.eye(edge.shape[1])
        corner[:terms, :terms] += self._trend.T @ weighted
        corner[terms:, terms:] += (self._terms.T * expected) @ self._terms
        body = precision + self._site_gram / nugget + sparse.diags_array(diagonal)
        return BorderedFactor(self._field.lattice, body, edge, corner)
