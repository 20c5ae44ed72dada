"""A Gaussian effect whose covariance between centroids is variance · exp(−distance / range). Dense."""

import numpy as np
from scipy.linalg import inv
from scipy.spatial.distance import cdist

from geospps.areal.problem import Problem
from geospps.areal.structures.base import Component, Structure
from geospps.areal.uncertainty import BaselineError


class Exponential(Structure):
    def __init__(self, problem: Problem, centres: np.ndarray | None) -> None:
        super().__init__(problem, centres)
        assert centres is not None
        self._seen, self._centres = problem.observed, centres
        self._distances = cdist(centres, centres[self._seen])
        among = self._distances[self._seen]
        widest = among.max()
        nearest = np.median(np.min(among, axis=1, where=among > 0, initial=widest))
        self.components = (
            Component("spatial variance", 0.1, 1e-6, 1e3),
            Component("range", np.sqrt(nearest * widest) / 2, nearest / 2, 2 * widest),
        )
        self._design = np.column_stack([np.ones(len(centres)), problem.covariates])[self._seen]

    def prepare(self, weights: np.ndarray, values: np.ndarray) -> None:
        self._variance, self._range = values
        self._cross = self._variance * np.exp(-self._distances / self._range)
        self._precision = inv(self._cross[self._seen] + np.diag(1 / weights[self._seen]), overwrite_a=True)
        self._whitened = self._precision @ self._design
        self._with_level = np.linalg.inv(self._design.T @ self._whitened)
        self.covariance = self._with_level[1:, 1:]

    def regress(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        coefficients = self._with_level @ (response[self._seen] @ self._whitened)
        residuals = np.zeros(len(response))
        residuals[self._seen] = self._precision @ (response[self._seen] - self._design @ coefficients)
        return coefficients[1:], coefficients[0] + self._cross @ residuals[self._seen], residuals

    def derivatives(self, effect: np.ndarray, residuals: np.ndarray) -> tuple[list[np.ndarray], list[float]]:
        projection = self._precision - self._whitened @ self._with_level @ self._whitened.T
        directions, traces = [residuals], [float(np.trace(projection))]
        for factor in (1 / self._variance, self._distances / self._range**2):
            change = self._cross * factor
            directions.append(change @ residuals[self._seen])
            traces.append(float(np.vdot(projection, change[self._seen])))
        return directions, traces

    def error(self) -> BaselineError:
        kriged = self._cross @ self._whitened
        totals = self._whitened[:, 0] @ self._design
        unexplained = 1 - kriged[:, 0]
        variance = self._variance - np.sum(self._cross @ self._precision * self._cross, axis=1)
        absorbed = kriged[:, 1:] + np.outer(unexplained, totals[1:] / totals[0])

        def times(columns: np.ndarray) -> np.ndarray:
            prior = self._variance * np.exp(-cdist(self._centres, self._centres) / self._range) @ columns
            learnt = self._cross @ (self._precision @ (self._cross.T @ columns))
            return prior - learnt + np.outer(unexplained, unexplained @ columns) / totals[0]

        return BaselineError(variance + unexplained**2 / totals[0], times, absorbed)
