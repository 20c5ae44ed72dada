"""Rasters from files and objects, whole or just the part under a polygon."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from data_adapters.crs import move_shapes
from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS, check_cells
from data_adapters.notes import Notes, listed
from data_adapters.raster import Raster, from_pixels, grid_bounds, to_pixels
from data_adapters.sources import existing_path, is_path, settle_crs

RASTER_SUFFIXES = {
    ".tif",
    ".tiff",
    ".vrt",
    ".img",
    ".asc",
    ".nc",
    ".grd",
    ".bil",
    ".hgt",
    ".jp2",
    ".adf",
    ".sdat",
}
# Values that stand for no data in files that forget to say so.
SENTINELS = (-9999, -99999, -32768, -32767)
MARGIN_CELLS = 2


def read_raster(
    source: Any,
    *,
    band: int | str | None = None,
    crs: Any = None,
    window: Any = None,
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
    max_cells
        The most cells to read.
    """
    with open_band(source, band=band, crs=crs) as opened:
        if window is None:
            return opened.read(None, max_cells)
        from data_adapters.polygons import read_polygons

        polygons = read_polygons(window)
        outline = shapely.geometrycollections(polygons.geometry.to_numpy())
        return opened.read(move_shapes(outline, polygons.crs, opened.crs), max_cells)


def is_raster(source: Any) -> bool:
    """Whether `source` is meant as a raster, not as a vector layer."""
    if is_path(source):
        return Path(source).suffix.lower() in RASTER_SUFFIXES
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
        check_cells(count, max_cells, f"Reading {self.label}", "use a smaller window or a coarser raster")
        a, b, _, d, e, _ = self.transform[:6]
        x, y = from_pixels(self.transform, np.array([[columns.start, rows.start]]))[0]
        raster = _north_up(self.load(rows, columns, Affine(a, b, x, d, e, y)))
        raster.crs, raster.notes = self.crs, list(self.notes)
        return raster

    def _slices(self, outline: shapely.Geometry | None) -> tuple[slice, slice]:
        if outline is None:
            return slice(0, self.shape[0]), slice(0, self.shape[1])
        xy = shapely.get_coordinates(outline)
        extent = grid_bounds(self.transform, self.shape)
        pixels = to_pixels(
            self.transform, wrap_longitudes(xy[np.isfinite(xy).all(axis=1)], self.crs, extent[0])
        )
        size = self.shape[::-1]
        if not len(pixels) or (pixels.max(axis=0) <= 0).any() or (pixels.min(axis=0) >= size).any():
            spans = [", ".join(f"{edge:.7g}" for edge in bounds) for bounds in (extent, outline.bounds)]
            raise InputError(
                f"The raster {self.label} does not overlap the window: in its CRS it spans ({spans[0]}) and the "
                f"window ({spans[1]}). Check that it is the right file, and the CRS of both."
            )
        low = np.maximum(np.floor(pixels.min(axis=0)) - MARGIN_CELLS, 0).astype(int)
        high = np.minimum(np.ceil(pixels.max(axis=0)) + MARGIN_CELLS, size).astype(int)
        return slice(int(low[1]), int(high[1])), slice(int(low[0]), int(high[0]))


def wrap_longitudes(xy: np.ndarray, crs: CRS | None, west: float) -> np.ndarray:
    """Longitudes on the same turn of the globe as a raster that starts at `west`."""
    if crs is None or not crs.is_geographic:
        return xy
    start = -180 if west < 0 else west - 1
    return np.column_stack([(xy[:, 0] - min(start, west)) % 360 + min(start, west), xy[:, 1]])


@contextmanager
def open_band(
    source: Any, *, band: int | str | None = None, crs: Any = None, name: str = ""
) -> Iterator[Band]:
    """Open one band. Where there are several and `band` is None, one that is called `name` is taken."""
    if _is_data_array(source):
        from data_adapters.raster_xarray import from_xarray

        source = from_xarray(source, band)
    if isinstance(source, Raster):
        yield _memory_band(source, crs, name)
    elif _is_dataset(source):
        yield _file_band(source, band, crs, name)
    elif is_path(source):
        with _open_file(existing_path(source)) as dataset:
            yield _file_band(dataset, band, crs, name)
    else:
        raise InputError(
            f"Cannot read a raster from a {type(source).__name__}: pass a path, an open rasterio dataset, "
            "an xarray DataArray or Raster(values, transform, crs)."
        )


def _is_dataset(source: Any) -> bool:
    return hasattr(source, "read_masks")


def _is_data_array(source: Any) -> bool:
    return hasattr(source, "dims") and hasattr(source, "coords")


def _open_file(path: Path) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(path)
    except RasterioError:
        raise InputError(
            f"{path} cannot be read as a raster: it is damaged or in another format. Save it as a GeoTIFF."
        ) from None


def _memory_band(raster: Raster, crs: Any, name: str) -> Band:
    label, notes = repr(name or raster.name or "values"), Notes(raster.notes)

    def load(rows: slice, columns: slice, transform: Affine) -> Raster:
        return raster._with(raster.values[rows, columns], transform)

    return Band(label, raster.transform, raster.shape, settle_crs(raster.crs, crs, label, notes), notes, load)


def _file_band(dataset: Any, band: int | str | None, crs: Any, name: str) -> Band:
    label, notes = Path(dataset.name).name, Notes()
    if dataset.closed:
        raise InputError(f"The dataset {label} is closed: pass its path.")
    number = _band_number(dataset, band, name, label)
    if dataset.transform.is_identity and dataset.crs is None:
        raise InputError(
            f"The raster {label} is not georeferenced: give it a place on the map in a GIS first."
        )

    def load(rows: slice, columns: slice, transform: Affine) -> Raster:
        return Raster(
            _read_values(dataset, number, Window.from_slices(rows, columns), label, notes),
            transform,
            name=dataset.descriptions[number - 1] or Path(label).stem,
            unit=dataset.units[number - 1] or "",
            classes=_class_names(dataset.tags() | dataset.tags(number)),
        )

    return Band(
        label, dataset.transform, dataset.shape, settle_crs(dataset.crs, crs, label, notes), notes, load
    )


def _band_number(dataset: Any, band: int | str | None, name: str, label: str) -> int:
    names = list(dataset.descriptions)
    data_bands = [n for n, kind in enumerate(dataset.colorinterp, 1) if kind.name != "alpha"]
    if band is None and len(data_bands) == 1:
        return data_bands[0]
    wanted = name if band is None else band
    if isinstance(wanted, str) and wanted in names:
        return names.index(wanted) + 1
    if isinstance(wanted, int | np.integer) and 1 <= wanted <= dataset.count:
        return int(wanted)
    if not names:
        raise InputError(f"{label} holds several data sets: open one with xarray, and pass the DataArray.")
    problem = f"has {dataset.count} bands" if band is None else f"has no band {band!r}"
    choices = listed((each or number for number, each in enumerate(names, 1)), most=20)
    raise InputError(f"The raster {label} {problem}: choose among {choices} with read_raster(..., band=).")


def _read_values(dataset: Any, number: int, window: Window, label: str, notes: Notes) -> np.ndarray:
    try:
        stored = dataset.read(number, window=window, masked=True)
    except RasterioError:
        raise InputError(f"The raster {label} is damaged or cut short: copy or download it again.") from None
    scale, offset, declared = (
        each[number - 1] for each in (dataset.scales, dataset.offsets, dataset.nodatavals)
    )
    scaled = (scale, offset) != (1, 0)
    values = stored.astype(float if scaled else np.result_type(stored.dtype, np.float32), copy=False).filled(
        np.nan
    )
    if declared is not None:
        # GDAL ignores the no-data value where the file also has a mask band.
        values[stored.data == declared] = np.nan
    _blank_sentinel(values, label, notes)
    return values * scale + offset if scaled else values


def _blank_sentinel(values: np.ndarray, label: str, notes: Notes) -> None:
    """Treat the lowest value as no data if it is a well-known code that lies far below all the rest."""
    lowest = np.fmin.reduce(values, axis=None)
    if lowest in SENTINELS or lowest < -1e38:
        coded = values == lowest
        if not (values[~coded] < lowest / 2).any():
            values[coded] = np.nan
            notes.warn(f"Took the value {lowest:g} in {coded.sum():,} cells of {label} as no data.")


def _class_names(tags: dict[str, str]) -> dict[int, str]:
    matches = ((re.fullmatch(r"class_(-?\d+)", key, re.IGNORECASE), name) for key, name in tags.items())
    return dict(sorted((int(match[1]), name) for match, name in matches if match))


def _north_up(raster: Raster) -> Raster:
    a, b, _, d, e, _ = raster.transform[:6]
    values = raster.values
    if abs(a) + abs(e) <= 1e-12 * (abs(b) + abs(d)):
        values, a, e = values.T, b, d
    elif abs(b) + abs(d) > 1e-12 * (abs(a) + abs(e)):
        return raster
    west, _, _, north = raster.bounds
    flipped = values[:: 1 if e < 0 else -1, :: 1 if a > 0 else -1]
    return raster._with(flipped, Affine(abs(a), 0, west, 0, -abs(e), north))
