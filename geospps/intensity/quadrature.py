"""What a quadrature is: a way to take the integral in the likelihood. And how far off it may be."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geospps.design.design import Design
from geospps.geometry.grid import Cells


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit in the design's working basis, and a `description` of what was summed.

    A logistic fit also has the intensity of its dummy points, and the variance that they add to the score.
    """

    coefficients: np.ndarray
    description: str
    dummy_intensity: float | None = None
    dummy_variance: np.ndarray | None = None


class Quadrature(ABC):
    @abstractmethod
    def _fit(self, design: Design, random: np.random.Generator) -> Estimate: ...


def squared_error(design: Design, intensity: np.ndarray) -> np.ndarray:
    """The square of the exact score at the fitted `intensity`, which a perfect quadrature would make zero."""
    cells, rows = design.overlay.cells, design.cells.matrix
    expected = cells.area * intensity
    gap = design.events.matrix.sum(axis=0) - expected @ rows
    if design.overlay.is_exact:
        return np.outer(gap, gap)
    return np.outer(gap, gap) + midpoint_error(chessboard_sums(cells, expected, rows))


def chessboard_sums(cells: Cells, expected: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The expected count and then its products with the terms: over all cells, and over the black ones."""
    black = expected * (np.add(*np.divmod(cells.numbers, cells.grid.columns)) % 2)
    return np.array([np.append(each.sum(), each @ rows) for each in (expected, black)])


def midpoint_error(sums: np.ndarray) -> np.ndarray:
    """The squared error from taking each cell at its middle, judged by the two colours of a chessboard.

    Either colour alone is a grid with half the cells, and is at least as far off as the full grid.
    """
    every, black = sums
    error = (every[0] / black[0] if black[0] else 0) * black[1:] - every[1:]
    return np.outer(error, error)
