"""What the fitting of a mixed model needs from a spatial effect."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geospps.areal.problem import Problem
from geospps.areal.uncertainty import BaselineError


@dataclass(frozen=True)
class Component:
    """A variance parameter: where its search starts, and its bounds."""

    name: str
    start: float
    least: float
    most: float


class Structure(ABC):
    """Generalised least squares for z = Xb + α + noise, where α is the spatial effect with its free levels.

    V is the variance of z, and P takes z to the weighted residuals r = W(z − Xb − α).
    """

    components: tuple[Component, ...] = ()
    covariance: np.ndarray
    """Of b, after `prepare`."""

    def __init__(self, problem: Problem, centres: np.ndarray | None) -> None:
        self.problem = problem

    @abstractmethod
    def prepare(self, weights: np.ndarray, values: np.ndarray) -> None:
        """Factor for these weights of the noise and these values of `components`."""

    @abstractmethod
    def regress(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """b, α and r."""

    @abstractmethod
    def derivatives(self, effect: np.ndarray, residuals: np.ndarray) -> tuple[list[np.ndarray], list[float]]:
        """V′r and tr PV′, by the noise's variance and then by each component."""

    @abstractmethod
    def error(self) -> BaselineError:
        """Of α."""

    def describe(self, values: np.ndarray) -> dict[str, float]:
        """The components as users see them."""
        return {
            component.name: float(value) for component, value in zip(self.components, values, strict=True)
        }
