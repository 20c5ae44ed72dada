"""The last pass over the tiles: the sums over blocks of cells on which the variances work.

The blocks are those that each variance would make of the whole grid, so it finds what it would in memory.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from geospps.design.design import Rows
from geospps.design.terms import Terms
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.intensity.quadrature import chessboard_sums
from geospps.products import weighted_products
from geospps.tiled.plan import Patch, Plan
from geospps.variance import sandwich
from geospps.variance.bins import ratios
from geospps.variance.score import Score


@dataclass(frozen=True, eq=False)
class BlockScore(Score):
    """Its cells are blocks, with the mean intensity, and the mean of h weighted by the intensity."""

    @cached_property
    def poisson_part(self) -> np.ndarray:
        return self.sensitivity

    def fields(self, most_cells: int) -> tuple[Grid, np.ndarray]:
        # Blocks that stick out of the grid may have taken their number a little past the limit.
        return super().fields(2 * most_cells)


@dataclass(frozen=True, eq=False)
class BlockSums:
    """By block of `fine`: the area, ∫ λ and ∫ λ h."""

    grid: Grid
    fine: Grid
    by_fine: np.ndarray
    products: np.ndarray
    chessboard: np.ndarray

    @classmethod
    def of(cls, plan: Plan, terms: Terms, basis: np.ndarray, coefficients: np.ndarray) -> "BlockSums":
        count, fine = len(basis), plan.grid.at_most(sandwich.MOST_CELLS)
        by_fine = np.zeros((2 + count, fine.count))
        totals = np.zeros((count, count)), np.zeros((2, 1 + count))
        for (numbers, values), parts in plan.each(
            "Summing tiles", partial(_sum_tile, terms, basis, coefficients, fine)
        ):
            by_fine[:, numbers] += values
            for total, part in zip(totals, parts, strict=True):
                total += part
        return cls(plan.grid, fine, by_fine, *totals)

    @cached_property
    def means(self) -> tuple[Cells, np.ndarray, np.ndarray]:
        """The fine blocks, their mean intensity, and the gradient of its logarithm."""
        numbers = np.flatnonzero(self.by_fine[0])
        area, expected, *_ = sums = self.by_fine[:, numbers]
        return Cells(self.fine, numbers, area), expected / area, ratios(sums[2:], expected).T

    def score(
        self, pattern: PointPattern, events: Rows, coefficients: np.ndarray, basis: np.ndarray
    ) -> Score:
        at_events = np.exp(events.log_intensity(coefficients)), events.matrix
        kind = Score if self.fine == self.grid else BlockScore
        return kind.of(pattern, *self.means, *at_events, sensitivity=self.products, basis=basis)


def _sum_tile(
    terms: Terms, basis: np.ndarray, coefficients: np.ndarray, fine: Grid, patch: Patch
) -> tuple[tuple[np.ndarray, np.ndarray], list[np.ndarray]]:
    cells, rows = patch.whole_cells(patch.fitted), patch.rows(terms, basis, patch.fitted)
    expected = cells.area * np.exp(rows.log_intensity(coefficients))
    blocks = _by_block(cells, fine, [cells.area, expected, *(expected * column for column in rows.matrix.T)])
    return blocks, [weighted_products(rows.matrix, expected), chessboard_sums(cells, expected, rows.matrix)]


def _by_block(cells: Cells, blocks: Grid, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The blocks that the cells are in, and each column's sums over them."""
    found = cells.grid.blocks_of(cells.numbers, blocks)
    used = np.bincount(found, minlength=blocks.count) > 0
    positions = (np.cumsum(used) - 1)[found]
    return np.flatnonzero(used), np.array([np.bincount(positions, column) for column in columns])
