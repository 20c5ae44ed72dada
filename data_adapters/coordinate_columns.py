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
from data_adapters.wkt import HEX_WKB, WKT

DEGREE_NAMES = (
    {"lon", "long", "lng", "longitude", "decimallongitude", "intptlon", "intptlong"},
    {"lat", "latitude", "decimallatitude", "intptlat"},
)
PLANE_NAMES = (
    {"x", "easting", "xcoord", "xcoordinate", "pointx", "coordx", "utmx"},
    {"y", "northing", "ycoord", "ycoordinate", "pointy", "coordy", "utmy"},
)


def locate_rows(
    table: pd.DataFrame, x: str | None, y: str | None, crs: Any, label: str, notes: Notes
) -> gpd.GeoDataFrame:
    """The table with a geometry for each row. Columns named as longitude and latitude are in WGS 84."""
    if (x is None) != (y is None):
        raise InputError(f"Pass both x= and y= for {label}, or neither.")
    if table.columns.has_duplicates:
        repeated = listed(table.columns[table.columns.duplicated()])
        raise InputError(f"Several columns of {label} are called {repeated}: rename all but one.")
    shapes, own = (None, None) if x is not None else _from_shape_column(table)
    if x is not None and y is not None:
        columns = (_named(table, x, label), _named(table, y, label))
    else:
        # Beside polygons or lines, a longitude and a latitude are only their centres.
        has_extent = shapes is not None and (shapely.get_dimensions(shapes) > 0).any()
        columns = () if has_extent else _find_pair(table, crs, label)
    if columns:
        shapes = _from_pair(table, columns, label, notes)
        own = 4326 if all(_words(name) & set.union(*DEGREE_NAMES) for name in columns) else None
    if shapes is None:
        raise InputError(
            f"No coordinates were found in {label}, which has the columns {listed(table.columns, most=20)}: "
            "name them with read_points(..., x=, y=)."
        )
    attributes = pd.DataFrame(table).drop(columns="geometry", errors="ignore")
    located = gpd.GeoDataFrame(attributes, geometry=shapes, crs=own if crs is None else None)
    located.attrs["axes"] = [str(name) for name in columns] or None
    return located


def _words(name: object) -> set[str]:
    """The whole name and its parts, so that "Longitude (WGS84)" and "pickupLon" are longitudes."""
    return {_plain(name), *(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name)))}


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
    kinds = (PLANE_NAMES, DEGREE_NAMES) if projected else (DEGREE_NAMES, PLANE_NAMES)
    searches = [(names, True) for names in kinds] + [(DEGREE_NAMES, False)]
    for names, whole in searches:
        xs, ys = (
            [column for column in table.columns if axis & ({_plain(column)} if whole else _words(column))]
            for axis in names
        )
        if len(xs) > 1 or len(ys) > 1:
            # "x" is meant, and "x1" and "x2" are not.
            exact = [[column for column in each if str(column).strip().isalpha()] for each in (xs, ys)]
            if whole and all(len(each) == 1 for each in exact) and len({*map(_plain, xs + ys)}) == 2:
                xs, ys = exact
        if len(xs) == len(ys) == 1 and xs != ys:
            return xs[0], ys[0]
        if xs and ys and xs != ys:
            raise InputError(
                f"Several columns of {label} could be coordinates ({listed(xs + ys)}): choose with x= and y=."
            )
    return ()


def _from_pair(table: pd.DataFrame, columns: tuple[Any, ...], label: str, notes: Notes) -> np.ndarray:
    axes = []
    for column in columns:
        written = table[column]
        if pd.api.types.infer_dtype(written) == "string":
            # A few words among the numbers leave a column as text, decimal commas and all.
            written = written.str.replace("−", "-").str.replace(
                r"^\s*(-?\d+),(\d{1,2}|\d{4,})\s*$", r"\1.\2", regex=True
            )
            if written.ne(table[column].str.replace("−", "-")).where(written.notna(), False).any():
                written = written.str.replace(",", ".")
        numbers = pd.to_numeric(written, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        text = table[column][np.isnan(numbers)].dropna()
        if len(text):
            problem = f"Column {column!r} of {label} has {counted(len(text), 'value')} that are not numbers"
            if len(text) == table[column].count():
                raise InputError(f"{problem}, such as {text.iloc[0]!r}: write coordinates as plain decimals.")
            notes.warn(f"{problem}, such as {text.iloc[0]!r}; they count as missing.")
        axes.append(numbers)
    return shapely.points(*axes)


def _from_shape_column(table: pd.DataFrame) -> tuple[np.ndarray | None, int | None]:
    """The geometries of the first column of shapes, WKT or WKB, and their EPSG code if they carry one."""
    for _, column in table.select_dtypes(exclude="number").items():
        known = column.head(10_000).dropna()
        first = known.iloc[0] if len(known) else None
        if isinstance(first, shapely.Geometry):
            own = getattr(column.array, "crs", None)
            return column.to_numpy(dtype=object, na_value=None), own
        if isinstance(first, str) and (match := WKT.match(first)):
            text = column.str.replace(r"^\s*SRID=\d+;", "", regex=True).to_numpy(dtype=object, na_value=None)
            return shapely.from_wkt(text, on_invalid="fix"), int(match["code"] or 0) or None
        if isinstance(first, bytes | str) and HEX_WKB.fullmatch(
            first if isinstance(first, str) else first.hex()
        ):
            shapes = shapely.from_wkb(column.to_numpy(dtype=object, na_value=None), on_invalid="fix")
            return shapes, max(int(shapely.get_srid(shapes).max()), 0) or None
    return None, None
