"""Python's, numpy's and the geometry libraries' values."""

import datetime
import io
import uuid
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from rasterio.transform import Affine
from scipy.spatial import KDTree

from data_adapters.notes import Notes
from geospps.storage.kind import Fields, Kind


def _array_fields(array: np.ndarray) -> Fields:
    fields: Fields = {"writeable": bool(array.flags.writeable)}
    if array.dtype != object:
        memory = io.BytesIO()
        np.lib.format.write_array(memory, array, allow_pickle=False)
        return fields | {"npy": memory.getvalue()}
    fields["shape"], items = list(array.shape), array.ravel()
    if all(item is None or isinstance(item, shapely.Geometry) for item in items):
        return fields | _packed_shapes(items)
    return fields | {"items": list(items)}


def _packed_shapes(shapes: np.ndarray) -> Fields:
    """One run of well-known binary. A missing shape has no bytes."""
    parts = [part or b"" for part in shapely.to_wkb(shapes)]
    return {"wkb": b"".join(parts), "ends": np.cumsum([0, *map(len, parts)], dtype=np.int64)}


def _array(
    writeable: bool, npy: Any = None, shape: Any = None, items: Any = None, wkb: Any = None, ends: Any = None
) -> np.ndarray:
    if npy is not None:
        array = np.lib.format.read_array(io.BytesIO(npy), allow_pickle=False)
    elif wkb is not None:
        parts = [wkb[start:end] or None for start, end in pairwise(ends)]
        array = shapely.from_wkb(np.array(parts, dtype=object)).reshape(shape)
    else:
        array = np.fromiter(items, dtype=object, count=len(items)).reshape(shape)
    array.flags.writeable = writeable
    return array


def _collection(tag: str, cls: type) -> Kind:
    return Kind(tag, cls, lambda items: {"items": list(items)}, lambda items: cls(items))


def _spelt(tag: str, cls: type, read: Any) -> Kind:
    """A value that its text stands for exactly."""
    return Kind(tag, cls, lambda value: {"text": str(value)}, lambda text: read(text))


# The first kind that fits is used, so subclasses come before their bases.
VALUES = [
    Kind("array", np.ndarray, _array_fields, _array),
    Kind(
        "numpy scalar",
        np.generic,
        lambda value: {"dtype": value.dtype.str, "value": value.item()},
        lambda dtype, value: np.array(value, dtype=dtype)[()],
    ),
    Kind("affine", Affine, lambda affine: {"terms": list(affine[:6])}, lambda terms: Affine(*terms)),
    _collection("notes", Notes),
    _collection("tuple", tuple),
    _collection("set", set),
    _collection("frozen set", frozenset),
    Kind(
        "mapping",
        Mapping,
        lambda mapping: {"keys": list(mapping), "values": list(mapping.values())},
        lambda keys, values: dict(zip(keys, values, strict=True)),
    ),
    # JSON has no NaN and no infinity.
    _spelt("float", float, float),
    _spelt("complex", complex, complex),
    _spelt("decimal", Decimal, Decimal),
    _spelt("uuid", uuid.UUID, uuid.UUID),
    _spelt("datetime", datetime.datetime, datetime.datetime.fromisoformat),
    _spelt("date", datetime.date, datetime.date.fromisoformat),
    _spelt("time", datetime.time, datetime.time.fromisoformat),
    Kind(
        "duration",
        datetime.timedelta,
        lambda span: {"days": span.days, "seconds": span.seconds, "microseconds": span.microseconds},
        datetime.timedelta,
    ),
    Kind("shape", shapely.Geometry, lambda shape: {"wkb": shape.wkb}, lambda wkb: shapely.from_wkb(wkb)),
    Kind("crs", CRS, lambda crs: {"wkt": crs.to_wkt()}, lambda wkt: CRS.from_wkt(wkt)),
    Kind("point tree", KDTree, lambda tree: {"xy": tree.data}, lambda xy: KDTree(xy)),
    Kind(
        "shape tree",
        shapely.STRtree,
        lambda tree: {"shapes": tree.geometries},
        lambda shapes: shapely.STRtree(shapes),
    ),
]
