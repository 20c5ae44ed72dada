"""All that a variance needs to know of a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.products import weighted_products

# Coarser grids are split, so that the variances see the window's outline.
FEWEST_CELLS = 4096
CELLS_AT_ONCE = 65_536


@dataclass(frozen=True, eq=False)
class Score:
    """The estimating function U = Σ h(event) − ∫ h λ, at the estimate.

    `cell_rows` and `event_rows` hold h, which is Z for the Poisson likelihood. The error of the working
    coefficients is S⁻¹U, with S the `sensitivity`, and `basis` turns that into the error of the user's.
    Each variance estimates the covariance of U, the *middle* of the sandwich.
    """

    pattern: PointPattern
    cells: Cells
    cell_intensity: np.ndarray
    cell_rows: np.ndarray
    event_intensity: np.ndarray
    event_rows: np.ndarray
    sensitivity: np.ndarray
    basis: np.ndarray
    dummy_variance: np.ndarray

    @classmethod
    def of(
        cls,
        pattern: PointPattern,
        cells: Cells,
        cell_intensity: np.ndarray,
        cell_rows: np.ndarray,
        event_intensity: np.ndarray,
        event_rows: np.ndarray,
        *,
        sensitivity: np.ndarray,
        basis: np.ndarray,
        dummy_variance: np.ndarray | None = None,
    ) -> "Score":
        if len(cells) < FEWEST_CELLS:
            finer = Cells.inside(
                cells.grid.split(int(np.ceil(np.sqrt(FEWEST_CELLS / len(cells))))), pattern.window.polygon
            )
            parent = cells.find(finer.centres, hair=0)
            cells, parent = finer.subset(parent >= 0), parent[parent >= 0]
            cell_intensity, cell_rows = cell_intensity[parent], cell_rows[parent]
        extra = np.zeros_like(sensitivity) if dummy_variance is None else dummy_variance
        return cls(
            pattern, cells, cell_intensity, cell_rows, event_intensity, event_rows, sensitivity, basis, extra
        )

    @cached_property
    def expected(self) -> np.ndarray:
        """The expected number of events in each cell."""
        return self.cell_intensity * self.cells.area

    @cached_property
    def poisson_part(self) -> np.ndarray:
        """A = ∫ h hᵀ λ, the covariance of U if the events are independent."""
        return weighted_products(self.cell_rows, self.expected)

    @cached_property
    def site_sizes(self) -> np.ndarray:
        """The number of events at each distinct location."""
        return np.bincount(self.pattern._sites[1]).astype(float)

    @cached_property
    def repeats_part(self) -> np.ndarray:
        """What repeated locations add: m(m − 1) h hᵀ for a site with m events."""
        first, sizes = self.pattern._sites[0], self.site_sizes
        return weighted_products(self.event_rows[first], sizes * (sizes - 1))

    @cached_property
    def influence(self) -> np.ndarray:
        """The matrix that turns U into the error of the user's coefficients."""
        return self.basis @ np.linalg.inv(self.sensitivity)

    def sandwich(self, middle: np.ndarray) -> np.ndarray:
        """The covariance of the working coefficients."""
        inverse = np.linalg.inv(self.sensitivity)
        return inverse @ (middle + self.dummy_variance) @ inverse.T

    def variances(self, middle: np.ndarray) -> np.ndarray:
        """The variance that a covariance of U, or each of a stack of them, gives each of the user's coefficients."""
        return np.einsum("ij,...jk,ik->...i", self.influence, middle, self.influence)

    def at_least_poisson(self, excess: np.ndarray) -> np.ndarray:
        """A plus the positive part of `excess`, taken in the basis where A is the identity so that units drop out."""
        root = np.linalg.cholesky(self.poisson_part)
        inverse = np.linalg.inv(root)
        values, vectors = np.linalg.eigh(inverse @ excess @ inverse.T)
        return self.poisson_part + root @ (vectors * np.maximum(values, 0)) @ vectors.T @ root.T

    def fields(self, most_cells: int) -> tuple[Grid, np.ndarray]:
        """The integral of hλ over each cell, as one image a column, on blocks of cells if there are too many."""
        grid = self.cells.grid.at_most(most_cells)
        return grid, np.stack([self.block_sums(self.expected * column, grid) for column in self.cell_rows.T])

    def block_sums(self, values: np.ndarray, blocks: Grid) -> np.ndarray:
        """An image of the sums of one value a cell, over a grid made of blocks of the cells."""
        sums, grid, numbers = np.zeros(blocks.count), self.cells.grid, self.cells.numbers
        for start in range(0, len(numbers), CELLS_AT_ONCE):
            found = grid.blocks_of(numbers[start : start + CELLS_AT_ONCE], blocks)
            part = np.bincount(found - (first := found.min()), values[start : start + CELLS_AT_ONCE])
            sums[first : first + len(part)] += part
        return sums.reshape(blocks.shape)
