"""Whether a fit goes tile by tile, and the tiles of its grid."""

from dataclasses import dataclass

import numpy as np
import shapely

from data_adapters.errors import InputError
from data_adapters.limits import check_cells
from geospps.choices import whole
from geospps.design.model import Model
from geospps.design.overlay import grid_for
from geospps.design.unread_raster import UnreadRaster
from geospps.geometry.grid import Grid

# With five layers, a fit in memory and its export take about 250 bytes a cell.
MOST_CELLS_IN_MEMORY = 12_000_000
# Not a power of two: the margins of such a tile would reach into the file's next blocks on every side.
SIDE, SHORTEST_SIDE = 1500, 16
# Unless tiles were asked for, rasters with no more cells than this between them are read once and held.
MOST_CELLS_HELD = 200_000_000
# Past this many times `max_cells`, a job of hours is more likely a mistake than a wish.
ALLOWANCE = 20


@dataclass(frozen=True)
class Tiling:
    """The user's wishes, and the `side` of a tile in cells of the finest raster or of the grid."""

    side: int
    resolution: float | None
    max_cells: int
    holds_rasters: bool

    @property
    def most_cells(self) -> int:
        return ALLOWANCE * self.max_cells


@dataclass(frozen=True)
class Tile:
    """Some `rows` and `columns` of a `whole` grid."""

    whole: Grid
    rows: range
    columns: range

    @property
    def grid(self) -> Grid:
        return self.whole.part(self.rows.start, self.columns.start, len(self.rows), len(self.columns))

    def with_margin(self) -> "Tile":
        """With a ring of its neighbours' cells, in one of which an event on the tile's edge may be counted."""
        rows = range(max(self.rows.start - 1, 0), min(self.rows.stop + 1, self.whole.rows))
        columns = range(max(self.columns.start - 1, 0), min(self.columns.stop + 1, self.whole.columns))
        return Tile(self.whole, rows, columns)

    def whole_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """The flat index in the whole grid of cells of this tile."""
        rows = numbers // len(self.columns)
        first = self.rows.start * self.whole.columns + self.columns.start
        return first + numbers + rows * (self.whole.columns - len(self.columns))


def choose_tiling(
    model: Model, tiles: object, can_tile: bool, resolution: float | None, max_cells: int
) -> Tiling | None:
    """None if the fit is to be made in memory."""
    if tiles is False or (tiles is None and not can_tile):
        return None
    sizes = [each.raster.values.size for each in model.layers.values() if isinstance(each, UnreadRaster)]
    holds = tiles is None and sum(sizes) <= MOST_CELLS_HELD
    if tiles is None:
        if max(sizes, default=0) <= MOST_CELLS_IN_MEMORY:
            # Without a large raster, a grid past the limit comes from a slip in `resolution`.
            sizes.append(grid_for(model.layers, model.pattern.window, resolution, max_cells).count)
        if max(sizes) <= MOST_CELLS_IN_MEMORY:
            return None
    if not can_tile:
        raise InputError("Only method='grid' can be fitted by tiles: drop method= or tiles=.")
    side = SIDE if tiles is None or tiles is True else whole("tiles", tiles, least=SHORTEST_SIDE)
    check_cells(side**2, max_cells, "A tile", "pass a smaller tiles=")
    return Tiling(side, resolution, max_cells, holds and max(sizes) <= max_cells)


def tiles_over(grid: Grid, side: int, polygon: shapely.Geometry) -> list[Tile]:
    """The tiles that reach the polygon, row by row."""
    tiles = [
        Tile(grid, range(grid.rows)[row : row + side], range(grid.columns)[column : column + side])
        for row in range(0, grid.rows, side)
        for column in range(0, grid.columns, side)
    ]
    shapely.prepare(polygon)
    return [tile for tile in tiles if polygon.intersects(shapely.box(*tile.with_margin().grid.bounds))]


def share_out(xy: np.ndarray, tiles: list[Tile], side: int) -> list[np.ndarray]:
    """For each tile, which of the locations are in it. Those off the grid go to the nearest cell's tile."""
    grid = tiles[0].whole
    low, high = np.reshape(grid.bounds, (2, 2))
    numbers = grid.numbers(np.clip(xy, low, high))
    rows, columns = np.divmod(numbers, grid.columns)
    corners = np.where(numbers >= 0, rows // side * side * grid.columns + columns // side * side, -1)
    order = np.argsort(corners, kind="stable")
    firsts = np.array([tile.rows.start * grid.columns + tile.columns.start for tile in tiles])
    starts, stops = np.searchsorted(corners[order], [firsts, firsts + 1])
    return [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
