"""What the optimiser needs to know of a likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from geospps.kriging.covariance import Matern
from geospps.kriging.sites import Sites


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """A weighted sum of Gaussian log densities of the residuals r:

        −½ (N log 2πσ² + log determinant + rᵀPr / σ²),    N = sum of `multiplicity`.

    P and the determinant depend on the range and on nugget / σ² alone, so the trend and σ² have closed forms.
    """

    sites: Sites
    weights: np.ndarray

    title: ClassVar[str]
    # Whether, unweighted, it is a joint density of all the data, so that its curvature gives the errors.
    is_joint: ClassVar[bool] = False
    knows_trend: ClassVar[bool] = True
    knows_correlation: ClassVar[bool] = True

    @classmethod
    def of(cls, sites: Sites, neighbors: int) -> Self:
        """The unweighted likelihood."""
        return cls(sites, np.ones(len(sites)))

    def weighted(self, weights: np.ndarray) -> Self:
        return replace(self, weights=weights)

    @property
    def multiplicity(self) -> np.ndarray:
        """How many times each site counts."""
        return self.weights

    def covariance_of(self, covariance: Matern, sums: np.ndarray) -> np.ndarray:
        """The covariance of weighted sums of the data, whose weights are the columns. Joint ones only."""
        raise NotImplementedError

    @abstractmethod
    def weigh(self, covariance: Matern, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """P times the columns, and the log determinant."""
