"""A map layer as a file with its QGIS style."""

import io
import warnings
from pathlib import Path

import geopandas as gpd
import pyogrio

from data_adapters.maps.attributes import storable
from data_adapters.maps.layers import MapLayer, RasterMap
from data_adapters.maps.qgis_style import style_xml
from data_adapters.raster_writing import write_raster


def write_map(layer: MapLayer, folder: Path) -> None:
    """Write a GeoTIFF or a GeoPackage, and a style of the same name, into a staging folder."""
    if isinstance(layer, RasterMap):
        write_raster(layer.raster, folder / f"{layer.name}.tif")
    else:
        (folder / f"{layer.name}.gpkg").write_bytes(_geopackage(layer.frame, layer.name))
    (folder / f"{layer.name}.qml").write_text(style_xml(layer), encoding="utf-8")


def _geopackage(frame: gpd.GeoDataFrame, name: str) -> bytes:
    frame = _with_distinct_names(frame)
    for title, column in frame.select_dtypes(exclude="geometry").items():
        frame[title] = storable(column)
    # A GeoPackage reserves two column names, and the user's table may hold either.
    taken = {str(column).lower() for column in frame.columns}
    reserved = {"FID": _unused("fid", taken), "GEOMETRY_NAME": _unused("geom", taken)}
    memory = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # QGIS 3.22 warns of later versions.
        pyogrio.write_dataframe(
            frame,
            memory,
            layer=name,
            driver="GPKG",
            dataset_options={"VERSION": "1.2"},
            layer_options=reserved,
        )
    return memory.getvalue()


def _with_distinct_names(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A GeoPackage takes "Name" and "name" for one column, and has room for one geometry."""
    others = [name for name in frame.select_dtypes("geometry") if name != frame.geometry.name]
    frame, names = frame.drop(columns=others), []
    taken: set[str] = set()
    # The last keeps its name, as results are added after the user's columns and the style refers to them.
    for column in map(str, frame.columns[::-1]):
        free = column.lower() if column == frame.geometry.name else _unused(column.lower(), taken)
        taken.add(free)
        names.append(column + "_" * (len(free) - len(column.lower())))
    return frame.set_axis(names[::-1], axis=1)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
