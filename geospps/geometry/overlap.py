"""The area that a window shares with a shifted copy of itself: the edge correction for pairs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from geospps.geometry.grid import Grid
from geospps.geometry.window import Window

CELLS_A_SIDE = 256
MOST_CELLS_A_SIDE = 1536
# Cells are at most this share of the window's typical breadth, area over perimeter.
BREADTH_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Overlap:
    """|W ∩ (W + h)| on a lattice of shifts, with no shift at the middle of `areas`. Rows run southward."""

    areas: np.ndarray
    width: float
    height: float

    @staticmethod
    @lru_cache(maxsize=2)
    def of(window: Window, reach: float) -> "Overlap":
        """The autocorrelation of the window's exact cell coverage, for shifts up to `reach`."""
        side = np.sqrt(np.prod(window._sides))
        breadth = window.area / window.polygon.length
        size = np.clip(BREADTH_SHARE * breadth, side / MOST_CELLS_A_SIDE, side / CELLS_A_SIDE)
        grid = Grid.fitting(window.bounds, size)
        down = min(int(reach / grid.height) + 2, grid.rows + 1)
        across = min(int(reach / grid.width) + 2, grid.columns + 1)
        padded = (
            fft.next_fast_len(grid.rows + down + 1),
            fft.next_fast_len(grid.columns + across + 1, real=True),
        )
        spectrum = fft.rfft2(grid.coverage(window.polygon), padded)
        circular = fft.irfft2(spectrum.real**2 + spectrum.imag**2, padded) * grid.cell_area
        areas = circular[np.ix_(np.arange(-down, down + 1), np.arange(-across, across + 1))]
        # Squaring the shares of the rim cells loses a little of the one value that is known exactly.
        areas[down, across] = window.area
        return Overlap(np.maximum(areas, 0), grid.width, grid.height)

    def at(self, shifts: np.ndarray) -> np.ndarray:
        """The overlap for each (dx, dy), by bilinear interpolation."""
        from scipy.ndimage import map_coordinates

        down, across = np.array(self.areas.shape) // 2
        lattice = [down - shifts[:, 1] / self.height, across + shifts[:, 0] / self.width]
        return map_coordinates(self.areas, lattice, order=1, mode="nearest")
