"""What a quadrature is: a way to take the integral in the likelihood. And how far off it may be."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geospps.design.design import Design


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
    expected = design.overlay.cells.area * intensity
    gap = design.events.matrix.sum(axis=0) - expected @ design.cells.matrix
    return np.outer(gap, gap) + (0 if design.overlay.is_exact else _midpoint_error(design, expected))


def _midpoint_error(design: Design, expected: np.ndarray) -> np.ndarray:
    """The squared error from taking each cell at its middle, judged by the two colours of a chessboard.

    Either colour alone is a grid with half the cells, and is at least as far off as the full grid.
    """
    cells = design.overlay.cells
    rows, columns = np.divmod(cells.numbers, cells.grid.columns)
    black = expected * ((rows + columns) % 2)
    scale = expected.sum() / black.sum() if black.any() else 0
    error = (scale * black - expected) @ design.cells.matrix
    return np.outer(error, error)
