"""Observed less fitted intensity, smoothed (Baddeley, Turner, Møller and Hazelton, 2005)."""

import numpy as np

from data_adapters.raster import Raster
from geospps.choices import positive
from geospps.variance.score import Score

MOST_CELLS = 160_000
BANDWIDTHS_IN_WINDOW = 25


def smoothed_residuals(score: Score, bandwidth: float | None, per: str | None) -> Raster:
    """Each cell holds the kernel-weighted excess of events over the kernel-weighted area around it."""
    from scipy.ndimage import gaussian_filter

    window, fine = score.pattern.window, score.cells.grid
    area_name, square_units = window._unit.area(per)
    width = (
        np.sqrt(window.area) / BANDWIDTHS_IN_WINDOW if bandwidth is None else positive("bandwidth", bandwidth)
    )
    grid = fine.at_most(MOST_CELLS)
    counts = np.bincount(np.maximum(grid.numbers(score.pattern.xy), 0), minlength=grid.count).reshape(
        grid.shape
    )
    area = score.block_sums(score.cells.area, grid)
    cells_wide = np.minimum([width / grid.height, width / grid.width], 2 * max(grid.shape))
    excess, mass = (
        gaussian_filter(image, cells_wide, mode="constant")
        for image in (counts - score.block_sums(score.expected, grid), area)
    )
    values = np.divide(excess, mass, out=np.full(grid.shape, np.nan), where=area > 0) * square_units
    return Raster(
        values, grid.transform, window.crs, name="observed − fitted", unit=f"events per {area_name}"
    )
