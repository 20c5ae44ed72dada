"""The events of one block, shifted into another: the sums from which every form of the bootstrap is made.

In the notation of Guan and Loh (2007), eq. 10, an event x of donor j lands at x′ in recipient i.
"""

from dataclasses import dataclass

import numba
import numpy as np

from geospps.geometry.blocks import Blocks
from geospps.geometry.grid import Grid
from geospps.variance.score import Score

OUTLINE_CELLS = 256


@dataclass(frozen=True, eq=False)
class Ground:
    """Where shifted events land: hλ in each cell, and the share of each cell of a fine grid that is in the window."""

    score: Score
    values: np.ndarray
    outline: Grid
    inside: np.ndarray

    @classmethod
    def of(cls, score: Score) -> "Ground":
        window = score.pattern.window
        outline = Grid.fitting(window.bounds, np.sqrt(np.prod(window._sides)) / OUTLINE_CELLS)
        values = np.multiply(score.cell_rows, score.cell_intensity[:, None], order="C")
        return cls(score, values, outline, outline.coverage(window.polygon))


@dataclass(frozen=True, eq=False)
class Transplant:
    """The `events` that lie in whole blocks, the `donor` of each, and its `offset` from that block's middle."""

    ground: Ground
    blocks: Blocks
    events: np.ndarray
    donor: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, ground: Ground, blocks: Blocks) -> "Transplant":
        xy, whole = ground.score.pattern.xy, blocks.whole
        donor_of_tile = np.full(blocks.grid.count + 1, -1)
        donor_of_tile[whole] = np.arange(len(whole))
        donor = donor_of_tile[blocks.grid.numbers(xy)]
        events = np.flatnonzero(donor >= 0)
        # A hair inward, so that an event on an edge lands in the recipient and not beside it.
        offsets = (xy[events] - blocks.grid.centres(whole)[donor[events]]) * (1 - 1e-7)
        return cls(ground, blocks, events, donor[events], offsets)

    @property
    def donors(self) -> int:
        return len(self.blocks.whole)

    @property
    def intensity(self) -> np.ndarray:
        return self.ground.score.event_intensity[self.events]

    def sums(self, weights: np.ndarray, square_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With v = h(x′)λ(x′): Σ weight · v by recipient and donor, and Σ square weight · v vᵀ by recipient."""
        ground, cells, used = self.ground, self.ground.score.cells, np.flatnonzero(weights)
        return _shifted_sums(
            self.blocks.grid.centres(self.blocks.numbers),
            self.blocks.is_whole,
            self.offsets[used],
            self.donor[used],
            self.donors,
            weights[used],
            square_weights[used],
            ground.values,
            cells.positions[:-1].reshape(cells.grid.shape),
            _frame(cells.grid),
            ground.inside,
            _frame(ground.outline),
        )

    def excess(self) -> np.ndarray:
        """For each recipient, (C − D) · k/(k − 1): an unbiased estimate of its own clustering term.

        D takes out every pair at one location. Repeats do not grow with λ² as neighbours do, so shifting
        them to busier ground would overstate them.
        """
        score = self.ground.score
        repeats = score.site_sizes[score.pattern._sites[1][self.events]]
        totals, squares = self.sums(1 / self.intensity, repeats / self.intensity**2)
        return between_donors(totals) * self.donors / (self.donors - 1) - squares / self.donors


def between_donors(totals: np.ndarray) -> np.ndarray:
    """For each recipient, the covariance of its total over the donors, with the divisor k."""
    centred = totals - totals.mean(axis=1, keepdims=True)
    return centred.transpose(0, 2, 1) @ centred / totals.shape[1]


def _frame(grid: Grid) -> tuple[float, float, float, float]:
    return float(grid.west), float(grid.north), 1 / grid.width, 1 / grid.height


@numba.njit(cache=True, nogil=True, inline="always")
def _look_up(
    image: np.ndarray, frame: tuple[float, float, float, float], x: float, y: float, off: int
) -> float:
    column, row = (x - frame[0]) * frame[2], (frame[1] - y) * frame[3]
    if 0 <= row < image.shape[0] and 0 <= column < image.shape[1]:
        return image[int(row), int(column)]
    return off


@numba.njit(cache=True, nogil=True)
def _shifted_sums(
    centres: np.ndarray,
    is_whole: np.ndarray,
    offsets: np.ndarray,
    donor: np.ndarray,
    donors: int,
    weights: np.ndarray,
    square_weights: np.ndarray,
    values: np.ndarray,
    positions: np.ndarray,
    cell_frame: tuple[float, float, float, float],
    inside: np.ndarray,
    outline_frame: tuple[float, float, float, float],
) -> tuple[np.ndarray, np.ndarray]:
    terms = values.shape[1]
    totals, squares = np.zeros((len(centres), donors, terms)), np.zeros((len(centres), terms, terms))
    for i in range(len(centres)):
        for event in range(len(offsets)):
            x, y = centres[i, 0] + offsets[event, 0], centres[i, 1] + offsets[event, 1]
            cell = int(_look_up(positions, cell_frame, x, y, -1))
            if cell < 0:
                continue
            share = 1.0 if is_whole[i] else _look_up(inside, outline_frame, x, y, 0)
            weight, square_weight = weights[event] * share, square_weights[event] * share * share
            for a in range(terms):
                totals[i, donor[event], a] += weight * values[cell, a]
                for b in range(terms):
                    squares[i, a, b] += square_weight * values[cell, a] * values[cell, b]
    return totals, squares
