"""The covariance model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geospps.kriging.matern_table import look_up_pairs, matern_table

MAX_SMOOTHNESS = 30.0
# The least nugget that is computed with, as a share of the variance. It keeps every matrix definite.
LEAST_NOISE = 1e-10


@dataclass(frozen=True)
class Matern:
    """A Matérn field observed with independent noise.

    The correlation is 2^(1−ν)/Γ(ν) · x^ν K_ν(x), where x = distance / `range` and ν is `smoothness`.
    `variance` is the field's and `nugget` the noise's.
    """

    variance: float
    range: float
    nugget: float
    smoothness: float = 1.0

    def correlation(self, distance: ArrayLike) -> np.ndarray:
        """The field's correlation at each distance."""
        along = np.asarray(distance, dtype=float)
        points = np.column_stack([along.ravel(), np.zeros(along.size)])
        return self._between(np.zeros((1, 2)), points).reshape(along.shape)

    def variogram(self, distance: ArrayLike) -> np.ndarray:
        """Half the expected squared difference of two measurements at each distance."""
        return self.nugget + self.variance * (1 - self.correlation(distance))

    @property
    def _table(self) -> np.ndarray:
        return matern_table(self.smoothness)

    @property
    def _noise(self) -> float:
        """The nugget in units of the field's variance, which are those of all the linear algebra."""
        return max(self.nugget / self.variance, LEAST_NOISE)

    def _between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first, second = np.ascontiguousarray(first), np.ascontiguousarray(second)
        return look_up_pairs(self._table, first, second, self.range**-2.0)

    def _times(self, factor: float) -> "Matern":
        return replace(self, variance=self.variance * factor, nugget=self.nugget * factor)
