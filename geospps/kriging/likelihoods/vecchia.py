"""Vecchia's likelihood: each site given its nearest neighbours among the earlier ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit
from scipy import sparse

from geospps.kriging.conditioning import condition
from geospps.kriging.covariance import Matern
from geospps.kriging.likelihoods.base import Likelihood
from geospps.kriging.ordering import earlier_neighbors, max_min_order
from geospps.kriging.sites import Sites


@dataclass(frozen=True, eq=False)
class Vecchia(Likelihood):
    """Hsiao and Waller (2025), equation 4, with a weight on each conditional as in their section 3.2.

    The conditionals are held in the order `rows`, which runs through the map patch by patch, so that each
    finds its neighbours in the processor's cache. `order` lists them in max-min order.
    """

    rows: np.ndarray
    neighbors: np.ndarray
    order: np.ndarray

    title = "Vecchia"
    is_joint = True

    @classmethod
    def of(cls, sites: Sites, neighbors: int) -> Self:
        order, rows = max_min_order(sites.tree), sites.tree.indices
        earlier = earlier_neighbors(sites.xy, order, min(neighbors, len(sites) - 1))
        return cls(sites, np.ones(len(sites)), rows, earlier[rows], np.argsort(rows)[order])

    def weigh(self, covariance: Matern, columns: np.ndarray) -> tuple[np.ndarray, float]:
        regression, variances = self._conditionals(covariance)
        weights = self.weights[self.rows]
        scaled = (columns[self.rows] - regression @ columns) * (weights / variances)[:, None]
        weighed = -(regression.T @ scaled)
        weighed[self.rows] += scaled
        return weighed, float((weights * np.log(variances)).sum())

    def covariance_of(self, covariance: Matern, sums: np.ndarray) -> np.ndarray:
        regression, variances = self._conditionals(covariance)
        coefficients = regression.data.reshape(self.neighbors.shape)
        loadings = _on_innovations(sums.copy(), self.order, self.rows, self.neighbors, coefficients)
        return covariance.variance * (loadings[self.rows].T * variances) @ loadings[self.rows]

    def _conditionals(self, covariance: Matern) -> tuple[sparse.csr_array, np.ndarray]:
        regression, left = condition(self.sites, covariance, self.sites.xy[self.rows], self.neighbors)
        return regression, left + covariance._noise / self.sites.repeats[self.rows]


@njit(cache=True, nogil=True)
def _on_innovations(
    sums: np.ndarray, order: np.ndarray, rows: np.ndarray, neighbors: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """From the last site to the first, write each as its own innovation plus its neighbours' share."""
    for row in order[::-1]:
        for k in range(neighbors.shape[1]):
            for column in range(sums.shape[1]):
                sums[neighbors[row, k], column] += coefficients[row, k] * sums[rows[row], column]
    return sums
