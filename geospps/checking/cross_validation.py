"""An intensity regression, fitted without some square blocks of the window and scored on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from geospps.design.design import Rows
from geospps.geometry.grid import Cells, Grid
from geospps.intensity.likelihood import Expansion, NoMaximum, added_up, integral, maximize_given_integral
from geospps.intensity.result import IntensityFit

# Blocks are two cluster ranges wide, as far as that gives each fold this many of them.
BLOCKS_IN_FOLD = (4, 40)
RANGES_IN_BLOCK = 2
# In blocks. Round-off does not then choose the block of a cell whose middle is on an edge.
NUDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Folds:
    """A grid of `blocks`, and the fold of each; -1 for a block outside the window."""

    blocks: Grid
    of_block: np.ndarray
    count: int

    @classmethod
    def deal(cls, fits: Sequence[IntensityFit], count: int, random: np.random.Generator) -> "Folds":
        window = fits[0].pattern.window
        largest, smallest = np.sqrt(window.area / (count * np.array(BLOCKS_IN_FOLD)))
        side = np.clip(RANGES_IN_BLOCK * max(fit.variance.cluster_range for fit in fits), smallest, largest)
        blocks = Grid.fitting(window.bounds, side)
        cells = (fit._surface.cells for fit in fits)
        used = np.unique(np.concatenate([_blocks_of(each.grid, each.numbers, blocks) for each in cells]))
        of_block = np.full(blocks.count, -1)
        of_block[used] = random.permutation(len(used)) % count
        return cls(blocks, of_block, count)


def held_out_scores(fit: IntensityFit, folds: Folds) -> np.ndarray:
    """The log likelihood of each block under the fit to the other folds; NaN if some fold leaves no fit."""
    basis, grid = fit._score.basis, fit._grid
    start, at_events = np.linalg.solve(basis, fit._estimates), fit._terms.matrix(fit._layers.events) @ basis
    events = Rows(at_events, np.log(fit._score.event_intensity) - at_events @ start)
    # An event goes with its cell.
    blocks = _blocks_of(
        grid, grid.numbers(np.clip(fit.pattern.xy, *np.reshape(grid.bounds, (2, 2)))), folds.blocks
    )
    scores = np.zeros(folds.blocks.count)
    for fold in range(folds.count):
        held = folds.of_block[blocks] == fold
        try:
            coefficients = maximize_given_integral(events[~held], partial(_training, fit, folds, fold), start)
        except NoMaximum:
            return np.full(len(scores), np.nan)
        scores += np.bincount(blocks[held], events[held].log_intensity(coefficients), len(scores))
        scores -= sum(fit._over_rows(partial(_expected_by_block, folds, fold, coefficients)))
    return scores


def _training(fit: IntensityFit, folds: Folds, fold: int, coefficients: np.ndarray) -> Expansion:
    return added_up(fit._over_rows(partial(_integral_outside, folds, fold, coefficients)))


def _integral_outside(
    folds: Folds, fold: int, coefficients: np.ndarray, cells: Cells, rows: Rows
) -> Expansion:
    kept = folds.of_block[_blocks_of(cells.grid, cells.numbers, folds.blocks)] != fold
    return integral(rows[kept], cells.area[kept], coefficients)


def _expected_by_block(
    folds: Folds, fold: int, coefficients: np.ndarray, cells: Cells, rows: Rows
) -> np.ndarray:
    blocks = _blocks_of(cells.grid, cells.numbers, folds.blocks)
    held = folds.of_block[blocks] == fold
    expected = cells.area[held] * np.exp(rows[held].log_intensity(coefficients))
    return np.bincount(blocks[held], expected, folds.blocks.count)


def _blocks_of(grid: Grid, numbers: np.ndarray, blocks: Grid) -> np.ndarray:
    """The block under the middle of each of these cells, or the nearest."""
    across = np.clip((grid.x - blocks.west) / blocks.width + NUDGE, 0, blocks.columns - 1).astype(int)
    down = np.clip((blocks.north - grid.y) / blocks.height + NUDGE, 0, blocks.rows - 1).astype(int)
    rows, columns = np.divmod(numbers, grid.columns)
    return down[rows] * blocks.columns + across[columns]
