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
from geospps.intensity.likelihood import weighted_products
from geospps.intensity.quadrature import chessboard_sums
from geospps.tiled.plan import Patch, Plan
from geospps.variance import residual_moments, sandwich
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
class MomentScore(BlockScore):
    """For the default variance, which also needs ∫ λ² h by block and ∫ λ² h hᵀ, for clusters within a cell.

    Its cells are the nodes of a quadrature that is exact for those. The blocks' ∫ λ h are kept as `sums`.
    """

    sums: np.ndarray

    def fields(self, most_cells: int) -> tuple[Grid, np.ndarray]:
        return self.cells.grid, self.sums


@dataclass(frozen=True, eq=False)
class BlockSums:
    """By block of `fine`: the area, ∫ λ and ∫ λ h. By block of `coarse`: ∫ λ, ∫ λ h, ∫ λ² and ∫ λ² h."""

    grid: Grid
    fine: Grid
    by_fine: np.ndarray
    coarse: Grid
    by_coarse: np.ndarray
    products: np.ndarray
    squared_products: np.ndarray
    chessboard: np.ndarray

    @classmethod
    def of(cls, plan: Plan, terms: Terms, basis: np.ndarray, coefficients: np.ndarray) -> "BlockSums":
        count = len(basis)
        fine, coarse = plan.grid.at_most(sandwich.MOST_CELLS), plan.grid.at_most(residual_moments.MOST_CELLS)
        by_block = np.zeros((2 + count, fine.count)), np.zeros((2 + 2 * count, coarse.count))
        totals = np.zeros((count, count)), np.zeros((count, count)), np.zeros((2, 1 + count))
        for blocks, parts in plan.each(
            "Summing tiles", partial(_sum_tile, terms, basis, coefficients, fine, coarse)
        ):
            for sums, (numbers, values) in zip(by_block, blocks, strict=True):
                sums[:, numbers] += values
            for total, part in zip(totals, parts, strict=True):
                total += part
        return cls(plan.grid, fine, by_block[0], coarse, by_block[1], *totals)

    @cached_property
    def means(self) -> tuple[Cells, np.ndarray, np.ndarray]:
        """The fine blocks, their mean intensity, and the gradient of its logarithm."""
        numbers = np.flatnonzero(self.by_fine[0])
        area, expected, *_ = sums = self.by_fine[:, numbers]
        return Cells(self.fine, numbers, area), expected / area, _ratios(sums[2:], expected).T

    def scores(
        self, pattern: PointPattern, events: Rows, coefficients: np.ndarray, basis: np.ndarray
    ) -> list[Score]:
        """The score for the other variances, and that for the default one."""
        at_events = np.exp(events.log_intensity(coefficients)), events.matrix
        is_whole = self.fine == self.grid
        kind = Score if is_whole else BlockScore
        score = kind.of(pattern, *self.means, *at_events, sensitivity=self.products, basis=basis)
        if is_whole:
            return [score, score]
        sums = self.by_coarse[1 : 1 + len(basis)].reshape(-1, *self.coarse.shape)
        others = self.products, basis, score.dummy_variance
        return [score, MomentScore(pattern, *self._nodes(), *at_events, *others, sums)]

    def _nodes(self) -> tuple[Cells, np.ndarray, np.ndarray]:
        """A node for each coarse block; that of the busiest is split, to carry the scatter of h within them all.

        The split is that of the unscented transform: pairs at ± each axis of the scatter, which keep the mean.
        """
        count, numbers = len(self.products), np.flatnonzero(self.by_coarse[1 + len(self.products)])
        expected, squared = self.by_coarse[[0, 1 + count]][:, numbers]
        rows = _ratios(self.by_coarse[2 + count :, numbers], squared).T
        sizes, axes = np.linalg.eigh(self.squared_products - weighted_products(rows, squared))
        busiest = int(np.argmax(squared))
        steps = (axes * np.sqrt(count * np.maximum(sizes, 0) / squared[busiest])).T
        copies = np.where(np.arange(len(numbers)) == busiest, 2 * count, 1)
        intensity, rows = squared / expected, np.repeat(rows, copies, axis=0)
        rows[busiest : busiest + 2 * count] += np.vstack([steps, -steps])
        cells = Cells(
            self.coarse, np.repeat(numbers, copies), np.repeat(expected / intensity / copies, copies)
        )
        return cells, np.repeat(intensity, copies), rows


def _sum_tile(
    terms: Terms, basis: np.ndarray, coefficients: np.ndarray, fine: Grid, coarse: Grid, patch: Patch
) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[np.ndarray]]:
    cells, rows = patch.whole_cells(patch.fitted), patch.rows(terms, basis, patch.fitted)
    intensity = np.exp(rows.log_intensity(coefficients))
    expected, squared = cells.area * intensity, cells.area * intensity**2
    plain = [expected, *(expected * column for column in rows.matrix.T)]
    blocks = [
        _by_block(cells, fine, [cells.area, *plain]),
        _by_block(cells, coarse, [*plain, squared, *(squared * column for column in rows.matrix.T)]),
    ]
    products = [weighted_products(rows.matrix, weights) for weights in (expected, squared)]
    return blocks, [*products, chessboard_sums(cells, expected, rows.matrix)]


def _by_block(cells: Cells, blocks: Grid, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The blocks that the cells are in, and each column's sums over them."""
    found = cells.grid.blocks_of(cells.numbers, blocks)
    used = np.bincount(found, minlength=blocks.count) > 0
    positions = (np.cumsum(used) - 1)[found]
    return np.flatnonzero(used), np.array([np.bincount(positions, column) for column in columns])


def _ratios(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return sums / np.where(weights > 0, weights, 1)
