"""How much of a Gaussian kernel lies in the window, for any centre and any width."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from geospps.geometry.grid import Grid
from geospps.geometry.window import Window

_CELLS_PER_WIDTH = 3
_LEAST_SIDE = 32
_CLASSES_PER_OCTAVE = 4
# A sliver of the window far thinner than a cell would otherwise multiply its events without bound.
_LEAST_MASS = 1e-9


@dataclass(frozen=True, eq=False)
class EdgeMass:
    """The window's exact coverage of ever coarser grids. A kernel is smoothed on the coarsest that resolves it."""

    window: Window
    finest_cells: int

    def at(
        self, xy: np.ndarray, widths: tuple[float, float], factors: np.ndarray | None = None
    ) -> np.ndarray:
        """The mass of each kernel, whose standard deviations in x and y are `widths` times its factor."""
        if factors is None:
            return self._of_one_width(xy, *widths)
        masses = np.zeros(len(xy))
        for factor, members, shares in width_classes(factors):
            masses[members] += shares * self._of_one_width(
                xy[members], factor * widths[0], factor * widths[1]
            )
        return masses

    def _of_one_width(self, xy: np.ndarray, across: float, down: float) -> np.ndarray:
        side = min(across, down) / _CELLS_PER_WIDTH
        grid, share = next((level for level in self._levels[::-1] if level[0].width <= side), self._levels[0])
        mass = np.pad(share, 1)
        for axis, width in enumerate((down / grid.height, across / grid.width)):
            reach = min(int(4.5 * width) + 1, mass.shape[axis])
            weights = np.diff(ndtr((np.arange(-reach, reach + 2) - 0.5) / width))
            mass = ndimage.correlate1d(mass, weights, axis, mode="constant")
        cells = [(grid.north - xy[:, 1]) / grid.height + 0.5, (xy[:, 0] - grid.west) / grid.width + 0.5]
        return np.maximum(ndimage.map_coordinates(mass, cells, order=1, mode="nearest"), _LEAST_MASS)

    @cached_property
    def _levels(self) -> list[tuple[Grid, np.ndarray]]:
        grid = Grid.fitting(self.window.bounds, np.sqrt(np.prod(self.window._sides) / self.finest_cells))
        share = grid.coverage(self.window.polygon)
        levels = [(grid, share)]
        while max(grid.shape) >= 2 * _LEAST_SIDE:
            even = np.pad(share, [(0, size % 2) for size in grid.shape])
            grid, share = (
                grid.merged(2),
                (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4,
            )
            levels.append((grid, share))
        return levels


def width_classes(factors: np.ndarray) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Share each kernel between the two nearest of a few widths: each width, its kernels and their shares."""
    position = _CLASSES_PER_OCTAVE * np.log2(factors)
    classes = []
    for step in range(int(np.floor(position.min())), int(np.ceil(position.max())) + 1):
        members = np.flatnonzero(np.abs(position - step) < 1)
        if len(members):
            classes.append((2 ** (step / _CLASSES_PER_OCTAVE), members, 1 - np.abs(position[members] - step)))
    return classes
