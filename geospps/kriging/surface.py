"""The kriging predictor: from all sites when they are few, else from the nearest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from geospps.kriging.conditioning import condition
from geospps.kriging.estimation import Estimate
from geospps.kriging.lattice import Lattice
from geospps.kriging.likelihoods.exact import dense_factor
from geospps.kriging.ordering import nearest
from geospps.kriging.sites import Sites
from geospps.progress import progress

LEAST_NEIGHBORS = 30
_CHUNK_ENTRIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Shift:
    """What the sites' positions add to the field: a field on a lattice, and `at_sites` kriged."""

    lattice: Lattice
    field: np.ndarray
    at_sites: np.ndarray


@dataclass(frozen=True, eq=False)
class Surface:
    """Trend plus field, without the noise. `neighbors` is None where all sites are used at once."""

    sites: Sites
    estimate: Estimate
    neighbors: int | None
    shift: Shift | None = None

    def mean(self, xy: np.ndarray, trend: np.ndarray) -> np.ndarray:
        """The prediction at each location, given its row of the trend."""
        return self._in_chunks(self._mean, xy, trend)

    def error(self, xy: np.ndarray, trend: np.ndarray) -> np.ndarray:
        """The prediction's standard error, which counts the trend's uncertainty."""
        return self._in_chunks(self._error, xy, trend)

    @cached_property
    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The field at each site as the other sites predict it, and the variance of its mean about that."""
        covariance, residuals = self.estimate.covariance, self.residuals
        if self.neighbors is None:
            return residuals - self._solve(residuals) / self._precision, covariance.variance / self._precision
        field, variances = np.empty(len(residuals)), covariance._noise / self.sites.repeats
        chunks = np.array_split(self.sites.tree.indices, 1 + len(field) * self.neighbors // _CHUNK_ENTRIES)
        for rows in progress(chunks, "Leaving each site out"):
            weights, left = self._weights_on_others(rows, self.neighbors)
            field[rows] = weights @ residuals
            variances[rows] += left
        return field, covariance.variance * variances

    def contrast(self, rows: np.ndarray, xy: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Weights on the residuals: for the mean of `left_out` at `rows`, less the field at `xy` by `shares`."""
        if self.neighbors is not None:
            at_sites = self._weights_on_others(rows, self.neighbors)[0].sum(axis=0) / len(rows)
            return at_sites - shares @ self.local_weights(xy)[0]
        own = np.bincount(rows, minlength=len(self.sites)) / len(rows)
        chunks = np.array_split(np.arange(len(xy)), 1 + len(xy) * len(own) // _CHUNK_ENTRIES)
        mapped = sum(
            shares[part] @ self.estimate.covariance._between(xy[part], self.sites.xy) for part in chunks
        )
        return own - self._solve(own / self._precision + mapped)

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.sites.values - self.sites.trend @ self.estimate.coefficients

    def local_weights(self, xy: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Kriging weights on the nearest sites, and the share of the field's variance that they leave."""
        near = nearest(self.sites.tree, xy, self.neighbors or LEAST_NEIGHBORS)
        return condition(self.sites, self.estimate.covariance, xy, near)

    def _weights_on_others(self, rows: np.ndarray, count: int) -> tuple[sparse.csr_array, np.ndarray]:
        others = nearest(self.sites.tree, self.sites.xy[rows], count + 1)[:, 1:]
        return condition(self.sites, self.estimate.covariance, self.sites.xy[rows], others)

    def _in_chunks(
        self, quantity: Callable[[np.ndarray, np.ndarray], np.ndarray], xy: np.ndarray, trend: np.ndarray
    ) -> np.ndarray:
        size, values = max(_CHUNK_ENTRIES // (self.neighbors or len(self.sites)), 256), np.empty(len(xy))
        for start in progress(range(0, len(xy), size), "Kriging"):
            rows = slice(start, start + size)
            values[rows] = quantity(xy[rows], trend[rows])
        return values

    def _mean(self, xy: np.ndarray, trend: np.ndarray) -> np.ndarray:
        if self.neighbors is None:
            field = self.estimate.covariance._between(xy, self.sites.xy) @ self._solved_data
        else:
            field = self.local_weights(xy)[0] @ self._data
        if self.shift is not None:
            field += self.shift.lattice.interpolation(xy) @ self.shift.field
        return trend @ self.estimate.coefficients + field

    def _error(self, xy: np.ndarray, trend: np.ndarray) -> np.ndarray:
        if self.neighbors is None:
            correlations = self.estimate.covariance._between(xy, self.sites.xy)
            unmatched = trend - correlations @ self._solved_trend
            whitened = linalg.solve_triangular(self._factor, correlations.T, lower=True, check_finite=False)
            left = 1 - np.einsum("ij,ij->j", whitened, whitened)
        else:
            weights, left = self.local_weights(xy)
            unmatched = trend - weights @ self.sites.trend
        of_trend = (unmatched @ self.estimate.coefficient_covariance * unmatched).sum(axis=1)
        return np.sqrt(np.maximum(self.estimate.covariance.variance * left + of_trend, 0))

    @cached_property
    def _data(self) -> np.ndarray:
        return self.residuals if self.shift is None else self.residuals + self.shift.at_sites

    @cached_property
    def _solved_data(self) -> np.ndarray:
        return self._solve(self._data)

    @cached_property
    def _solved_trend(self) -> np.ndarray:
        return self._solve(self.sites.trend)

    @cached_property
    def _precision(self) -> np.ndarray:
        """The diagonal of the inverse of the sites' covariance."""
        inverse = linalg.lapack.dtrtri(self._factor, lower=True)[0]
        return np.einsum("ij,ij->j", inverse, inverse)

    @cached_property
    def _factor(self) -> np.ndarray:
        return dense_factor(self.sites, self.estimate.covariance)

    def _solve(self, columns: np.ndarray) -> np.ndarray:
        return linalg.cho_solve((self._factor, True), columns, check_finite=False)
