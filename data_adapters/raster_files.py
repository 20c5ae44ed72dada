"""Raster files: opening one, and finding the band that is meant."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from data_adapters.archives import gdal_path, is_archive, members
from data_adapters.errors import InputError
from data_adapters.notes import listed

RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".gtiff", ".vrt", ".img", ".asc", ".nc", ".nc4", ".grd"),
    *(".bil", ".bsq", ".bip", ".flt", ".hgt", ".dem", ".dt1", ".dt2", ".jp2"),
    *(".png", ".adf", ".sdat", ".rst", ".hdf", ".h5", ".grib", ".grb2"),
)


def is_raster_file(path: Path) -> bool:
    """Archives, folders and GeoPackages may hold either kind of layer."""
    if is_archive(path):
        names = [name.lower() for name in members(path)]
        return bool(_zipped_rasters(path)) and not any(n.endswith((".shp", ".gpkg", ".kml")) for n in names)
    if path.suffix.lower() == ".gpkg" and path.is_file():
        try:
            with _quietly_opened(path):
                return True
        except RasterioError:
            return False
    return path.suffix.lower() in RASTER_SUFFIXES or (path / "hdr.adf").is_file()


def open_file(path: Path, band: int | str | None, name: str) -> tuple[Any, int | str | None]:
    """The open dataset, and what is still to choose: `band` may have named a file in an archive, or a variable."""
    try:
        target: Any = path
        if is_archive(path):
            target, band = _part(
                {Path(m).stem: gdal_path(path, m) for m in _zipped_rasters(path)}, band, name, path
            )
        dataset = _quietly_opened(target)
        if not dataset.count and dataset.subdatasets:
            with dataset:
                variables = {each.rpartition(":")[2].strip("/"): each for each in dataset.subdatasets}
            target, band = _part(variables, band, name, path)
            dataset = _quietly_opened(target)
    except RasterioError:
        raise InputError(
            f"{path} cannot be read as a raster: it is damaged or in another format. Save it as a GeoTIFF."
        ) from None
    return dataset, band


def band_number(dataset: Any, band: int | str | None, name: str, label: str) -> int:
    names = list(dataset.descriptions)
    data_bands = [n for n, kind in enumerate(dataset.colorinterp, 1) if kind.name != "alpha"]
    if band is None and len(data_bands) == 1:
        return data_bands[0]
    wanted = name if band is None else band
    if isinstance(wanted, str) and wanted in names:
        return names.index(wanted) + 1
    if str(band).isdecimal() and 1 <= int(str(band)) <= dataset.count:
        return int(str(band))
    if not names:
        raise InputError(f"{label} holds several data sets: pass its path, and one of their names as band=.")
    problem = f"has {dataset.count} bands" if band is None else f"has no band {band!r}"
    choices = listed((each or number for number, each in enumerate(names, 1)), most=20)
    raise InputError(f"The raster {label} {problem}: choose among {choices} with read_raster(..., band=).")


def stored_values(dataset: Any, number: int, window: Window, label: str) -> np.ndarray:
    """The band's numbers before any scale and offset, with NaN where the file says that there is no data."""
    if "complex" in dataset.dtypes[number - 1]:
        raise InputError(f"The raster {label} holds complex numbers: save their magnitude as a raster.")
    try:
        stored = dataset.read(number, window=window, masked=True)
    except RasterioError:
        raise InputError(f"The raster {label} is damaged or cut short: copy or download it again.") from None
    scaled = (dataset.scales[number - 1], dataset.offsets[number - 1]) != (1, 0)
    kind = float if scaled else np.result_type(stored.dtype, np.float32)
    values = stored.astype(kind, copy=False).filled(np.nan)
    if (declared := dataset.nodatavals[number - 1]) is not None:
        # GDAL ignores the no-data value where the file also has a mask band.
        with np.errstate(over="ignore"):
            values[stored.data == declared] = np.nan
    return values


def class_names(tags: dict[str, str]) -> dict[int, str]:
    matches = ((re.fullmatch(r"class_(-?\d+)", key, re.IGNORECASE), name) for key, name in tags.items())
    return dict(sorted((int(match[1]), name) for match, name in matches if match))


def _zipped_rasters(path: Path) -> list[str]:
    # A PNG beside the data is a preview, and an ArcInfo grid is many files.
    names = [name for name in members(path) if name.lower().endswith(RASTER_SUFFIXES)]
    return [n for n in names if not n.lower().endswith((".png", ".adf")) or n.lower().endswith("hdr.adf")]


def _part(
    parts: dict[str, str], band: int | str | None, name: str, path: Path
) -> tuple[str, int | str | None]:
    lowered = {key.lower(): target for key, target in parts.items()}
    if named := parts.get(str(band)) or lowered.get(str(band).lower()):
        return named, None
    if named := parts.get(name) or lowered.get(name.lower()):
        return named, band
    if len(parts) == 1:
        return next(iter(parts.values())), band
    if not parts:
        raise InputError(f"{path.name} holds no raster: check that it is the right file.")
    raise InputError(
        f"{path.name} holds {len(parts)} rasters: choose among {listed(parts, most=20)} with read_raster(..., band=)."
    )


def _quietly_opened(target: Any) -> Any:
    if isinstance(target, Path):
        target = target.absolute()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(target)
