"""The composite likelihoods of pairs (Hsiao and Waller 2025, equation 3). A pair's weight is wᵢwⱼ."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numba import njit

from geospps.kriging.covariance import Matern
from geospps.kriging.likelihoods.base import Likelihood
from geospps.kriging.matern_table import look_up
from geospps.kriging.ordering import nearest
from geospps.kriging.sites import Sites

ALL_PAIRS_UP_TO = 1500
_BALANCING_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class _Pairs(Likelihood):
    """All pairs of a few sites; of many, each site with its nearest neighbours."""

    first: np.ndarray
    second: np.ndarray

    # A pair's term is a sum of the log densities of the pair, of each site alone and of the difference.
    shares: ClassVar[tuple[float, float, float]]

    @classmethod
    def of(cls, sites: Sites, neighbors: int) -> Self:
        if len(sites) <= ALL_PAIRS_UP_TO:
            first, second = np.triu_indices(len(sites), 1)
        else:
            own, near = np.arange(len(sites))[:, None], nearest(sites.tree, sites.xy, neighbors + 1)[:, 1:]
            codes = np.unique(np.minimum(own, near) * len(sites) + np.maximum(own, near))
            first, second = np.divmod(codes, len(sites))
        return cls(sites, np.ones(len(sites)), first, second)

    def weighted(self, weights: np.ndarray) -> Self:
        """Among all pairs, a site counts in proportion to its weight. Among near ones it would count by its
        neighbours' weights too, so the factors are balanced until it does not.
        """
        current = super().weighted(weights)
        if len(self.sites) > ALL_PAIRS_UP_TO:
            wanted = weights * super().weighted(np.ones(len(weights)))._in_pairs
            for _ in range(_BALANCING_ROUNDS):
                current = super().weighted(current.weights * np.sqrt(wanted / current._in_pairs))
        return current

    @cached_property
    def _in_pairs(self) -> np.ndarray:
        """The total weight of each site's pairs."""
        products, count = self.weights[self.first] * self.weights[self.second], len(self.sites)
        return np.bincount(self.first, products, count) + np.bincount(self.second, products, count)

    @property
    def multiplicity(self) -> np.ndarray:
        joint, alone, difference = self.shares
        return (joint + alone + difference / 2) * self._in_pairs

    def weigh(self, covariance: Matern, columns: np.ndarray) -> tuple[np.ndarray, float]:
        joint, alone, difference = self.shares
        noise = covariance._noise / self.sites.repeats
        pairs = (self.sites.xy, self.first, self.second, self.weights)
        model = (covariance._table, covariance.range**-2.0, noise)
        weighed, determinant = _weigh_pairs(*pairs, *model, np.ascontiguousarray(columns), joint == 0)
        singles = alone * self._in_pairs
        return (
            (joint + difference) * weighed + (singles / (1 + noise))[:, None] * columns,
            (joint + difference) * determinant + float(singles @ np.log1p(noise)),
        )


class PairwiseMarginal(_Pairs):
    """Σ log f(yᵢ, yⱼ)."""

    title = "pairwise marginal"
    shares = (1.0, 0.0, 0.0)


class PairwiseConditional(_Pairs):
    """Σ log f(yᵢ | yⱼ) + log f(yⱼ | yᵢ)."""

    title = "pairwise conditional"
    shares = (2.0, -1.0, 0.0)


class PairwiseDifference(_Pairs):
    """Σ log f(yᵢ − yⱼ), in which the mean cancels."""

    title = "pairwise difference"
    shares = (0.0, 0.0, 1.0)
    knows_trend = False


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _weigh_pairs(
    xy: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    scale: float,
    noise: np.ndarray,
    columns: np.ndarray,
    differences: bool,
) -> tuple[np.ndarray, float]:
    weighed, total = np.zeros_like(columns), 0.0
    for pair in range(len(first)):
        i, j = np.uint64(first[pair]), np.uint64(second[pair])
        rho = look_up(table, ((xy[i, 0] - xy[j, 0]) ** 2 + (xy[i, 1] - xy[j, 1]) ** 2) * scale)
        if differences:
            own_i, own_j, cross, determinant = 1.0, 1.0, 1.0, 2 * (1 - rho) + noise[i] + noise[j]
        else:
            own_i, own_j, cross = 1 + noise[j], 1 + noise[i], rho
            determinant = own_i * own_j - rho * rho
        weight = weights[i] * weights[j]
        total += weight * np.log(determinant)
        weight /= determinant
        for k in range(columns.shape[1]):
            weighed[i, k] += weight * (own_i * columns[i, k] - cross * columns[j, k])
            weighed[j, k] += weight * (own_j * columns[j, k] - cross * columns[i, k])
    return weighed, total
