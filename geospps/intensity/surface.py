"""A fitted intensity on its cells, and the rasters and point values made from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes, counted
from data_adapters.warping import in_crs
from geospps.choices import positive
from geospps.design.analysis_grid import check_grid
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.placing import locate
from geospps.geometry.window import Window
from geospps.results.request import Request


@dataclass(frozen=True, eq=False)
class Surface:
    """Something per unit area, constant on each of the `cells` of a window."""

    window: Window
    cells: Cells

    def regrid(
        self, columns: np.ndarray, resolution: float | None, max_cells: int = MAX_CELLS
    ) -> tuple["Surface", np.ndarray]:
        """Cells of another size, and the mean of each column over the window's part of them. Totals are kept."""
        if resolution is None:
            return self, columns
        grid = self.grid_of(resolution, self.cells.grid, max_cells)
        totals = np.zeros((1 + columns.shape[1], *grid.shape))
        where, parts = shared_totals(self.cells, columns, grid)
        totals[where] = parts
        return self.of_totals(grid, totals)

    def grid_of(self, resolution: float, old: Grid, max_cells: int) -> Grid:
        size = positive("resolution", resolution)
        grid = Grid.covering(self.window.bounds, size, size, (old.west, old.north))
        check_grid(grid, self.window, max_cells)
        return grid

    def of_totals(self, grid: Grid, totals: np.ndarray) -> tuple["Surface", np.ndarray]:
        """The cells of the grid that have any area, and the means on them, from `shared_totals`."""
        cells, flat = Cells.inside(grid, self.window.polygon), totals.reshape(len(totals), -1)
        cells = cells.subset(flat[0, cells.numbers] > 0)
        return Surface(self.window, cells), (flat[1:, cells.numbers] / flat[0, cells.numbers]).T

    def show(self, values: np.ndarray, name: str, request: Request) -> Any:
        """The values of these cells in the unit, the CRS or the places that were asked for."""
        area, square_units = self.window._unit.area(request.per)
        if request.at is None:
            raster = self.cells.raster(values, self.window.crs, name, f"events per {area}")
            raster.values *= square_units
            return in_crs(raster, request.crs)
        found = self.cells.find(locate(request.at, self.window, request.crs))
        note_outside(int((found < 0).sum()))
        return np.where(found >= 0, values[found] * square_units, np.nan)


def note_outside(count: int) -> None:
    if count:
        Notes().warn(
            f"There is no prediction (NaN) at {counted(count, 'location')} outside the fitted window."
        )


def shared_totals(cells: Cells, columns: np.ndarray, grid: Grid) -> tuple[Any, np.ndarray]:
    """The part of another grid that the cells reach; and there, images of their area and each column's integral."""
    old = cells.grid
    down = _shared_lengths(-grid.north, grid.height, grid.rows, -old.north, old.height, old.rows)
    across = _shared_lengths(grid.west, grid.width, grid.columns, old.west, old.width, old.columns)
    rows, sides = (slice(min(used := each.nonzero()[0]), max(used) + 1) for each in (down, across))
    down, across = down[rows], across[sides]
    images = (cells.image(values * cells.area, fill=0) for values in (1, *columns.T))
    return (slice(None), rows, sides), np.array([(across @ (down @ image).T).T for image in images])


def _shared_lengths(
    start: float, step: float, count: int, old_start: float, old_step: float, old_count: int
) -> Any:
    """A sparse matrix of the length that each new interval shares with each old one."""
    from scipy.sparse import csr_array

    edges, old_edges = start - old_start + step * np.arange(count + 1), old_step * np.arange(old_count + 1)
    cuts = np.union1d(edges, old_edges)
    middles, lengths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    new, old = np.searchsorted(edges, middles) - 1, np.searchsorted(old_edges, middles) - 1
    shared = (new >= 0) & (new < count) & (old >= 0) & (old < old_count)
    return csr_array((lengths[shared], (new[shared], old[shared])), shape=(count, old_count))
