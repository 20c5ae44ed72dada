"""Rasters from files and objects, whole or just the part under a polygon."""

import numbers
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

from data_adapters.crs import Bounds, check_degrees, wrap_longitudes
from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS, check_cells
from data_adapters.nodata import undeclared_codes
from data_adapters.notes import Notes, counted
from data_adapters.raster import Raster, from_pixels, grid_bounds, to_pixels
from data_adapters.raster_files import (
    RASTER_SUFFIXES,
    band_number,
    class_names,
    is_raster_file,
    open_file,
    stored_values,
)
from data_adapters.sources import existing_path, is_path, settle_crs

__all__ = ["Band", "is_raster", "note_code", "on_turn_of", "open_band", "read_raster", "wrap_longitudes"]

MARGIN_CELLS = 2


def read_raster(
    source: Any,
    *,
    band: int | str | None = None,
    crs: Any = None,
    window: Any = None,
    nodata: float | bool | None = None,
    max_cells: int = MAX_CELLS,
) -> Raster:
    """Read one band, with no data as NaN and the file's scale and offset applied.

    Parameters
    ----------
    source
        A path, an open rasterio dataset, an xarray `DataArray` or a `Raster`.
    band
        The band's number (from 1) or name, where there are several.
    crs
        The CRS that the raster is in. It overrules the file's own, and reprojects nothing.
    window
        A polygon layer: only the cells around it are read.
    nodata
        A stored value that means no data, beside any that the file declares. By default well-known codes
        such as -9999 are found, with a warning; False keeps them as values.
    max_cells
        The most cells to read.
    """
    with open_band(source, band=band, crs=crs, nodata=nodata) as opened:
        if window is None:
            return opened.read(None, max_cells)
        from data_adapters.clipping import Outline

        return opened.read(Outline.of(window).beside(opened.crs, opened.label), max_cells)


def is_raster(source: Any) -> bool:
    """Whether `source` is meant as a raster, not as a vector layer."""
    if is_path(source):
        path = Path(source).expanduser()
        return is_raster_file(path) if os.path.exists(path) else path.suffix.lower() in RASTER_SUFFIXES  # noqa: PTH110
    return isinstance(source, Raster) or _is_dataset(source) or _is_data_array(source)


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


@contextmanager
def open_band(
    source: Any, *, band: int | str | None = None, crs: Any = None, name: str = "", nodata: Any = None
) -> Iterator[Band]:
    """Open one band. Where there are several and `band` is None, one that is called `name` is taken."""
    if not isinstance(nodata, numbers.Real | None) or nodata is True:
        raise InputError(f"nodata must be a number, or False to keep every value; not {nodata!r}.")
    source = lasting_source(source, band)
    if isinstance(source, Raster):
        yield _memory_band(source, crs, name, nodata)
    elif _is_dataset(source):
        yield _file_band(source, Path(source.name).name, band, crs, name, nodata)
    elif is_path(source):
        path = existing_path(source)
        dataset, band = open_file(path, band, name)
        with dataset:
            yield _file_band(dataset, path.name, band, crs, name, nodata)
    else:
        raise InputError(
            f"Cannot read a raster from a {type(source).__name__}: pass a path, an open rasterio dataset, "
            "an xarray DataArray or Raster(values, transform, crs)."
        )


def lasting_source(source: Any, band: int | str | None) -> Any:
    """The source in a form that is cheap to open again and again."""
    if _is_data_array(source):
        from data_adapters.raster_xarray import from_xarray

        return from_xarray(source, band)
    return source


def _is_dataset(source: Any) -> bool:
    return hasattr(source, "read_masks")


def _is_data_array(source: Any) -> bool:
    return hasattr(source, "dims") and hasattr(source, "coords")


def _memory_band(raster: Raster, crs: Any, name: str, nodata: Any) -> Band:
    label, notes = repr(name or raster.name or "values"), Notes(raster.notes)
    nodata = False if nodata is None and raster._screened else nodata

    def load(rows: slice, columns: slice, transform: Affine) -> Raster:
        return raster._with(
            _without_codes(raster.values[rows, columns], nodata, raster.classes, label, notes), transform
        )

    return Band(label, raster.transform, raster.shape, settle_crs(raster.crs, crs, label, notes), notes, load)


def _file_band(dataset: Any, label: str, band: int | str | None, crs: Any, name: str, nodata: Any) -> Band:
    if dataset.closed:
        raise InputError(f"The dataset {label} is closed: pass its path.")
    number, notes = band_number(dataset, band, name, label), Notes()
    if dataset.transform.is_identity and dataset.crs is None:
        raise InputError(
            f"The raster {label} is not georeferenced: give it a place on the map in a GIS first."
        )

    def load(rows: slice, columns: slice, transform: Affine) -> Raster:
        classes = class_names(dataset.tags() | dataset.tags(number))
        stored = stored_values(dataset, number, Window.from_slices(rows, columns), label)
        values = _without_codes(stored, nodata, classes, label, notes)
        scale, offset = dataset.scales[number - 1], dataset.offsets[number - 1]
        return Raster(
            values if (scale, offset) == (1, 0) else values * scale + offset,
            transform,
            name=dataset.descriptions[number - 1] or Path(label).stem,
            unit=dataset.units[number - 1] or "",
            classes=classes,
        )

    return Band(
        label, dataset.transform, dataset.shape, settle_crs(dataset.crs, crs, label, notes), notes, load
    )


def _without_codes(
    values: np.ndarray, nodata: Any, classes: dict[int, str], label: str, notes: Notes
) -> np.ndarray:
    if nodata is False:
        return values
    if nodata is not None:
        return np.where(values == values.dtype.type(nodata), np.nan, values)
    for code in undeclared_codes(values):
        if code not in classes:
            coded = values == code
            values = np.where(coded, np.nan, values)
            note_code(code, coded.sum(), label, notes)
    return values


def note_code(code: float, count: int, label: str, notes: Notes) -> None:
    notes.warn(
        f"Took the value {code:g} in {counted(count, 'cell')} of {label} as no data. If it is real, "
        "use read_raster(..., nodata=False)."
    )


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
