"""A raster that is read a tile at a time, with the values that reading it whole would give."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from joblib import delayed
from pyproj import CRS
from rasterio.transform import Affine

from data_adapters.band import Band
from data_adapters.crs import Bounds, move_shapes
from data_adapters.errors import InputError
from data_adapters.nodata import undeclared_codes
from data_adapters.notes import Notes
from data_adapters.raster import Raster, to_pixels
from data_adapters.raster_reading import note_code, open_band
from data_adapters.sources import existing_path, is_path
from geospps.design.raster_covariate import RasterCovariate, no_data_in_window, read_under, with_rim_filled
from geospps.design.unread_raster import UnreadRaster
from geospps.geometry.window import Window
from geospps.jobs import in_parallel
from geospps.progress import progress

SCREENED_SIDE = 2048
# Codes for no data lie at the ends of the values, so this many distinct values from each end tell them.
VALUES_AT_END = 16


@dataclass(frozen=True, eq=False)
class RasterSource:
    """`outline` is the window in `crs`, and `transform` places the cells around it. `codes` mean no data.

    A worker opens a file for itself. Any other source is `cropped` before it is sent.
    """

    source: Any
    band: int | str | None
    name: str
    window: Window
    crs: CRS | None
    outline: shapely.Geometry
    transform: Affine
    max_cells: int
    stamp: tuple[int, int] | None
    codes: tuple[float, ...] = ()
    cropped: Raster | None = None

    @classmethod
    def of(cls, layer: UnreadRaster, max_cells: int, hold: bool, notes: Notes) -> "RasterSource":
        """To `hold` the raster is to read it now, and never again."""
        if hold:
            raster = read_under(layer.source, layer.band, layer.name, layer.window, max_cells, notes)[0]
            return cls(raster, None, layer.name, *_place(layer), max_cells, None)
        source = existing_path(layer.source).absolute() if is_path(layer.source) else layer.source
        made = cls(source, layer.band, layer.name, *_place(layer), max_cells, _stamp(source))
        if isinstance(source, Raster) and source._screened:
            return made
        values, counts = made._ends()
        codes = tuple(code for code in undeclared_codes(values) if code not in layer.classes)
        for code in codes:
            note_code(code, counts[values == code].sum(), layer.label, notes)
        if np.isin(values, codes).all():
            raise no_data_in_window(layer.label)
        return replace(made, codes=codes)

    def check_unchanged(self) -> None:
        if _stamp(self.source) != self.stamp:
            raise InputError(
                f"The file {self.source} has changed since the fit, which reads it again to predict: fit again."
            )

    def held(self) -> "RasterSource":
        """With the cells around the window in place of their source, as a saved fit has them."""
        self.check_unchanged()
        with self._opened() as band:
            if (count := band.shape[0] * band.shape[1]) > self.max_cells:
                raise InputError(
                    f"A saved fit holds its rasters, and {self.name!r} has {count:,} cells in the window, past the "
                    f"limit of {self.max_cells:,}: keep the export, or fit with a higher max_cells=."
                )
            if isinstance(self.source, Raster) and self.source.shape == band.shape:
                return self
            return replace(self, source=band.read(None, self.max_cells), band=None, stamp=None)

    def packed(self, bounds: Bounds) -> "RasterSource":
        return self if is_path(self.source) else replace(self, source=None, cropped=self._crop(bounds))

    def read(self, bounds: Bounds) -> tuple[RasterCovariate, np.ndarray]:
        """The covariate within the bounds, and a number for each cell on the window's rim that was filled."""
        raster = self._crop(bounds) if self.cropped is None else self.cropped
        if self.codes:
            raster = raster._with(np.where(np.isin(raster.values, self.codes), np.nan, raster.values))
        raster, filled = with_rim_filled(raster, self.outline)
        columns, rows = np.floor(to_pixels(self.transform, filled)).astype(np.int64).T
        return RasterCovariate(raster, self.window), rows * 2**32 + columns

    @contextmanager
    def _opened(self) -> Iterator[Band]:
        with open_band(self.source, band=self.band, name=self.name, nodata=False) as opened:
            yield replace(opened, crs=self.crs).around(self.outline)

    def _crop(self, bounds: Bounds) -> Raster:
        box = move_shapes(shapely.box(*bounds), self.window.crs, self.crs)
        with self._opened() as band:
            if band.meets(box):
                return band.read(box, self.max_cells)
        return Raster(np.full((1, 1), np.nan, dtype=np.float32), self.transform, self.crs)

    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest values of each part of the raster, and how often each occurs."""
        with self._opened() as band:
            down, across = (
                [slice(start, min(start + SCREENED_SIDE, size)) for start in range(0, size, SCREENED_SIDE)]
                for size in band.shape
            )
        parts = [(rows, columns) for rows in down for columns in across]
        if is_path(self.source):
            found = in_parallel(delayed(self._ends_of)(*part) for part in parts)
        else:
            found = (self._ends_of(*part) for part in parts)
        values, counts = zip(*progress(found, f"Screening {self.name}", len(parts)), strict=True)
        return np.concatenate(values), np.concatenate(counts)

    def _ends_of(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
        with self._opened() as band:
            image = band.load(rows, columns, band.transform).values
        values, counts = np.unique(image[~np.isnan(image)], return_counts=True)
        middle = slice(VALUES_AT_END, -VALUES_AT_END)
        return np.delete(values, middle), np.delete(counts, middle)


def _place(layer: UnreadRaster) -> tuple[Window, CRS | None, shapely.Geometry, Affine]:
    return layer.window, layer.raster.crs, layer.outline, layer.raster.transform


def _stamp(source: Any) -> tuple[int, int] | None:
    if not isinstance(source, Path):
        return None
    status = existing_path(source).stat()
    return status.st_size, status.st_mtime_ns
