"""Rasters moved to another grid or CRS."""

from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine
from rasterio.warp import calculate_default_transform, reproject

from data_adapters.crs import as_crs, move_shapes, same_crs
from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS, check_cells
from data_adapters.raster import Raster

# GDAL warps only what has a CRS.
PLANE = 'LOCAL_CS["plane",UNIT["metre",1]]'


def warp(raster: Raster, transform: Affine, shape: tuple[int, int], crs: CRS | None, how: str) -> Raster:
    """The raster on another grid. `how` is one of GDAL's methods: "nearest", "average" and so on."""
    values = np.full(shape, np.nan, dtype=raster.values.dtype)
    reproject(
        np.ascontiguousarray(raster.values),
        values,
        src_transform=raster.transform,
        src_crs=_for_gdal(raster.crs),
        src_nodata=np.nan,
        dst_transform=transform,
        dst_crs=_for_gdal(crs),
        dst_nodata=np.nan,
        resampling=Resampling[how],
    )
    return raster._with(values, transform, crs)


def grid_in(raster: Raster, crs: CRS | None) -> tuple[Affine, tuple[int, int]]:
    """A north-up grid in `crs` that holds the raster, with about as many cells."""
    rows, columns = raster.shape
    if crs is not None and crs.is_geographic:
        # GDAL would stretch a raster that crosses the antimeridian round the globe.
        west, south, east, north = move_shapes(shapely.box(*raster.bounds), raster.crs, crs).bounds
        if 180 < east < 360:
            size = np.hypot(east - west, north - south) / np.hypot(rows, columns)
            shape = int(np.ceil((north - south) / size)), int(np.ceil((east - west) / size))
            return Affine(size, 0, west, 0, -size, north), shape
    transform, width, height = calculate_default_transform(
        _for_gdal(raster.crs), _for_gdal(crs), columns, rows, *raster.bounds
    )
    return transform, (height, width)


def _for_gdal(crs: CRS | None) -> Any:
    return PLANE if crs is None else crs.to_wkt()


def in_crs(raster: Raster, crs: Any) -> Raster:
    target = as_crs(crs)
    if target is None or same_crs(target, raster.crs):
        return raster
    if raster.crs is None:
        raise InputError(
            "The fit has no CRS, so its map cannot be reprojected: give the pattern one with crs=."
        )
    transform, shape = grid_in(raster, target)
    check_cells(shape[0] * shape[1], MAX_CELLS, "The reprojected map", "pass a larger resolution=")
    return warp(raster, transform, shape, target, "nearest")
