"""Any vector layer, from a file or an object, as a GeoDataFrame.

A layer's `attrs` carry its `notes`, a `label` for messages, and `bare`: true for arrays and geometries,
which cannot state a CRS and so take the window's.
"""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from data_adapters.coordinate_columns import locate_rows
from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed, notes_of
from data_adapters.sources import existing_path, is_path, settle_crs

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm"}
PARQUET_SUFFIXES = {".parquet", ".geoparquet", ".pq"}


def read_layer(
    source: Any,
    role: str,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    layer: str | int | None = None,
) -> gpd.GeoDataFrame:
    """A copy of the layer, with geometries of any kind. `role` names it in messages if it has no file name."""
    path = existing_path(source) if is_path(source) else None
    earlier = getattr(source, "attrs", {})
    label = path.name if path else earlier.get("label", role)
    frame = _read_file(path, layer) if path else _from_object(source, label)
    notes = Notes(notes_of(frame))
    bare = not path and earlier.get("bare", not isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries))
    if x is not None or y is not None or not isinstance(frame, gpd.GeoDataFrame):
        frame = locate_rows(frame, x, y, crs, label, notes)
    frame = frame.set_crs(settle_crs(frame.crs, crs, label, notes), allow_override=True)
    frame.attrs = {"notes": list(notes), "label": label, "bare": bool(bare and frame.crs is None)}
    return frame


def with_notes(frame: gpd.GeoDataFrame, origin: gpd.GeoDataFrame, notes: Notes) -> gpd.GeoDataFrame:
    """`frame`, made from `origin`, with its label and the notes so far."""
    frame.attrs = {**origin.attrs, "notes": list(notes)}
    return frame


def _from_object(source: Any, label: str) -> pd.DataFrame:
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name not in source.columns:
        return pd.DataFrame(source)
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=source.rename("geometry"))
    if isinstance(source, shapely.Geometry):
        return gpd.GeoDataFrame(geometry=[source])
    try:
        array = np.asarray(source)
        if array.dtype == object and array.ndim == 1 and shapely.is_valid_input(array).all():
            return gpd.GeoDataFrame(geometry=array)
        xy = np.array(array, dtype=float, ndmin=2) if array.size else np.empty((0, 2))
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] not in (2, 3):
        shape = f" of shape {source.shape}" if hasattr(source, "shape") else ""
        raise InputError(
            f"Cannot read {label} from a {type(source).__name__}{shape}: pass a path, a GeoDataFrame, "
            "a shapely geometry or an n×2 array."
        )
    return gpd.GeoDataFrame(geometry=shapely.points(xy[:, :2]))


def _read_file(path: Path, layer: str | int | None) -> pd.DataFrame:
    from data_adapters.tables import read_table

    suffix = path.suffix.lower()
    if suffix in TABLE_SUFFIXES:
        return read_table(path) if layer is None else read_table(path, sheet=str(layer))
    if suffix in PARQUET_SUFFIXES:
        try:
            return gpd.read_parquet(path)
        except (ValueError, OSError):
            return read_table(path)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .M. geometry")
            dataset, name = _choose_layer(path, layer)
            return pyogrio.read_dataframe(dataset, layer=name, force_2d=True, on_invalid="fix")
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeDecodeError):
        raise InputError(f"{path} cannot be read as a vector layer: {_why_unreadable(path)}") from None


def _choose_layer(path: Path, layer: str | int | None) -> tuple[str, str]:
    found = [
        (dataset, str(name))
        for dataset in _datasets(path)
        for name, geometry_type in pyogrio.list_layers(dataset)
        if geometry_type is not None
    ]
    names = [name for _, name in found]
    if not found:
        raise InputError(f"{path.name} holds no layer with geometries: for a plain table use read_table.")
    if layer is None and len(found) == 1:
        return found[0]
    if layer in names:
        return found[names.index(str(layer))]
    if isinstance(layer, int) and 0 <= layer < len(found):
        return found[layer]
    problem = f"holds {len(found)} layers" if layer is None else f"has no layer {layer!r}"
    raise InputError(f"{path.name} {problem}: read it with layer= set to one of {listed(names, most=30)}.")


def _datasets(path: Path) -> list[str]:
    """What GDAL must open. It looks for shapefiles only at the top of an archive, and users zip folders."""
    if path.suffix.lower() != ".zip":
        return [str(path)]
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    inside = {name for name in members if name.lower().endswith((".shp", ".gpkg", ".geojson"))}
    inside |= {name[: name.lower().index(".gdb/") + 4] for name in members if ".gdb/" in name.lower()}
    return [f"/vsizip/{path.resolve()}/{name}" for name in sorted(inside)]


def _why_unreadable(path: Path) -> str:
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        return f"{path.stem}.shx is missing. Keep all the files of a shapefile in one folder."
    return "it is damaged or in another format. Save it as a GeoPackage, shapefile, GeoJSON or CSV."
