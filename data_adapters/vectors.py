"""Any vector layer, from a file or an object, as a GeoDataFrame.

A layer's `attrs` carry its `notes`, a `label` for messages, and `bare`: true for arrays and geometries,
which cannot state a CRS and so take the window's. `axes` are the columns that x and y came from, if any.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.clipping import Outline, clip
from data_adapters.coordinate_columns import locate_rows
from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES
from data_adapters.nodata import without_codes
from data_adapters.notes import Notes, notes_of
from data_adapters.sources import existing_path, is_path, settle_crs
from data_adapters.vector_files import FileOptions, read_file

SEVERAL = (shapely.GeometryType.MULTIPOINT, shapely.GeometryType.GEOMETRYCOLLECTION)


def read_layer(
    source: Any,
    role: str,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    layer: str | int | None = None,
    where: Any = None,
    window: Any = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
    single_points: bool = False,
) -> gpd.GeoDataFrame:
    """A copy of the layer, with geometries of any kind. `role` names it in messages if it has no file name.

    With `single_points`, each point of a MultiPoint gets a row.
    """
    if not isinstance(source, pd.DataFrame | pd.Series):
        # A point pattern stands for its events, and its window for a polygon.
        source = getattr(source, "_frame", source)
    path = existing_path(source) if is_path(source) else None
    earlier, notes, skipped = getattr(source, "attrs", {}), Notes(notes_of(source)), 0
    label = path.name if path else earlier.get("label", role)
    outline = None if window is None else Outline.of(window)
    if path:
        by_geometry = outline if x is None and y is None else None
        frame, skipped = read_file(path, FileOptions(layer, encoding, max_megabytes, by_geometry, crs), notes)
    else:
        frame = _from_object(source, label)
    bare = not path and earlier.get("bare", not isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries))
    axes = earlier.get("axes")
    if x is not None or y is not None or not isinstance(frame, gpd.GeoDataFrame):
        frame = locate_rows(frame, x, y, crs, label, notes)
        axes = frame.attrs["axes"]
    frame = frame.set_crs(settle_crs(frame.crs, crs, label, notes), allow_override=True)
    frame = without_codes(frame, label, notes, spare=axes or ())
    frame = _exploded(frame) if single_points else frame
    frame.attrs = attrs = {"label": label, "bare": bool(bare and frame.crs is None), "axes": axes}
    if outline is not None:
        frame = clip(frame, outline, skipped, label, notes)
    if where is not None:
        from data_adapters.row_filter import rows_where

        frame = rows_where(frame, where, label, notes)
    frame.attrs = attrs | {"notes": list(notes)}
    return frame


def _exploded(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    shapes = frame.geometry.to_numpy()
    several = np.isin(shapely.get_type_id(shapes), SEVERAL) & (shapely.get_dimensions(shapes) == 0)
    several &= ~shapely.is_empty(shapes)
    if not several.any():
        return frame
    xy, owners = shapely.get_coordinates(shapes[several], return_index=True)
    parts = np.ones(len(frame), dtype=int)
    parts[several] = np.bincount(owners)
    rows = np.repeat(np.arange(len(frame)), parts)
    singles = shapes[rows]
    singles[several[rows]] = shapely.points(xy)
    exploded = frame.iloc[rows].copy()
    exploded[frame.geometry.name] = gpd.array.from_shapely(singles, crs=frame.crs)
    return exploded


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
