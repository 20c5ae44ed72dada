"""Stationary Gaussian fields by circulant embedding (Wood and Chan, 1994)."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes
from data_adapters.raster import Raster
from geospps.choices import Seed, finite, generator, positive
from geospps.design.analysis_grid import check_grid
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import make_window
from geospps.matern import matern

CELLS_A_SIDE = 256
MOST_CELLS_A_SIDE = 2048
CELLS_IN_SCALE = 6
# The share of the variance by which the embedding may be off, and the most cells that it may take to get there.
TOLERANCE = 1e-3
LARGEST_EMBEDDING = 40_000_000


def gaussian_field(
    window: Any,
    *,
    scale: float,
    variance: float = 1.0,
    smoothness: float = 0.5,
    mean: float = 0.0,
    resolution: float | None = None,
    crs: Any = None,
    max_cells: int = MAX_CELLS,
    seed: Seed = 0,
) -> Raster:
    """A Gaussian field with a Matérn covariance, on the cells that reach into the window.

    The correlation is 2^(1−ν)/Γ(ν) · x^ν K_ν(x), with x = distance / `scale` and ν the `smoothness`.
    The default, ν = ½, is exp(−distance / scale).
    """
    region = make_window(window, crs, Notes())
    scale, smoothness = positive("scale", scale), positive("smoothness", smoothness)
    deviation = np.sqrt(positive("variance", variance, or_zero=True))
    if resolution is None:
        side = np.sqrt(np.prod(region._sides))
        grid = Grid.fitting(
            region.bounds, np.clip(scale / CELLS_IN_SCALE, side / MOST_CELLS_A_SIDE, side / CELLS_A_SIDE)
        )
    else:
        grid = Grid.covering(region.bounds, positive("resolution", resolution), resolution)
    check_grid(grid, region, max_cells)
    cells = Cells.inside(grid, region.polygon)
    field = standard_field(grid, scale, smoothness, generator(seed))
    return cells.raster(
        finite("mean", mean) + deviation * field.ravel()[cells.numbers], region.crs, "Gaussian field"
    )


def standard_field(grid: Grid, scale: float, smoothness: float, random: np.random.Generator) -> np.ndarray:
    """An image of mean 0 and variance 1."""
    padded, root, error = _embedding(grid.shape, grid.height / scale, grid.width / scale, smoothness)
    if error > TOLERANCE:
        Notes().warn(
            f"The scale is long for this window, so the field's covariance is off by up to {error:.1%}."
        )
    return fft.irfft2(fft.rfft2(random.standard_normal(padded)) * root, padded)[: grid.rows, : grid.columns]


@lru_cache(maxsize=4)
def _embedding(
    shape: tuple[int, int], height: float, width: float, smoothness: float
) -> tuple[tuple[int, int], np.ndarray, float]:
    """The size of a torus that holds the grid, the root of its spectrum, and the variance lost to clipping it."""
    # No lag need wrap further than the correlation reaches.
    reach = 12 + 2 * smoothness
    sides = [min(2 * count, count + reach / step) for count, step in zip(shape, (height, width), strict=True)]
    while True:
        padded = (fft.next_fast_len(int(sides[0]) + 1), fft.next_fast_len(int(sides[1]) + 1, real=True))
        rows, columns = (np.minimum(np.arange(count), count - np.arange(count)) for count in padded)
        lags = np.hypot.outer(np.arange(rows.max() + 1) * height, np.arange(columns.max() + 1) * width)
        spectrum = fft.rfft2(matern(lags**2, smoothness)[np.ix_(rows, columns)]).real
        error = float(np.maximum(-spectrum, 0).mean())
        if error <= TOLERANCE or 2.25 * np.prod(padded) > LARGEST_EMBEDDING:
            return padded, np.sqrt(np.maximum(spectrum, 0)), error
        sides = [1.5 * side for side in sides]
