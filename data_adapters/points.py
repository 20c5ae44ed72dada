"""Point layers."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from data_adapters.crs import check_degrees
from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES
from data_adapters.notes import Notes, counted, listed, notes_of
from data_adapters.vectors import read_layer, with_notes

# (0, 0) is a geocoder's "not found" if it lies further than this many spans of the data from the rest.
SPANS_IN_DEGREES, SPANS_PROJECTED, SPANS_WITHOUT_CRS = 0.1, 1.0, 3.0
FEWEST_TO_JUDGE = 5
MOST_OFF_THE_GLOBE = 0.1
# Shapefiles store a missing coordinate as −1.8e308.
LARGEST_COORDINATE = 1e15


def read_points(
    source: Any,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    layer: str | int | None = None,
    where: Any = None,
    window: Any = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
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
    where
        The rows to keep: a condition such as "kind = 'theft' AND date >= '2021-06-01'", or a dict from
        columns to a value, a list of values or a `slice` with both ends included.
    window
        A polygon layer: only the points in it are kept.
    encoding
        Such as "cp1250", for a table or a shapefile that is not UTF-8 and does not say what it is.
    max_megabytes
        The largest file or archive, unpacked, that is read.

    Rows with no location are dropped, and counted in a `DataWarning` and in `attrs["notes"]`.
    """
    points = origin = read_layer(
        source,
        "the points",
        x=x,
        y=y,
        crs=crs,
        layer=layer,
        where=where,
        window=window,
        encoding=encoding,
        max_megabytes=max_megabytes,
        single_points=True,
    )
    label, notes = origin.attrs["label"], Notes(notes_of(origin))
    _check_points(points, label)
    xy = point_coordinates(points)
    located = (np.abs(xy) < LARGEST_COORDINATE).all(axis=1)
    if not origin.attrs["bare"] or origin.attrs["axes"]:
        located &= ~_null_island(xy, located, points.crs)
    off = _off_the_globe(xy, located, points.crs)
    if not (kept := located & ~off).all():
        if not kept.any():
            raise InputError(
                f"None of the {counted(len(xy), 'row')} of {label} has a location: all are empty or (0, 0). "
                "Geocode them, or name other columns with x= and y=."
            )
        if not located.all():
            notes.warn(
                f"Dropped {counted((~located).sum(), 'row')} of {label} with empty or (0, 0) coordinates."
            )
        if off.any():
            notes.warn(
                f"Dropped {counted(off.sum(), 'row')} of {label} with impossible degrees, such as "
                f"({xy[off][0, 0]:.7g}, {xy[off][0, 1]:.7g})."
            )
        points, xy = points[kept], xy[kept]
    if len(xy):
        check_degrees((*xy.min(axis=0), *xy.max(axis=0)), points.crs, label, origin.attrs["axes"])
    return with_notes(points, origin, notes)


def read_locations(source: Any, crs: Any = None) -> gpd.GeoDataFrame:
    """Places at which to look something up. No row is dropped, so that the answers line up with them."""
    locations = read_layer(source, "the locations", crs=crs, single_points=True)
    _check_points(locations, locations.attrs["label"])
    return locations


def point_coordinates(points: gpd.GeoDataFrame) -> np.ndarray:
    """An n×2 array, with NaN for a missing or empty point."""
    xy = np.full((len(points), 2), np.nan)
    coordinates, rows = shapely.get_coordinates(points.geometry.to_numpy(), return_index=True)
    xy[rows] = coordinates
    return xy


def _check_points(frame: gpd.GeoDataFrame, label: str) -> None:
    shapes = frame.geometry.to_numpy()
    other = (shapely.get_dimensions(shapes) > 0) & ~shapely.is_empty(shapes)
    if other.any():
        raise InputError(
            f"Points were expected in {label}, but it has {counted(other.sum(), 'feature')} of type "
            f"{listed(frame.geom_type[other].unique())}: check the order of the arguments, or pass centroids."
        )


def _null_island(xy: np.ndarray, located: np.ndarray, crs: CRS | None) -> np.ndarray:
    zero = (xy == 0).all(axis=1)
    if not zero.any():
        return zero
    rest, in_degrees = xy[located & ~zero], crs is not None and crs.is_geographic
    if len(rest) < (1 if crs is not None else FEWEST_TO_JUDGE):
        return zero & in_degrees
    low, high = rest.min(axis=0), rest.max(axis=0)
    spans = SPANS_IN_DEGREES if in_degrees else SPANS_WITHOUT_CRS if crs is None else SPANS_PROJECTED
    return zero & (np.hypot(*np.clip(0, low, high)) > spans * np.hypot(*(high - low)))


def _off_the_globe(xy: np.ndarray, located: np.ndarray, crs: CRS | None) -> np.ndarray:
    """A few rows with codes such as 999 for degrees. If there are many, the CRS or the columns are wrong."""
    if crs is None or not crs.is_geographic:
        return np.zeros_like(located)
    off = located & (np.abs(xy) > (360, 90)).any(axis=1)
    coded = off & (np.isin(np.abs(xy), (99, 999, 9999, 99999)).any(axis=1))
    return off if (off & ~coded).sum() <= MOST_OFF_THE_GLOBE * located.sum() else coded
