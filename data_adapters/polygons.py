"""Polygon layers."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.crs import check_degrees, check_not_degrees
from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES
from data_adapters.notes import Notes, counted, listed, notes_of
from data_adapters.vectors import read_layer, with_notes


def read_polygons(
    source: Any,
    *,
    crs: Any = None,
    layer: str | int | None = None,
    where: Any = None,
    window: Any = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> gpd.GeoDataFrame:
    """Read polygons with their attributes, and repair those that are invalid.

    Parameters
    ----------
    source
        A vector file, a GeoDataFrame, a shapely geometry, an n×2 array of vertices, or the bounds
        (west, south, east, north).
    crs
        The CRS that the coordinates are in. It overrules the file's own, and reprojects nothing.
    layer
        The layer, where the file has several.
    where, encoding, max_megabytes
        As in `read_points`.
    window
        Another polygon layer: only the polygons that reach into it are kept. They are not cut.
    """
    origin = read_layer(
        _from_numbers(source),
        "the polygons",
        crs=crs,
        layer=layer,
        where=where,
        window=window,
        encoding=encoding,
        max_megabytes=max_megabytes,
    )
    label, notes = origin.attrs["label"], Notes(notes_of(origin))
    shapes = origin.geometry.to_numpy().copy()
    areal = (shapely.get_dimensions(shapes) == 2) & np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if not areal.any():
        kinds = origin.geom_type.dropna().unique()
        found = (
            f"features of type {listed(kinds)}: check the order of the arguments"
            if len(kinds)
            else "nothing: check the file"
        )
        raise InputError(f"Polygons were expected in {label}, but it holds {found}.")
    invalid = areal & ~shapely.is_valid(shapes)
    mixed = areal & (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    shapes[invalid | mixed] = [valid_polygon(shape) for shape in shapes[invalid | mixed]]
    kept = areal & (shapely.area(shapes) > 0)
    if not kept.any():
        raise InputError(f"The polygons in {label} have no area: check their coordinates.")
    if invalid.any():
        notes.warn(f"Repaired {counted(invalid.sum(), 'invalid polygon')} in {label}.")
    if not kept.all():
        notes.warn(f"Dropped {counted((~kept).sum(), 'feature')} of {label} with no area.")
    polygons = origin[kept].copy()
    if (invalid | mixed).any():
        polygons[origin.geometry.name] = gpd.array.from_shapely(shapes[kept], crs=origin.crs)
    bounds = tuple(polygons.total_bounds)
    check_degrees(bounds, polygons.crs, label)
    check_not_degrees(bounds, polygons.crs, label)
    return with_notes(polygons, origin, notes)


def valid_polygon(shape: shapely.Geometry) -> shapely.Geometry:
    """All the area of a shape, as one valid polygon or multipolygon."""
    # Part by part: make_valid would cut a hole where two parts overlap.
    pieces = shapely.get_parts(shapely.get_parts(shape))
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(pieces)))
    areas = parts[shapely.get_dimensions(parts) == 2]
    return shapely.union_all(areas) if len(areas) else shapely.Polygon()


def _box(west: float, south: float, east: float, north: float) -> shapely.Polygon:
    if -180 <= east < 0 < west <= 180 and -90 <= south < north <= 90:
        east += 360  # As in GeoJSON, the box crosses the antimeridian.
    if west >= east or south >= north:
        raise InputError(
            f"The bounds ({west:g}, {south:g}, {east:g}, {north:g}) enclose nothing: give them as "
            "(west, south, east, north)."
        )
    return shapely.box(west, south, east, north)


def _from_numbers(source: Any) -> Any:
    if isinstance(source, pd.DataFrame | pd.Series) or not isinstance(source, np.ndarray | list | tuple):
        return source
    try:
        numbers = np.asarray(source, dtype=float)
    except (TypeError, ValueError):
        return source
    if np.isfinite(numbers).all() and numbers.shape == (4,):
        return _box(*numbers)
    if np.isfinite(numbers).all() and numbers.ndim == 2 and len(numbers) >= 3 and numbers.shape[1] == 2:
        return shapely.Polygon(numbers)
    raise InputError("A polygon needs three or more finite (x, y) vertices, or (west, south, east, north).")
