"""A raster's mean over each area."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from data_adapters.crs import distorts_area, move_shapes, move_xy, wrap_longitudes
from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes, counted
from data_adapters.polygons import read_polygons
from data_adapters.raster import Raster, from_pixels, to_pixels
from data_adapters.raster_reading import open_band


def zonal_means(
    raster: Any, areas: Any, *, band: int | str | None = None, max_cells: int = MAX_CELLS
) -> pd.Series:
    """The mean of a raster over each area, with every cell weighted by the ground that it has in the area.

    Cells with no data are left out, and an area with nothing else is NaN. Both are counted in a
    `DataWarning`. Only the part of the raster around the areas is read, up to `max_cells`.
    """
    polygons = read_polygons(areas)
    with open_band(raster, band=band, crs=None) as opened:
        if (opened.crs is None) != (polygons.crs is None) and not polygons.attrs["bare"]:
            lacking = "the raster" if opened.crs is None else "the areas"
            raise InputError(f"Only one of {opened.label} and the areas has a CRS: read {lacking} with crs=.")
        shapes = move_shapes(polygons.geometry.to_numpy(), polygons.crs, opened.crs)
        layer = opened.read(shapely.geometrycollections(shapes), max_cells)
    if layer.classes:
        raise InputError(
            f"{opened.label} holds classes, whose codes have no mean. For the share of one class, pass "
            "Raster(np.where(np.isnan(layer.values), np.nan, layer.values == code), layer.transform, layer.crs)."
        )
    means, covered = _means(layer, shapes)
    notes = Notes(layer.notes)
    if partly := int((covered < 0.999).sum()):
        notes.warn(
            f"{opened.label} lacks data in {counted(partly, 'area')}. {np.isnan(means).sum():,} of them have "
            "no mean; that of the others is over the part with data."
        )
    result = pd.Series(means, polygons.index, name=layer.name or "mean")
    result.attrs["notes"] = list(notes)
    return result


def _means(layer: Raster, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means, and the share of each area that has data. In units of cells, a rotated grid is upright."""
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    rows, columns = layer.shape
    in_cells = shapely.transform(
        shapes,
        lambda xy: to_pixels(layer.transform, wrap_longitudes(xy, layer.crs, layer.bounds[0])) * [1, -1],
    )
    values = NumPyRasterSource(layer.values, 0, -rows, columns, 0)
    mean, weights = "mean", None
    if layer.crs is not None and distorts_area(layer.crs):
        edges = from_pixels(
            layer.transform, np.column_stack([np.full(rows + 1, columns / 2), np.arange(rows + 1)])
        )
        latitudes = (
            edges[:, 1] if layer.crs.is_geographic else move_xy(edges, layer.crs, CRS.from_epsg(4326))[:, 1]
        )
        bands = np.abs(np.diff(np.sin(np.radians(np.clip(latitudes, -90, 90)))))
        ground = np.repeat(bands[:, None], columns, axis=1)
        mean, weights = "weighted_mean", NumPyRasterSource(ground, 0, -rows, columns, 0)
    # exactextract needs the features to have a CRS, and ignores it since the raster has none.
    features = gpd.GeoDataFrame(geometry=in_cells, crs=3857)
    table = exact_extract(
        values, features, [f"average={mean}", "cells=count"], weights=weights, output="pandas"
    )
    return table["average"].to_numpy(dtype=float), table["cells"].to_numpy() / shapely.area(in_cells)
