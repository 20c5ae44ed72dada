"""Whether the sites lie where the field is high, or low: a Poisson regression of the sites on the map."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import logsumexp, ndtr, softmax

from geospps.kriging.lattice import Region
from geospps.kriging.likelihoods import Likelihood
from geospps.kriging.surface import Surface

LEAST_SITES = 10
THRESHOLD = 2.0
_MOST_SITES = 10_000
# On standardised terms. It only keeps a coefficient finite where no site falls in one of its classes.
RIDGE = 1e-3


@dataclass(frozen=True)
class Preference:
    """The density of sites goes as exp(`coefficient` × field).

    `z` tests a coefficient of zero if the sites were placed independently of one another. `z_given_sites`
    allows for any clustering, and has less power. All are NaN with too few sites in the window.
    """

    coefficient: float
    z: float
    z_given_sites: float

    @property
    def p_value(self) -> float:
        """Two-sided, from `z_given_sites`."""
        return float(2 * ndtr(-abs(self.z_given_sites)))

    @property
    def _is_clear(self) -> bool:
        return abs(self.z) > THRESHOLD

    @property
    def _shrunk(self) -> float:
        """The coefficient, drawn to zero so that sites without a preference change nothing."""
        return self.coefficient * (1 - (THRESHOLD / self.z) ** 2) if self._is_clear else 0.0


def measure_preference(surface: Surface, joint: Likelihood, region: Region, inside: np.ndarray) -> Preference:
    """Compare each site's value, as the others predict it, with the map over the window.

    The trend's terms enter freely: sites that follow a covariate in the formula bias nothing.
    """
    count = int(inside.sum())
    field = surface.mean(region.xy, region.trend) - region.trend @ surface.estimate.coefficients
    spread = float(field.std())
    if count < LEAST_SITES:
        return Preference(np.nan, np.nan, np.nan)
    if spread < 1e-6 * surface.residuals.std():
        return Preference(0.0, 0.0, 0.0)
    terms, at_sites = standardized_terms(region, surface.sites.trend[inside].mean(axis=0))
    columns = np.column_stack([terms, (field - field.mean()) / spread])
    means = np.append(at_sites, (surface.left_out[0][inside].mean() - field.mean()) / spread)
    slopes, curvature = fit_log_linear(columns, np.log(region.areas), means, count)
    # The cells are a finite sample of the map too, which matters once the sites outnumber them.
    error = np.sqrt(np.linalg.inv(curvature)[-1, -1] * (1 / count + 1 / len(field)))
    shares = softmax(with_terms(np.log(region.areas), terms, at_sites, count))
    given_sites = _z_given_sites(surface, joint, np.flatnonzero(inside), region.xy, shares)
    return Preference(float(slopes[-1] / spread), float(slopes[-1] / error), given_sites)


def _z_given_sites(
    surface: Surface, joint: Likelihood, rows: np.ndarray, xy: np.ndarray, shares: np.ndarray
) -> float:
    """The sites' mean less the map's is linear in the values, so with the sites held its variance is known."""
    weights, estimate = surface.contrast(rows[:: 1 + len(rows) // _MOST_SITES], xy, shares), surface.estimate
    of_trend = weights @ surface.sites.trend
    variance = joint.covariance_of(estimate.covariance, weights[:, None]).item()
    variance -= of_trend @ estimate.coefficient_covariance @ of_trend
    return float(weights @ surface.residuals / np.sqrt(variance)) if variance > 0 else 0.0


def with_terms(log_density: np.ndarray, terms: np.ndarray, means: np.ndarray, count: float) -> np.ndarray:
    """Add to a log density what the trend's terms, with these means at the sites, explain of the sites."""
    return (
        log_density + terms @ fit_log_linear(terms, log_density, means, count)[0]
        if terms.size
        else log_density
    )


def standardized_terms(region: Region, row: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The trend less its constant, as uncorrelated terms of unit variance, on the cells and at `row`."""
    varies = np.ptp(region.trend, axis=0) > 0
    trend = region.trend[:, varies]
    center, scale = trend.mean(axis=0), trend.std(axis=0)
    scaled = (trend - center) / scale
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    axes = axes[:, variances > 1e-10] / np.sqrt(variances[variances > 1e-10])
    return scaled @ axes, ((center if row is None else row[varies]) - center) / scale @ axes


def fit_log_linear(
    columns: np.ndarray, offset: np.ndarray, means: np.ndarray, count: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a density ∝ exp(offset + columns · slopes) to these means. Gives one point's information too."""
    ridge = RIDGE / count

    def loss(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        logs = offset + columns @ slopes
        value = logsumexp(logs) - means @ slopes + ridge * slopes @ slopes / 2
        return value, softmax(logs) @ columns - means + ridge * slopes

    def curvature(slopes: np.ndarray) -> np.ndarray:
        shares = softmax(offset + columns @ slopes)
        centered = columns - shares @ columns
        return (centered.T * shares) @ centered + ridge * np.eye(len(slopes))

    start, options = np.zeros(len(means)), {"gtol": 1e-7}
    slopes = optimize.minimize(loss, start, jac=True, hess=curvature, method="trust-exact", options=options).x
    return slopes, curvature(slopes)
