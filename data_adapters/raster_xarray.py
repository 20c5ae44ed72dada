"""Rasters to and from xarray, in rioxarray's conventions but without needing it."""

from typing import Any

import numpy as np
from rasterio.transform import Affine

from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.raster import Raster

X_NAMES = ("x", "lon", "longitude", "easting")
Y_NAMES = ("y", "lat", "latitude", "northing")


def to_xarray(raster: Raster) -> Any:
    import xarray

    a, b, c, d, e, f = raster.transform[:6]
    if b or d:
        raise InputError("A rotated raster has no x and y axes for xarray: use its values and transform.")
    reference = {"GeoTransform": " ".join(map(repr, raster.transform.to_gdal()))}
    if raster.crs is not None:
        reference["crs_wkt"] = reference["spatial_ref"] = raster.crs.to_wkt()
    rows, columns = raster.shape
    coordinates = {
        "y": f + e * (np.arange(rows) + 0.5),
        "x": c + a * (np.arange(columns) + 0.5),
        "spatial_ref": ((), 0, reference),
    }
    attributes = {"units": raster.unit} if raster.unit else {}
    return xarray.DataArray(raster.values.copy(), coordinates, ("y", "x"), raster.name or None, attributes)


def from_xarray(array: Any, band: int | str | None) -> Raster:
    if hasattr(array, "data_vars"):
        raise InputError(f"Pass one variable of the xarray Dataset: it has {listed(array.data_vars)}.")
    x, y = _dimension(array, X_NAMES), _dimension(array, Y_NAMES)
    for other in set(array.dims) - {x, y}:
        array = _one_band(array, other, band)
    reference: dict[str, Any] = next(
        (c.attrs for c in array.coords.values() if {"crs_wkt", "GeoTransform"} & set(c.attrs)), {}
    )
    crs = (
        reference.get("crs_wkt") or array.attrs.get("crs") or (4326 if x.lower().startswith("lon") else None)
    )
    stored = [float(number) for number in reference.get("GeoTransform", "0 0 0 0 0 0").split()]
    (width, west), (height, north) = _axis(array, x, stored[1]), _axis(array, y, stored[5])
    return Raster(
        _unpack(array.transpose(y, x).to_numpy(), array.attrs),
        Affine(width, 0, west, 0, height, north),
        crs,
        name=str(array.name or ""),
        unit=str(array.attrs.get("units", "")),
    )


def _dimension(array: Any, names: tuple[str, ...]) -> str:
    for dimension in array.dims:
        if str(dimension).lower() in names and dimension in array.coords:
            return dimension
    raise InputError(
        f"The DataArray needs coordinates named x and y; its dimensions are {listed(array.dims)}."
    )


def _one_band(array: Any, dimension: str, band: int | str | None) -> Any:
    count = array.sizes[dimension]
    if band is None and count == 1:
        return array.isel({dimension: 0})
    if isinstance(band, int) and 1 <= band <= count:
        return array.isel({dimension: band - 1})
    if isinstance(band, str) and band in list(array[dimension].to_numpy()):
        return array.sel({dimension: band})
    raise InputError(
        f"The DataArray has {count} layers along {dimension!r}: choose one with band= or .sel()."
    )


def _axis(array: Any, dimension: str, stored_step: float) -> tuple[float, float]:
    """The step between cells, and the first cell's outer edge."""
    centres = array[dimension].to_numpy().astype(float)
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else stored_step
    if not step or not np.allclose(np.diff(centres), step, rtol=0.05, atol=0):
        raise InputError(f"The DataArray is not evenly spaced along {dimension!r}: put it on a regular grid.")
    return step, centres[0] - step / 2


def _unpack(values: np.ndarray, attributes: dict[str, Any]) -> np.ndarray:
    """Apply what xarray leaves in `attrs` when it has not decoded the values."""
    for key in ("_FillValue", "missing_value", "nodata"):
        if attributes.get(key) is not None:
            values = np.where(values == attributes[key], np.nan, values)
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return values if (scale, offset) == (1, 0) else values.astype(float) * scale + offset
