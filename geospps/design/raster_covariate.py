"""A raster as a covariate. It is read where it lies, in its own CRS, so its values are never interpolated."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from data_adapters.band import Band, on_turn_of
from data_adapters.crs import check_not_degrees, move_shapes, move_xy, same_crs
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from data_adapters.raster import ON_EDGE, Raster, from_pixels, grid_bounds, to_pixels
from data_adapters.raster_reading import open_band
from data_adapters.warping import warp
from geospps.design.covariate import Covariate
from geospps.geometry.coverage import coverage
from geospps.geometry.grid import COMPASS, HAIR, Cells, Grid
from geospps.geometry.placing import crs_of_layer
from geospps.geometry.window import Window

# Grids whose lines are this near, in cells, differ only by rounding.
ROUNDING = 1e-3
# A raster is averaged for a grid whose cells are at least this many times as wide.
COARSER = 1.5


class RasterCovariate(Covariate):
    def __init__(self, raster: Raster, window: Window) -> None:
        self.raster, self.window, self.classes, self.unit = raster, window, raster.classes, raster.unit

    @classmethod
    def read(
        cls, source: Any, band: int | str | None, name: str, window: Window, max_cells: int, notes: Notes
    ) -> "RasterCovariate":
        raster, outline = read_under(source, band, name, window, max_cells, notes)
        raster, filled = with_rim_filled(raster, outline)
        note_filled(len(filled), name, notes)
        return cls(raster, window)

    @property
    def grid(self) -> Grid | None:
        """The raster's cells, if they are north-up in the working CRS."""
        a, b, c, d, e, f = self.raster.transform[:6]
        aligned = b == d == 0 and same_crs(self.raster.crs, self.window.crs)
        return Grid(c, f, a, -e, *self.raster.shape) if aligned else None

    @property
    def cell_size(self) -> float:
        """The side of a square as large as a cell, in the working CRS."""
        a, b, _, d, e, _ = self.raster.transform[:6]
        if same_crs(self.raster.crs, self.window.crs):
            return float(np.sqrt(abs(a * e - b * d)))
        # Measured in the window, and over a part of a cell: a coarse one may reach where the CRS does not.
        middle = move_xy(np.array(self.window.polygon.centroid.coords), self.window.crs, self.raster.crs)
        corners = move_xy(middle + np.array([(0, 0), (a, d), (b, e)]) / 100, self.raster.crs, self.window.crs)
        return float(100 * np.sqrt(abs(np.linalg.det(corners[1:] - corners[0]))))

    def at(self, xy: np.ndarray) -> np.ndarray:
        return self.raster._at(move_xy(xy, self.window.crs, self.raster.crs))

    def at_or_near(self, xy: np.ndarray, cells: float = HAIR) -> np.ndarray:
        values = self.at(xy)
        if (unknown := np.isnan(values)).any():
            values[unknown] = self.near(xy[unknown], cells * self.cell_size)
        return values

    def on_cells(self, cells: Cells, nodes: np.ndarray | None) -> np.ndarray:
        own = self.grid
        if own is None or not self.is_constant_on(cells.grid):
            return super().on_cells(cells, nodes)
        rows = np.floor((own.north - cells.grid.y) / own.height + ON_EDGE).astype(int)
        columns = np.floor((cells.grid.x - own.west) / own.width + ON_EDGE).astype(int)
        image = self.raster.values.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")
        image[(rows < 0) | (rows >= own.rows)] = np.nan
        image[:, (columns < 0) | (columns >= own.columns)] = np.nan
        return image.ravel()[cells.numbers]

    def is_constant_on(self, grid: Grid) -> bool:
        own = self.grid
        if own is None:
            return False
        x = (own.west + own.width * np.arange(own.columns + 1) - grid.west) / grid.width
        y = (grid.north - own.north + own.height * np.arange(own.rows + 1)) / grid.height
        return all(np.abs(lines - lines.round()).max() < ROUNDING for lines in (x, y))

    def is_averaged_on(self, grid: Grid) -> bool:
        return bool(np.sqrt(grid.cell_area) >= COARSER * self.cell_size)

    def for_grid(self, grid: Grid, categorical: bool) -> Covariate:
        if not self.is_averaged_on(grid):
            return self
        how = "nearest" if categorical or self.classes else "average"
        return RasterCovariate(
            warp(self.raster, grid.transform, grid.shape, self.window.crs, how), self.window
        )


def read_under(
    source: Any, band: int | str | None, name: str, window: Window, max_cells: int, notes: Notes
) -> tuple[Raster, shapely.Geometry]:
    """The cells around the window, and the window in their CRS."""
    with open_band(source, band=band, name=name) as opened:
        placed, outline = place_band(opened, window)
        raster = placed.read(outline, max_cells)
    notes.inherit(raster.notes)
    if np.isnan(raster.values).all():
        raise no_data_in_window(opened.label)
    return raster, outline


def place_band(band: Band, window: Window) -> tuple[Band, shapely.Geometry]:
    """The band with its CRS settled, and the window in that CRS."""
    label, bounds = f"the raster {band.label}", grid_bounds(band.transform, band.shape)
    crs = crs_of_layer(window, band.crs, label)
    if not same_crs(crs, window.crs) or not _meets(bounds, window):
        check_not_degrees(bounds, crs, label)
    return replace(band, crs=crs), move_shapes(window.polygon, window.crs, crs)


def no_data_in_window(label: str) -> InputError:
    return InputError(f"The raster {label} has no data in the window: check that it is the right file.")


def _meets(bounds: tuple[float, float, float, float], window: Window) -> bool:
    return bool(shapely.box(*bounds).intersects(shapely.box(*window.bounds)))


def with_rim_filled(raster: Raster, outline: shapely.Geometry) -> tuple[Raster, np.ndarray]:
    """Give cells that the boundary cuts, if they have no data, the value of a neighbour; and list their centres.

    A GIS that clips a raster to a polygon keeps only the cells whose centres are inside.
    """
    unknown = np.isnan(raster.values)
    if not unknown.any():
        return raster, np.empty((0, 2))
    pixels = shapely.transform(
        outline, lambda xy: to_pixels(raster.transform, on_turn_of(xy, raster.crs, raster.bounds))
    )
    share = coverage(pixels, raster.shape)
    rows, columns = np.nonzero(unknown & (share > 0) & (share < 1))
    padded, found = np.pad(raster.values, 1, constant_values=np.nan), np.full(len(rows), np.nan)
    for across, down in COMPASS:
        found = np.where(np.isnan(found), padded[rows + 1 + down, columns + 1 + across], found)
    values = raster.values.copy()
    values[rows, columns] = found
    filled = np.column_stack([columns, rows])[~np.isnan(found)]
    return raster._with(values), from_pixels(raster.transform, filled + 0.5)


def note_filled(count: int, name: str, notes: Notes) -> None:
    if count:
        notes.warn(
            f"In {name!r}, {counted(count, 'cell')} on the window's rim had no data and took a neighbour's value."
        )
