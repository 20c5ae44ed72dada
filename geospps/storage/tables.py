"""pandas' and geopandas' objects, column by column, so that any labels and any mix of types are kept."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
from geopandas.array import GeometryArray, from_shapely

from geospps.storage.kind import Fields, Kind


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _frame_fields(frame: pd.DataFrame) -> Fields:
    return {
        "values": [_values(column) for _, column in frame.items()],
        "columns": frame.columns,
        "index": frame.index,
        "attrs": frame.attrs,
    }


def _frame(values: list[Any], columns: pd.Index, index: pd.Index, attrs: Fields) -> pd.DataFrame:
    # Without `dtype`, pandas would guess a new type for a column of objects.
    series = {number: pd.Series(each, dtype=each.dtype) for number, each in enumerate(values)}
    frame = pd.DataFrame(series, index=pd.RangeIndex(len(index)))
    frame.index, frame.columns, frame.attrs = index, columns, attrs
    return frame


def _layer(geometry: Any, **fields: Any) -> gpd.GeoDataFrame:
    layer = gpd.GeoDataFrame(_frame(**fields), geometry=geometry if geometry in fields["columns"] else None)
    layer.attrs = fields["attrs"]
    return layer


def _series_fields(series: pd.Series) -> Fields:
    return {"values": _values(series), "index": series.index, "name": series.name, "attrs": series.attrs}


def _series(values: Any, index: pd.Index, name: Any, attrs: Fields) -> pd.Series:
    cls = gpd.GeoSeries if isinstance(values, GeometryArray) else pd.Series
    series = cls(pd.Series(values, index, values.dtype, name, copy=True))
    series.attrs = attrs
    return series


def _as_arrow(values: Any) -> Fields:
    """Text, nullable numbers, times with a zone, periods and intervals, as an Arrow stream of one column."""
    table = pa.Table.from_pandas(pd.DataFrame({"values": values}), preserve_index=False)
    memory = pa.BufferOutputStream()
    with pa.ipc.new_stream(memory, table.schema) as stream:
        stream.write_table(table)
    return {"arrow": memory.getvalue().to_pybytes()}


def _from_arrow(arrow: bytes) -> Any:
    table = pa.ipc.open_stream(arrow).read_all()
    table.validate(full=True)
    return _values(table.to_pandas()["values"])


def _one(tag: str, cls: type) -> Kind:
    """A single value, which is stored as a column of one."""
    return Kind(
        tag, cls, lambda value: {"column": _values(pd.Series([value]))}, lambda column: pd.Series(column)[0]
    )


# The first kind that fits is used, so subclasses come before their bases.
TABLES = [
    Kind(
        "layer",
        gpd.GeoDataFrame,
        lambda layer: _frame_fields(layer) | {"geometry": layer.active_geometry_name},
        _layer,
    ),
    Kind("table", pd.DataFrame, _frame_fields, _frame),
    Kind("series", pd.Series, _series_fields, _series),
    Kind(
        "range index",
        pd.RangeIndex,
        lambda index: {"start": index.start, "stop": index.stop, "step": index.step, "name": index.name},
        pd.RangeIndex,
    ),
    Kind(
        "multiple index",
        pd.MultiIndex,
        lambda index: {"levels": list(index.levels), "codes": list(index.codes), "names": list(index.names)},
        pd.MultiIndex,
    ),
    Kind(
        "index",
        pd.Index,
        lambda index: {"values": _values(index), "name": index.name},
        lambda values, name: pd.Index(values, values.dtype, name=name, tupleize_cols=False),
    ),
    Kind(
        "shape column",
        GeometryArray,
        lambda column: {"shapes": np.asarray(column), "crs": column.crs},
        lambda shapes, crs: from_shapely(shapes, crs),
    ),
    Kind(
        "class column",
        pd.Categorical,
        lambda column: {"codes": column.codes, "categories": column.categories, "ordered": column.ordered},
        lambda codes, categories, ordered: pd.Categorical.from_codes(codes.copy(), categories, ordered),
    ),
    Kind(
        "sparse column",
        pd.arrays.SparseArray,
        lambda column: {"values": np.asarray(column), "fill": column.fill_value},
        lambda values, fill: pd.arrays.SparseArray(values, fill_value=fill),
    ),
    Kind("arrow column", pd.api.extensions.ExtensionArray, _as_arrow, _from_arrow),
    Kind("missing", type(pd.NA), lambda _: {}, lambda: pd.NA),
    Kind("missing time", type(pd.NaT), lambda _: {}, lambda: pd.NaT),
    _one("timestamp", pd.Timestamp),
    _one("time span", pd.Timedelta),
    _one("period", pd.Period),
    _one("interval", pd.Interval),
]
