"""Rasters from files and objects."""

import numbers
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from data_adapters.band import Band
from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.manifest import note_origin
from data_adapters.nodata import undeclared_codes
from data_adapters.notes import Notes, counted
from data_adapters.raster import Raster
from data_adapters.raster_files import (
    RASTER_SUFFIXES,
    band_number,
    class_names,
    is_raster_file,
    open_file,
    stored_values,
)
from data_adapters.sources import existing_path, is_path, settle_crs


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
    note_origin(Path(dataset.name), notes)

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
