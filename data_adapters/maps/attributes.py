"""The user's own columns, beside the results for the same rows."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS


def for_export(
    results: Mapping[str, Any], table: pd.DataFrame | None, shapes: np.ndarray, crs: CRS | None
) -> gpd.GeoDataFrame:
    """The results, then the table's index and columns, under names and types that a GeoPackage can hold."""
    columns: dict[str, Any] = dict(results)
    if table is not None:
        numbered = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
        own = [] if numbered else [(table.index.name or "index", table.index.to_flat_index())]
        taken = {*results, "geometry"}
        for title, values in [*own, *table.select_dtypes(exclude="geometry").items()]:
            name, column = str(title), pd.Series(values).reset_index(drop=True)
            while name.lower() in taken:
                name += "_input"
            taken.add(name.lower())
            columns[name] = storable(column)
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=crs)


def storable(column: pd.Series) -> pd.Series:
    """The column in a type that a GeoPackage has: else as text, and bytes in hexadecimal."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    kind = column.dtype
    if kind.kind == "f" and kind.itemsize != 4:
        return column.astype(float)
    if kind.kind in "bifM" or (kind.kind == "u" and not (column.dropna() >= 2**63).any()):
        return column
    if kind.kind == "u" or isinstance(kind, pd.StringDtype):
        return column.astype("string")
    return (
        column.astype(object)
        .map(lambda each: each.hex() if isinstance(each, bytes) else each)
        .astype("string")
    )
