"""Point layers."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from data_adapters.crs import check_degrees
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed, notes_of
from data_adapters.vectors import read_layer, with_notes

POINT, MULTIPOINT = shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT
# (0, 0) is a geocoder's "not found" if it lies further than this many spans of the data from the rest.
SPANS_TO_NULL_ISLAND = 1.0


def read_points(
    source: Any,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    layer: str | int | None = None,
) -> gpd.GeoDataFrame:
    """Read points, one to a row, with their attributes.

    Parameters
    ----------
    source
        A vector file, a CSV or Excel table, a (Geo)DataFrame, a shapely geometry or an n×2 array.
    x, y
        The coordinate columns of a table, if they have unusual names.
    crs
        The CRS that the coordinates are in. It overrules the file's own, and reprojects nothing.
    layer
        The layer or sheet, where the file has several.

    Rows with no location are dropped, and counted in a `DataWarning` and in `attrs["notes"]`.
    """
    origin = read_layer(source, "the points", x=x, y=y, crs=crs, layer=layer)
    label, notes = origin.attrs["label"], Notes(notes_of(origin))
    points = _single_points(origin, label)
    xy = point_coordinates(points)
    located = np.isfinite(xy).all(axis=1)
    if not origin.attrs["bare"] and points.crs is not None:
        located &= ~_null_island(xy, located)
    if not located.all():
        if not located.any():
            raise InputError(f"None of the {counted(len(xy), 'row')} of {label} has a location.")
        notes.warn(f"Dropped {counted((~located).sum(), 'row')} of {label} with empty or (0, 0) coordinates.")
        points, xy = points[located], xy[located]
    if len(xy):
        check_degrees((*xy.min(axis=0), *xy.max(axis=0)), points.crs, label)
    return with_notes(points, origin, notes)


def read_locations(source: Any, crs: Any = None) -> gpd.GeoDataFrame:
    """Places at which to look something up. No row is dropped, so that the answers line up with them."""
    origin = read_layer(source, "the locations", crs=crs)
    return with_notes(_single_points(origin, origin.attrs["label"]), origin, Notes(notes_of(origin)))


def point_coordinates(points: gpd.GeoDataFrame) -> np.ndarray:
    """An n×2 array, with NaN for a missing or empty point."""
    xy = np.full((len(points), 2), np.nan)
    coordinates, rows = shapely.get_coordinates(points.geometry.to_numpy(), return_index=True)
    xy[rows] = coordinates
    return xy


def _single_points(frame: gpd.GeoDataFrame, label: str) -> gpd.GeoDataFrame:
    shapes = frame.geometry.to_numpy()
    kinds = np.where(shapely.is_empty(shapes), -1, shapely.get_type_id(shapes))
    other = ~np.isin(kinds, (-1, POINT, MULTIPOINT))
    if other.any():
        raise InputError(
            f"Points were expected in {label}, but it has {counted(other.sum(), 'feature')} of type "
            f"{listed(frame.geom_type[other].unique())}: check the order of the arguments, or pass centroids."
        )
    if not (kinds == MULTIPOINT).any():
        return frame
    parts = np.where(kinds == MULTIPOINT, shapely.get_num_geometries(shapes), 1)
    exploded = frame.iloc[np.repeat(np.arange(len(frame)), parts)].copy()
    singles = shapely.get_parts(np.where(kinds == -1, shapely.Point(np.nan, np.nan), shapes))
    exploded[frame.geometry.name] = gpd.array.from_shapely(singles, crs=frame.crs)
    return exploded


def _null_island(xy: np.ndarray, located: np.ndarray) -> np.ndarray:
    zero = (xy == 0).all(axis=1)
    rest = xy[located & ~zero]
    if not zero.any() or not len(rest):
        return np.zeros_like(zero)
    low, high = rest.min(axis=0), rest.max(axis=0)
    return zero & (np.hypot(*np.clip(0, low, high)) > SPANS_TO_NULL_ISLAND * np.hypot(*(high - low)))
