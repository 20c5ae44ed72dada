"""Finding the locations in a plain table."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.crs import as_crs
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed

DEGREE_NAMES = (
    {"lon", "long", "lng", "longitude", "decimallongitude", "intptlon", "intptlong"},
    {"lat", "latitude", "decimallatitude", "intptlat"},
)
PLANE_NAMES = (
    {"x", "easting", "xcoord", "xcoordinate", "pointx", "coordx", "utmx"},
    {"y", "northing", "ycoord", "ycoordinate", "pointy", "coordy", "utmy"},
)
WKT = re.compile(r"\s*(MULTI)?(POINT|LINESTRING|POLYGON)\s*(Z|M|ZM)?\s*\(", re.IGNORECASE)


def locate_rows(
    table: pd.DataFrame, x: str | None, y: str | None, crs: Any, label: str, notes: Notes
) -> gpd.GeoDataFrame:
    """The table with a geometry for each row. Columns named as longitude and latitude are in WGS 84."""
    if (x is None) != (y is None):
        raise InputError(f"Pass both x= and y= for {label}, or neither.")
    if x is not None and y is not None:
        columns = (_named(table, x, label), _named(table, y, label))
    else:
        columns = _find_pair(table, crs, label)
    shapes = _from_pair(table, columns, label, notes) if columns else _from_shape_column(table, label)
    in_degrees = bool(columns) and all(_plain(name) in set.union(*DEGREE_NAMES) for name in columns)
    attributes = pd.DataFrame(table).drop(columns="geometry", errors="ignore")
    return gpd.GeoDataFrame(attributes, geometry=shapes, crs=4326 if in_degrees and crs is None else None)


def _plain(name: object) -> str:
    return re.sub(r"[^a-z]", "", str(name).lower())


def _named(table: pd.DataFrame, name: str, label: str) -> Any:
    if name in table.columns:
        return name
    close = [column for column in table.columns if str(column).strip().lower() == str(name).strip().lower()]
    if len(close) != 1:
        raise InputError(f"There is no column {name!r} in {label}: it has {listed(table.columns, most=20)}.")
    return close[0]


def _find_pair(table: pd.DataFrame, crs: Any, label: str) -> tuple[Any, ...]:
    stated = as_crs(crs)
    projected = stated is not None and stated.is_projected
    for names in (PLANE_NAMES, DEGREE_NAMES) if projected else (DEGREE_NAMES, PLANE_NAMES):
        xs, ys = ([column for column in table.columns if _plain(column) in axis] for axis in names)
        if len(xs) == len(ys) == 1:
            return xs[0], ys[0]
        if xs and ys:
            raise InputError(
                f"Several columns of {label} could be coordinates ({listed(xs + ys)}): choose with x= and y=."
            )
    return ()


def _from_pair(table: pd.DataFrame, columns: tuple[Any, ...], label: str, notes: Notes) -> np.ndarray:
    axes = []
    for column in columns:
        numbers = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        text = table[column][np.isnan(numbers)].dropna()
        if len(text):
            problem = f"Column {column!r} of {label} has {counted(len(text), 'value')} that are not numbers"
            if len(text) > len(table) / 2:
                raise InputError(f"{problem}, such as {text.iloc[0]!r}: write coordinates as plain decimals.")
            notes.warn(f"{problem}, such as {text.iloc[0]!r}; they count as missing.")
        axes.append(numbers)
    return shapely.points(*axes)


def _from_shape_column(table: pd.DataFrame, label: str) -> np.ndarray:
    for column in table.columns:
        known = table[column].dropna()
        first = known.iloc[0] if len(known) else None
        if isinstance(first, shapely.Geometry):
            return table[column].to_numpy(dtype=object, na_value=None)
        if isinstance(first, str) and WKT.match(first):
            return shapely.from_wkt(table[column].to_numpy(dtype=object, na_value=None), on_invalid="ignore")
    raise InputError(
        f"No coordinates were found in {label}, which has the columns {listed(table.columns, most=20)}: "
        "name them with read_points(..., x=, y=)."
    )
