"""Counts in the user's polygons, as observed and as the fit expects them."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from data_adapters.maps import VectorMap
from data_adapters.notes import Notes, counted
from geospps.geometry.grid import Cells, Grid
from geospps.intensity.surface import Surface
from geospps.progress import progress


def shared_areas(shapes: np.ndarray, surface: Surface) -> Any:
    """A sparse matrix of the area that each polygon shares with the window in each of the surface's cells."""
    from scipy.sparse import csr_array

    window, grid = surface.window.polygon, surface.cells.grid
    shapely.prepare(window)
    columns, areas = [np.empty(0, dtype=int)] * len(shapes), [np.empty(0)] * len(shapes)
    for row, shape in enumerate(progress(shapes, "Summing polygons")):
        parts = shapely.get_parts(shape if window.contains(shape) else shape & window)
        inside = shapely.multipolygons(parts[shapely.area(parts) > 0])
        if not inside.is_empty:
            cells = Cells.inside(
                Grid.covering(inside.bounds, grid.width, grid.height, (grid.west, grid.north)), inside
            )
            found = surface.cells.find(cells.centres, hair=0)
            columns[row], areas[row] = found[found >= 0], cells.area[found >= 0]
    starts = np.cumsum([0, *map(len, columns)])
    return csr_array(
        (np.concatenate(areas), np.concatenate(columns), starts), (len(shapes), len(surface.cells))
    )


def count_table(
    polygons: gpd.GeoDataFrame,
    covered: np.ndarray,
    expected: np.ndarray,
    log_errors: np.ndarray,
    quantile: float,
) -> gpd.GeoDataFrame:
    """The interval is for the mean count, and is symmetric in its logarithm."""
    if partly := int(((covered > 0) & (covered < 0.99)).sum()):
        Notes().warn(f"The fit covers only part of {counted(partly, 'polygon')}: see the column 'covered'.")
    if outside := int((covered == 0).sum()):
        Notes().warn(f"The fit covers nothing of {counted(outside, 'polygon')}, where it expects no events.")
    columns = {
        "expected": expected,
        "std_error": expected * log_errors,
        "lower": expected * np.exp(-quantile * log_errors),
        "upper": expected * np.exp(quantile * log_errors),
        "covered": np.minimum(covered, 1),
    }
    table = polygons.rename(columns={name: f"{name}_input" for name in columns}).assign(**columns)
    table.attrs = {}
    return table


def count_map(table: gpd.GeoDataFrame) -> VectorMap:
    return VectorMap("expected_counts", table, "expected", "expected number of events")
