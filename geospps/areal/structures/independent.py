"""No spatial effect: one level for all areas, and the independent effect."""

import numpy as np

from geospps.areal.structures.base import Structure
from geospps.areal.uncertainty import BaselineError


class Independent(Structure):
    def prepare(self, weights: np.ndarray, values: np.ndarray) -> None:
        self._weights = weights
        self._centre = weights @ self.problem.covariates / weights.sum()
        self._free = self.problem.covariates - self._centre
        self.covariance = np.linalg.inv((self._free.T * weights) @ self._free)

    def regress(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slopes = self.covariance @ ((self._weights * response) @ self._free)
        rest = response - self.problem.covariates @ slopes
        level = np.full(len(rest), np.average(rest, weights=self._weights))
        return slopes, level, self._weights * (rest - level)

    def derivatives(self, effect: np.ndarray, residuals: np.ndarray) -> tuple[list[np.ndarray], list[float]]:
        by_slopes = np.sum(self._free @ self.covariance * self._free, axis=1)
        leverages = self._weights * (1 / self._weights.sum() + by_slopes)
        return [residuals], [float(self._weights @ (1 - leverages))]

    def error(self) -> BaselineError:
        variance = np.full(len(self._weights), 1 / self._weights.sum())
        return BaselineError(
            variance,
            lambda columns: np.outer(variance, columns.sum(axis=0)),
            np.broadcast_to(self._centre, self._free.shape),
        )
