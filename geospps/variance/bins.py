"""A fit's counts and their expectations as images, on which the default variance works."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geospps.geometry.grid import Grid
from geospps.variance import sandwich
from geospps.variance.score import Score


@dataclass(frozen=True, eq=False)
class Bins:
    """By bin of `grid`: the `area` in the window, the `expected` events ∫ λ, and ∫ hλ as one of `fields` a column."""

    score: Score
    grid: Grid
    area: np.ndarray
    expected: np.ndarray
    fields: np.ndarray

    @classmethod
    def finest(cls, score: Score) -> "Bins":
        """The cells, or past a million the blocks that a fit by tiles keeps."""
        grid, fields = score.fields(sandwich.MOST_CELLS)
        area, expected = (score.block_sums(values, grid) for values in (score.cells.area, score.expected))
        return cls(score, grid, area, expected, fields)

    def at_most(self, count: int) -> "Bins":
        if (grid := self.grid.at_most(count)) == self.grid:
            return self
        return Bins(self.score, grid, *(self.sums(x, grid) for x in (self.area, self.expected, self.fields)))

    def sums(self, images: np.ndarray, blocks: Grid) -> np.ndarray:
        """Images of these bins, summed over a grid made of blocks of them."""
        parts = round(blocks.width / self.grid.width)
        sums = np.zeros((*images.shape[:-2], *blocks.shape))
        for row, column in np.ndindex(parts, parts):
            part = images[..., row::parts, column::parts]
            sums[..., : part.shape[-2], : part.shape[-1]] += part
        return sums

    @cached_property
    def site_bins(self) -> np.ndarray:
        """The flat index of the bin of each distinct location."""
        pattern = self.score.pattern
        return np.maximum(self.grid.numbers(pattern.xy[pattern._sites[0]]), 0)

    def site_sums(self, values: np.ndarray) -> np.ndarray:
        """An image of the sums of one value a distinct location."""
        return np.bincount(self.site_bins, values, self.grid.count).reshape(self.grid.shape)

    @cached_property
    def residual(self) -> np.ndarray:
        """The count less what is expected, had the fit set its score to zero on these bins."""
        left_over = self.score.event_rows.sum(axis=0) - self.fields.sum(axis=(1, 2))
        step = np.linalg.solve(self.score.poisson_part, left_over)
        return self.site_sums(self.score.site_sizes) - self.expected - np.tensordot(step, self.fields, 1)


def ratios(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Means from sums, which are zero where there is no weight."""
    return sums / np.where(weights > 0, weights, 1)
