"""A raster's band before its values are read, and the part of it that lies under a polygon."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS
from rasterio.transform import Affine

from data_adapters.crs import Bounds, check_degrees, wrap_longitudes
from data_adapters.errors import InputError
from data_adapters.limits import check_cells
from data_adapters.notes import Notes
from data_adapters.raster import Raster, from_pixels, grid_bounds, to_pixels

MARGIN_CELLS = 2


@dataclass(frozen=True)
class Band:
    """A band whose place is known and whose values are still unread."""

    label: str
    transform: Affine
    shape: tuple[int, int]
    crs: CRS | None
    notes: Notes
    load: Callable[[slice, slice, Affine], Raster]

    def read(self, outline: shapely.Geometry | None, max_cells: int) -> Raster:
        """The cells around `outline`, which is in the band's CRS, with north up unless it is rotated."""
        rows, columns = self._slices(outline)
        count = (rows.stop - rows.start) * (columns.stop - columns.start)
        check_cells(count, max_cells, f"Reading {self.label}", "pass a smaller window= or a coarser raster")
        raster = _north_up(self._load_round(rows, columns, self._transform_at(rows, columns)))
        raster.crs, raster.notes, raster._screened = self.crs, list(self.notes), True
        return raster

    def around(self, outline: shapely.Geometry) -> "Band":
        """The part that `read` would read, still unread."""
        return self.part(*self._slices(outline))

    def part(self, rows: slice, columns: slice) -> "Band":
        def load(down: slice, across: slice, transform: Affine) -> Raster:
            down = slice(rows.start + down.start, rows.start + down.stop)
            across = slice(columns.start + across.start, columns.start + across.stop)
            return self._load_round(down, across, transform)

        shape = rows.stop - rows.start, columns.stop - columns.start
        return replace(self, transform=self._transform_at(rows, columns), shape=shape, load=load)

    def meets(self, outline: shapely.Geometry) -> bool:
        pixels = self._pixels(outline)
        return bool(
            len(pixels) and (pixels.max(axis=0) > 0).all() and (pixels.min(axis=0) < self.shape[::-1]).all()
        )

    def blank(self) -> Raster:
        """What `read(None)` would give, with its grid, unit and classes, but no data and no memory taken."""
        raster = self.load(slice(0, 1), slice(0, 1), self.transform)
        raster.values, raster.crs = np.broadcast_to(np.float32(np.nan), self.shape), self.crs
        raster.values, raster.transform = _turned_north(raster)
        return raster

    def _transform_at(self, rows: slice, columns: slice) -> Affine:
        a, b, _, d, e, _ = self.transform[:6]
        x, y = from_pixels(self.transform, np.array([[columns.start, rows.start]]))[0]
        return Affine(a, b, x, d, e, y)

    def _pixels(self, outline: shapely.Geometry) -> np.ndarray:
        xy, extent = shapely.get_coordinates(outline), grid_bounds(self.transform, self.shape)
        return to_pixels(self.transform, on_turn_of(xy[np.isfinite(xy).all(axis=1)], self.crs, extent))

    @property
    def _columns_round(self) -> int:
        """The number of columns after which a raster of the whole globe repeats itself; 0 for any other."""
        a, b, _, d, _, _ = self.transform[:6]
        if self.crs is None or not self.crs.is_geographic or b or d:
            return 0
        turn = round(360 / abs(a))
        return turn if turn <= self.shape[1] and abs(turn - 360 / abs(a)) < 0.01 else 0

    def _load_round(self, rows: slice, columns: slice, transform: Affine) -> Raster:
        """Columns past the edge of a global raster are those at its other side."""
        if columns.start >= 0 and columns.stop <= self.shape[1]:
            return self.load(rows, columns, transform)
        turn = self._columns_round
        start, width = columns.start % turn, columns.stop - columns.start
        pieces = (slice(start, min(turn, start + width)), slice(0, start + width - turn))
        parts = [self.load(rows, piece, transform) for piece in pieces if piece.stop > piece.start]
        return parts[0]._with(np.hstack([part.values for part in parts]))

    def _slices(self, outline: shapely.Geometry | None) -> tuple[slice, slice]:
        if outline is None:
            return slice(0, self.shape[0]), slice(0, self.shape[1])
        pixels, size = self._pixels(outline), self.shape[::-1]
        if not self.meets(outline):
            extent = grid_bounds(self.transform, self.shape)
            check_degrees(extent, self.crs, f"the raster {self.label}")
            spans = [", ".join(f"{edge:.7g}" for edge in bounds) for bounds in (extent, outline.bounds)]
            raise InputError(
                f"The raster {self.label} does not overlap the window: in its CRS it spans ({spans[0]}) and the "
                f"window ({spans[1]}). Check that it is the right file, and the CRS of both."
            )
        start, stop = np.floor(pixels.min(axis=0)) - MARGIN_CELLS, np.ceil(pixels.max(axis=0)) + MARGIN_CELLS
        low, high = np.maximum(start, 0).astype(int), np.minimum(stop, size).astype(int)
        if self._columns_round:
            fits = stop[0] - start[0] < self._columns_round
            low[0], high[0] = (start[0], stop[0]) if fits else (0, size[0])
        return slice(int(low[1]), int(high[1])), slice(int(low[0]), int(high[0]))


def on_turn_of(xy: np.ndarray, crs: CRS | None, extent: Bounds) -> np.ndarray:
    """An outline moved as one, by whole turns of the globe, to where a raster of this extent has it."""
    if not len(xy):
        return xy
    middle = (xy.min(axis=0, keepdims=True) + xy.max(axis=0, keepdims=True)) / 2
    return xy + 360 * np.round((wrap_longitudes(middle, crs, extent[0], extent[2]) - middle) / 360)


def _north_up(raster: Raster) -> Raster:
    return raster._with(*_turned_north(raster))


def _turned_north(raster: Raster) -> tuple[np.ndarray, Affine]:
    a, b, _, d, e, _ = raster.transform[:6]
    values = raster.values
    if abs(a) + abs(e) <= 1e-12 * (abs(b) + abs(d)):
        values, a, e = values.T, b, d
    elif abs(b) + abs(d) > 1e-12 * (abs(a) + abs(e)):
        return values, raster.transform
    west, _, _, north = raster.bounds
    flipped = values[:: 1 if e < 0 else -1, :: 1 if a > 0 else -1]
    return flipped, Affine(abs(a), 0, west, 0, -abs(e), north)
