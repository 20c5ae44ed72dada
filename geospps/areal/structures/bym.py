"""Besag, York and Mollié (1991): an intrinsic autoregression, whose precision is smoothing × Laplacian."""

import numpy as np

from geospps.areal.linear_system import Elimination, GraphSystem
from geospps.areal.problem import Problem
from geospps.areal.structures.base import Component, Structure
from geospps.areal.uncertainty import BaselineError


class Bym(Structure):
    def __init__(self, problem: Problem, centres: np.ndarray | None) -> None:
        super().__init__(problem, centres)
        unit = problem.edges.weights.mean()
        # V is linear in the reciprocal of the smoothing, so that is what the search moves.
        self.components = (Component("spatial variance", 0.2 * unit, 1e-6 * unit, 1e3 * unit),)
        self._system = GraphSystem(problem.edges)

    def prepare(self, weights: np.ndarray, values: np.ndarray) -> None:
        problem, self._weights, self._smoothing = self.problem, weights, 1 / values[0]
        self._system.factor(weights + problem.anchors, self._smoothing * problem.edges.weights)
        eliminated = Elimination.of(self._system, problem.covariates, weights)
        self._absorbed, self._free = eliminated.absorbed, problem.covariates - eliminated.absorbed
        self.covariance = np.linalg.inv(eliminated.information)

    def regress(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slopes = self.covariance @ ((self._weights * response) @ self._free)
        rest = response - self.problem.covariates @ slopes
        effect = self._system.solve(self._weights * rest)
        return slopes, effect, self._weights * (rest - effect)

    def derivatives(self, effect: np.ndarray, residuals: np.ndarray) -> tuple[list[np.ndarray], list[float]]:
        by_slopes = np.sum(self._free @ self.covariance * self._free, axis=1)
        leverages = self._weights * (self._system.inverse_diagonal() + by_slopes)
        freedom = leverages.sum() - len(self.covariance) - self.problem.levels
        edges = self.problem.edges
        centred = effect - edges.component_totals(effect) / edges.component_totals(np.ones(edges.size))
        traces = [float(self._weights @ (1 - leverages)), float(self._smoothing * freedom)]
        return [residuals, self._smoothing * centred], traces

    def error(self) -> BaselineError:
        variance = np.where(self.problem.anchors > 0, np.nan, self._system.inverse_diagonal())
        return BaselineError(variance, self._system.solve, self._absorbed)

    def describe(self, values: np.ndarray) -> dict[str, float]:
        return {"smoothing": float(1 / values[0])}
