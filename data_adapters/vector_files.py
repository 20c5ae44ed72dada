"""Vector files and tables of locations: which reader, which layer, and how much of it."""

import inspect
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from data_adapters.archives import gdal_path, is_archive, members
from data_adapters.attribute_encoding import read_decoded
from data_adapters.clipping import Outline
from data_adapters.crs import as_crs
from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES, check_megabytes, check_parquet
from data_adapters.notes import Notes, listed, notes_of

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".gz")
PARQUET_SUFFIXES = (".parquet", ".geoparquet", ".pq")
ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml", ".fgb", ".gml", ".gpx", ".mif")
SHAPEFILE_MARK = (9994).to_bytes(4)
SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg")
# What GDAL and pyogrio say of things that the readers deal with, or that change no value.
HARMLESS = ("Measured (M)", "winding order", "Non closed ring", "Several features with id", "Non-conformant")


@dataclass(frozen=True)
class FileOptions:
    layer: str | int | None = None
    encoding: str | None = None
    max_megabytes: float = MAX_MEGABYTES
    outline: Outline | None = None
    crs: Any = None


def read_file(path: Path, options: FileOptions, notes: Notes) -> tuple[pd.DataFrame, int]:
    """The rows of one layer, and the number of others that GDAL skipped as far from the outline."""
    if path.suffix.lower() in PARQUET_SUFFIXES:
        return _read_parquet(path, options, notes), 0
    datasets = _datasets(path, options.max_megabytes)
    if not datasets:
        return _read_table(path, options, notes), 0
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame, skipped, doubts = _read_features(
                path, *_choose_layer(path, datasets, options.layer), options
            )
    except (DataSourceError, DataLayerError, UnicodeError, CRSError):
        raise InputError(f"{path} cannot be read as a vector layer: {_why_unreadable(path)}") from None
    remarks = [str(each.message) for each in caught if each.category in (RuntimeWarning, UserWarning)]
    if remarks := [remark for remark in remarks if not any(text in remark for text in HARMLESS)]:
        doubts.append(f"{path.name} has flaws, so check what was read. The first: {remarks[0]}")
    for doubt in doubts:
        notes.warn(doubt)
    return frame, skipped


def _read_table(path: Path, options: FileOptions, notes: Notes) -> pd.DataFrame:
    from data_adapters.tables import read_table

    try:
        table = read_table(
            path, sheet=options.layer, encoding=options.encoding, max_megabytes=options.max_megabytes
        )
    except InputError as error:
        raise InputError(str(error).replace("pass sheet=", "pass layer=")) from None
    notes.inherit(notes_of(table))
    return table


def _read_parquet(path: Path, options: FileOptions, notes: Notes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        metadata = pyarrow.parquet.read_metadata(path)
        if b"geo" in (metadata.metadata or {}):
            check_parquet(metadata, options.max_megabytes, path.name)
            return gpd.read_parquet(path)
    except InputError:
        raise
    except (ValueError, OSError, CRSError):
        raise InputError(f"{path.name} is not a whole Parquet file: write or download it again.") from None
    return _read_table(path, options, notes)


def _datasets(path: Path, max_megabytes: float) -> list[str]:
    """What GDAL must open; nothing for a table. It looks only at the top of an archive, and users zip folders."""
    if path.suffix.lower() in TABLE_SUFFIXES:
        return []
    if path.suffix.lower() == ".shp":
        _check_whole(path)
    if not is_archive(path):
        return [_literal(path)]
    names = members(path, max_megabytes)
    inside = {name for name in names if name.lower().endswith(ZIPPED_SUFFIXES)}
    inside |= {name[: name.lower().index(".gdb/") + 4] for name in names if ".gdb/" in name.lower()}
    if not inside and not any(name.lower().endswith(TABLE_SUFFIXES) for name in names):
        inside = {name for name in names if name.lower().endswith((".json", ".tab"))}
        if not inside:
            raise InputError(f"{path.name} holds no vector layer or table, only {listed(names)}: unpack it.")
    return [gdal_path(path, name) for name in sorted(inside)]


def _check_whole(path: Path) -> None:
    """GDAL gives empty shapes for the missing end of a shapefile, whose header holds its length in words."""
    with path.open("rb") as file:
        header = file.read(28)
    if header[:4] == SHAPEFILE_MARK and path.stat().st_size < 2 * int.from_bytes(header[24:]):
        raise InputError(f"{path.name} is incomplete: copy or download it again.")


def _literal(path: Path) -> str:
    """pyogrio takes a path for a URL, and cuts it at "!" or ";", unless it is one of GDAL's virtual paths."""
    whole = str(path.absolute())
    return f"/vsisubfile/0,{whole}" if "!" in whole or ";" in path.name else whole


def _choose_layer(path: Path, datasets: list[str], layer: str | int | None) -> tuple[str, str]:
    found = [
        (dataset, str(name))
        for dataset in datasets
        for name, geometry_type in pyogrio.list_layers(dataset)
        if geometry_type is not None
    ]
    if not found:
        raise InputError(f"{path.name} holds no layer with geometries: for a plain table use read_table.")
    names = [name for _, name in found]
    if len(set(names)) < len(names):
        names = [f"{dataset.partition('}/')[2]}/{name}" for dataset, name in found]
    if layer is None and len(found) > 1 and path.suffix.lower() == ".gpx":
        found = [each for each in found if len(pyogrio.read_dataframe(*each, max_features=1))] or found
        names = [name for _, name in found]
    if layer is None and len(found) == 1:
        return found[0]
    if layer in names:
        return found[names.index(str(layer))]
    if str(layer).isdecimal() and int(str(layer)) < len(found):
        return found[int(str(layer))]
    problem = f"holds {len(found)} layers" if layer is None else f"has no layer {layer!r}"
    raise InputError(f"{path.name} {problem}: read it with layer= set to one of {listed(names, most=30)}.")


def _read_features(
    path: Path, dataset: str, name: str, options: FileOptions
) -> tuple[pd.DataFrame, int, list[str]]:
    settings: dict[str, Any] = {"layer": name, "force_2d": True, "on_invalid": "fix"}
    if "mixed_offsets_as_utc" in inspect.signature(pyogrio.read_dataframe).parameters:
        settings["mixed_offsets_as_utc"] = False
    if options.outline is not None:
        facts = pyogrio.read_info(
            dataset, layer=name, encoding="latin-1", force_total_bounds=True, force_feature_count=True
        )
        box = options.outline.box(as_crs(options.crs) or as_crs(facts["crs"]), facts["total_bounds"])
        frame, doubts = read_decoded(
            path, dataset, options.encoding, settings | {"bbox": box, "fid_as_index": True}
        )
        # If nothing is there, the whole layer is needed to tell why.
        if len(frame):
            # A spatial index gives the rows in an order of its own.
            return frame.sort_index().reset_index(drop=True), facts["features"] - len(frame), doubts
    if path.is_file() and not is_archive(path):
        size = sum(part.stat().st_size for part in _parts(path))
        check_megabytes(size, options.max_megabytes, path.name, "pass a window= that it overlaps or, ")
    frame, doubts = read_decoded(path, dataset, options.encoding, settings)
    return frame, 0, doubts


def _parts(path: Path) -> list[Path]:
    """The files that are read whole. A GeoPackage's other layers are not, so its size tells nothing."""
    if path.suffix.lower() in SHAPEFILE_PARTS:
        return [part for part in map(path.with_suffix, SHAPEFILE_PARTS) if part.exists()]
    return [] if path.suffix.lower() in (".gpkg", ".sqlite") else [path]


def _why_unreadable(path: Path) -> str:
    from data_adapters.raster_files import RASTER_SUFFIXES

    suffix = path.suffix.lower()
    if suffix == ".shp" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        return f"{path.stem}.shx is missing. Keep all the files of a shapefile in one folder."
    if suffix in RASTER_SUFFIXES:
        return "it is a raster. Check the order of the arguments."
    if suffix in (".prj", ".cpg", ".qml", ".qgz", ".lyr", ".lyrx"):
        return "it only describes one. Pass the .shp or other file that holds the data."
    return (
        "it is damaged, incomplete or in another format. Save it as a GeoPackage, shapefile, GeoJSON or CSV."
    )
