"""The kriging predictor: from all sites when they are few, else from the nearest."""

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

    def predict(self, xy: np.ndarray, trend: np.ndarray, *, errors: bool = False) -> np.ndarray:
        """A row of predictions and, if asked, one of standard errors that count the trend's uncertainty."""
        size = max(_CHUNK_ENTRIES // (self.neighbors or len(self.sites)), 256)
        result = np.empty((1 + errors, len(xy)))
        for start in progress(range(0, len(xy), size), "Kriging"):
            rows = slice(start, start + size)
            result[:, rows] = self._predict_chunk(xy[rows], trend[rows], errors)
        return result

    @cached_property
    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The field at each site as the other sites predict it, and the variance of its mean about that."""
        covariance, residuals = self.estimate.covariance, self.residuals
        if self.neighbors is None:
            precision = (linalg.lapack.dtrtri(self._factor, lower=True)[0] ** 2).sum(axis=0)
            return residuals - self._solve(residuals) / precision, covariance.variance / precision
        field, variances = np.empty(len(residuals)), covariance._noise / self.sites.repeats
        chunks = np.array_split(self.sites.tree.indices, 1 + len(field) * self.neighbors // _CHUNK_ENTRIES)
        for rows in progress(chunks, "Leaving each site out"):
            others = nearest(self.sites.tree, self.sites.xy[rows], self.neighbors + 1)[:, 1:]
            weights, left = condition(self.sites, covariance, self.sites.xy[rows], others)
            field[rows] = weights @ residuals
            variances[rows] += left
        return field, covariance.variance * variances

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.sites.values - self.sites.trend @ self.estimate.coefficients

    def local_weights(self, xy: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Kriging weights on the nearest sites, and the share of the field's variance that they leave."""
        near = nearest(self.sites.tree, xy, self.neighbors or LEAST_NEIGHBORS)
        return condition(self.sites, self.estimate.covariance, xy, near)

    def _predict_chunk(self, xy: np.ndarray, trend: np.ndarray, errors: bool) -> list[np.ndarray]:
        kriged, left = self._krige(xy, errors)
        mean = trend @ self.estimate.coefficients + kriged[:, 0]
        if self.shift is not None:
            mean += self.shift.lattice.interpolation(xy) @ self.shift.field
        if not errors:
            return [mean]
        unmatched = trend - kriged[:, 1:]
        of_trend = (unmatched @ self.estimate.coefficient_covariance * unmatched).sum(axis=1)
        return [mean, np.sqrt(np.maximum(self.estimate.covariance.variance * left + of_trend, 0))]

    def _krige(self, xy: np.ndarray, errors: bool) -> tuple[np.ndarray, np.ndarray]:
        if self.neighbors is not None:
            weights, left = self.local_weights(xy)
            return weights @ self._columns, left
        correlations = self.estimate.covariance._between(xy, self.sites.xy)
        kriged = correlations @ self._solved_columns
        if not errors:
            return kriged, np.empty(0)
        whitened = linalg.solve_triangular(self._factor, correlations.T, lower=True, check_finite=False)
        return kriged, 1 - np.einsum("ij,ij->j", whitened, whitened)

    @cached_property
    def _columns(self) -> np.ndarray:
        data = self.residuals if self.shift is None else self.residuals + self.shift.at_sites
        return np.column_stack([data, self.sites.trend])

    @cached_property
    def _solved_columns(self) -> np.ndarray:
        return self._solve(self._columns)

    @cached_property
    def _factor(self) -> np.ndarray:
        return dense_factor(self.sites, self.estimate.covariance)

    def _solve(self, columns: np.ndarray) -> np.ndarray:
        return linalg.cho_solve((self._factor, True), columns, check_finite=False)
