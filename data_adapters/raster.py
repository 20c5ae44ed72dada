"""One band of values on a regular grid."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.transform import Affine

from data_adapters.crs import Bounds, as_crs, crs_name, move_xy, wrap_longitudes
from data_adapters.errors import InputError
from data_adapters.notes import counted
from data_adapters.units import unit_of

# In cells: a point this close to a line between cells is on it, so that round-off does not choose its cell.
TIE = 1e-8
# A point this far past the last edge is still on the grid.
ON_EDGE = 1e-6


class Raster:
    """A grid of values, with NaN for no data. The arguments are attributes too, and so are a reader's `notes`.

    Parameters
    ----------
    values
        A 2-D array, rows first. Masked and infinite entries are no data.
    transform
        The affine map from (column, row) to (x, y), as in rasterio.
    crs
        Anything that pyproj understands, or None for planar coordinates.
    name, unit
        What the values are, for legends and file metadata.
    classes
        The name of each code, for land cover and the like.
    """

    values: np.ndarray
    transform: Affine
    crs: CRS | None
    name: str
    unit: str
    classes: dict[int, str]
    notes: list[str]

    def __init__(
        self,
        values: Any,
        transform: Any,
        crs: Any = None,
        *,
        name: str = "",
        unit: str = "",
        classes: Mapping[int, str] | None = None,
    ) -> None:
        self.values = _as_values(values)
        self.transform = _as_transform(transform)
        self.crs = as_crs(crs)
        self.name = name
        self.unit = unit
        self.classes = dict(classes or {})
        self.notes = []
        # Whether a reader has dealt with codes for no data already.
        self._screened = False

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def resolution(self) -> tuple[float, float]:
        """The width and the height of a cell."""
        a, b, _, d, e, _ = self.transform[:6]
        return float(np.hypot(a, d)), float(np.hypot(b, e))

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north."""
        return grid_bounds(self.transform, self.shape)

    def sample(self, at: Any, *, crs: Any = None) -> np.ndarray:
        """The value of the cell under each location, NaN off the raster.

        `at` is any point layer. Plain coordinates are in the raster's CRS unless `crs` says otherwise.
        """
        from data_adapters.points import point_coordinates, read_locations

        locations = read_locations(at, crs)
        if locations.crs is not None and self.crs is None:
            raise InputError("The locations have a CRS and the raster has none: read the raster with crs=.")
        if locations.crs is None and self.crs is not None and not locations.attrs["bare"]:
            raise InputError(f"There is no CRS on {locations.attrs['label']}: pass crs= to say what it is.")
        return self._at(move_xy(point_coordinates(locations), locations.crs, self.crs))

    def to_file(self, path: str | os.PathLike[str]) -> Path:
        """Write a cloud-optimised GeoTIFF. An earlier file is replaced only once the new one is whole."""
        from data_adapters.raster_writing import replace_raster

        return replace_raster(self, path)

    def to_xarray(self) -> Any:
        """A `DataArray` on the cells' centres, georeferenced as rioxarray expects."""
        from data_adapters.raster_xarray import to_xarray

        return to_xarray(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the raster with a legend, and return the matplotlib axes."""
        from data_adapters.maps import RasterMap, draw

        return draw([RasterMap(self.name or "raster", self)], ax)

    def explore(self) -> Any:
        """The raster on a folium web map."""
        from data_adapters.maps import RasterMap, web_map

        return web_map([RasterMap(self.name or "raster", self)])

    def __repr__(self) -> str:
        return f"<{self._title()}: {self._size()}, {self._span()}, {crs_name(self.crs)}>"

    def _repr_html_(self) -> str:
        from data_adapters.maps import RasterMap
        from data_adapters.maps.preview import preview_html

        facts = {"Grid": f"{self._size()} {unit_of(self.crs).symbol}", "Values": self._span()}
        if unknown := int(np.isnan(self.values).sum()):
            facts["No data"] = counted(unknown, "cell")
        facts["CRS"] = crs_name(self.crs)
        return preview_html(self._title(), facts, self.notes, [RasterMap(self.name or "raster", self)])

    def _title(self) -> str:
        return f"Raster {self.name!r}" if self.name else "Raster"

    def _size(self) -> str:
        (rows, columns), (width, height) = self.shape, self.resolution
        return f"{rows} × {columns} cells of {width:.6g} × {height:.6g}"

    def _span(self) -> str:
        known = self.values[~np.isnan(self.values)]
        return f"{known.min():.4g} to {known.max():.4g} {self.unit}".strip() if known.size else "no data"

    def _at(self, xy: np.ndarray) -> np.ndarray:
        west, _, east, _ = self.bounds
        cells = cell_numbers(self.transform, self.shape, wrap_longitudes(xy, self.crs, west, east))
        return np.where(cells >= 0, self.values[np.divmod(cells, self.shape[1])], np.nan).astype(float)

    def _with(self, values: np.ndarray, transform: Affine | None = None, crs: Any = None) -> "Raster":
        """The same quantity with other values, or on another grid."""
        raster = Raster(
            values,
            self.transform if transform is None else transform,
            self.crs if crs is None else crs,
            name=self.name,
            unit=self.unit,
            classes=self.classes,
        )
        raster.notes, raster._screened = list(self.notes), self._screened
        return raster


def to_pixels(transform: Affine, xy: np.ndarray) -> np.ndarray:
    """Fractional (column, row) of each location."""
    a, b, c, d, e, f = transform[:6]
    x, y, determinant = xy[:, 0] - c, xy[:, 1] - f, a * e - b * d
    return np.column_stack([(e * x - b * y) / determinant, (a * y - d * x) / determinant])


def from_pixels(transform: Affine, pixels: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f = transform[:6]
    return np.column_stack([a * pixels[:, 0] + b * pixels[:, 1] + c, d * pixels[:, 0] + e * pixels[:, 1] + f])


def cell_numbers(transform: Affine, shape: tuple[int, int], xy: np.ndarray) -> np.ndarray:
    """The flat index of the cell under each location, -1 off the grid.

    A point on an edge belongs to the next column or row, as in GDAL; the last edges belong to the grid too.
    """
    pixels = to_pixels(transform, xy)
    size = np.array(shape[::-1])
    on_grid = ((pixels >= -ON_EDGE) & (pixels <= size + ON_EDGE)).all(axis=1)
    pixels[~on_grid] = 0
    column, row = np.minimum((pixels + TIE).astype(np.int64), size - 1).T
    return np.where(on_grid, row * shape[1] + column, -1)


def grid_bounds(transform: Affine, shape: tuple[int, int]) -> Bounds:
    rows, columns = shape
    x, y = from_pixels(transform, np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]])).T
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _as_values(values: Any) -> np.ndarray:
    array = np.asanyarray(values)
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise InputError(f"A raster needs a 2-D array of numbers, not {array.dtype} of shape {array.shape}.")
    filled = np.ma.filled(array.astype(np.result_type(array.dtype, np.float32), copy=False), np.nan)
    infinite = np.isinf(filled)
    return np.where(infinite, np.nan, filled) if infinite.any() else filled


def _as_transform(transform: Any) -> Affine:
    try:
        affine = Affine(*(float(number) for number in tuple(transform)[:6]))
    except (TypeError, ValueError):
        affine = None
    if affine is None or not np.isfinite(affine[:6]).all() or affine.is_degenerate:
        raise InputError(
            "A raster's transform must be an invertible affine map: build one with "
            "rasterio.transform.from_origin(west, north, width, height)."
        )
    return affine
