"""The kernel estimate on a grid, by FFT."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from geospps.density.edge_mass import width_classes
from geospps.density.events import Events, Kernel
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import Window
from geospps.progress import stage

# In cells. A narrower kernel cannot be drawn, and is widened to this.
LEAST_WIDTH = 0.5
_CELLS_PER_WIDTH = 6
_FEWEST_CELLS, _MOST_CELLS = 250_000, 4_000_000
_REACH = 6
_ROUND_OFF = 1e-13


def default_grid(window: Window, kernel: Kernel) -> Grid:
    """Several cells to a bandwidth, as far as a map that is quick to draw allows."""
    wanted = min(kernel.narrowest / _CELLS_PER_WIDTH, np.sqrt(window.area / _FEWEST_CELLS))
    return Grid.fitting(window.bounds, max(wanted, np.sqrt(np.prod(window._sides) / _MOST_CELLS)))


@stage("Smoothing")
def smooth(events: Events, kernel: Kernel, cells: Cells, *, variance: bool = False) -> np.ndarray:
    """The intensity in each cell, or its variance for Poisson events.

    Each event's kernel is divided by its mass in the window (Jones 1993). That mass is summed on the same cells
    with the same kernel, so the estimate integrates to the number of events to within rounding.
    """
    areas, total = np.pad(cells.image(cells.area, fill=0), 1), np.zeros(cells.grid.shape)
    for factor, xy, counts in _classes(events, kernel):
        down, across = (
            factor * kernel.widths[1] / cells.grid.height,
            factor * kernel.widths[0] / cells.grid.width,
        )
        binned, masses = _bin(xy, counts, cells.grid), _convolve(areas, down, across, 1)
        power = 2 if variance else 1
        weights = np.divide(binned, masses**power, out=np.zeros_like(binned), where=masses > 0)
        total += _convolve(weights, down, across, power)[1:-1, 1:-1]
    return total.ravel()[cells.numbers]


def _classes(events: Events, kernel: Kernel) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    if kernel.factors is None:
        yield 1.0, events.xy, events.counts
    else:
        for factor, members, shares in width_classes(kernel.factors):
            yield factor, events.xy[members], events.counts[members] * shares


def _bin(xy: np.ndarray, counts: np.ndarray, grid: Grid) -> np.ndarray:
    """Share each count among the four nearest centres of the grid, which has one more cell on every side."""
    row, down = np.divmod(np.clip((grid.north - xy[:, 1]) / grid.height, 0, grid.rows) + 0.5, 1)
    column, across = np.divmod(np.clip((xy[:, 0] - grid.west) / grid.width, 0, grid.columns) + 0.5, 1)
    rows, columns = grid.rows + 2, grid.columns + 2
    corner, binned = (row * columns + column).astype(np.int64), np.zeros(rows * columns)
    for below, share in ((0, 1 - down), (columns, down)):
        binned += np.bincount(corner + below, counts * share * (1 - across), len(binned))
        binned += np.bincount(corner + below + 1, counts * share * across, len(binned))
    return binned.reshape(rows, columns)


def _convolve(image: np.ndarray, down: float, across: float, power: int) -> np.ndarray:
    """The image smoothed by a power of the kernel of height 1. What is only round-off becomes zero."""
    for axis, width in enumerate((down, across)):
        # Binning has spread each event by a variance of a sixth of a cell already.
        width, size = np.sqrt(max(width**2 - 1 / 6, LEAST_WIDTH**2)), image.shape[axis]
        padded = fft.next_fast_len(size + min(size, int(_REACH * width) + 1), real=True)
        lags = np.minimum(np.arange(padded), padded - np.arange(padded))
        spectrum = fft.rfft(np.exp(-power * (lags / width) ** 2 / 2)).real
        product = fft.rfft(image, padded, axis) * np.expand_dims(spectrum, 1 - axis)
        image = fft.irfft(product, padded, axis)[: image.shape[0], : image.shape[1]]
    return np.where(image > _ROUND_OFF * image.max(), image, 0)
