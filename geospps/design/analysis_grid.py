"""The one grid on which a fit integrates and predicts."""

import math
from collections.abc import Collection

import numpy as np

from data_adapters.limits import check_cells
from data_adapters.notes import significant
from geospps.choices import positive
from geospps.design.covariate import Covariate
from geospps.design.raster_covariate import RasterCovariate
from geospps.geometry.grid import Grid
from geospps.geometry.window import Window

# The least number of cells in the window where some covariate varies within cells, unless the window is so
# scattered that its bounding box would then need more than the second number.
CELLS_IN_WINDOW = 65_536
CELLS_IN_BOX = 4_000_000
# For an integral over polygons' values or distances, which change from one city block to the next.
CELLS_FOR_DETAIL = 400_000


def choose_grid(
    covariates: Collection[Covariate],
    window: Window,
    resolution: float | None,
    max_cells: int,
    cells_in_window: int = CELLS_IN_WINDOW,
) -> Grid:
    """The finest raster's grid, split if some covariate is not constant on its cells."""
    rasters = sorted(
        (c for c in covariates if isinstance(c, RasterCovariate)), key=lambda raster: raster.cell_size
    )
    anchor = next((raster.grid for raster in rasters if raster.grid is not None), None)
    corner = (anchor.west, anchor.north) if anchor else None
    size = math.sqrt(max(window.area / cells_in_window, np.prod(window._sides) / CELLS_IN_BOX))
    size = min([size, *(raster.cell_size for raster in rasters)])
    if resolution is not None:
        size = positive("resolution", resolution)
        grid = Grid.covering(window.bounds, size, size, corner)
    elif anchor is None:
        grid = Grid.fitting(window.bounds, size)
    else:
        grid = Grid.covering(window.bounds, anchor.width, anchor.height, corner)
        if not all(covariate.is_constant_on(grid) for covariate in covariates):
            parts = max(1, math.ceil(math.sqrt(anchor.cell_area) / size - 0.1))
            grid = Grid.covering(window.bounds, anchor.width / parts, anchor.height / parts, corner)
    check_grid(grid, window, max_cells)
    return grid


def check_grid(grid: Grid, window: Window, max_cells: int) -> None:
    job = f"A grid of {significant(grid.width, 4)} {window._unit.symbol} over this window"
    check_cells(grid.count, max_cells, job, "pass a larger resolution=")
