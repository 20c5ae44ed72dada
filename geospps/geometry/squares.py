"""Square cells, for those who have no tracts."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from data_adapters.crs import crs_name
from data_adapters.limits import check_cells
from data_adapters.notes import Notes
from data_adapters.polygons import read_polygons, valid_polygon
from geospps.choices import positive
from geospps.geometry.areas import planar_areas

_USUAL_CELLS = 900
# A cell with a smaller share of its area in the window owes it to rounding.
_SLIVER = 1e-9


def grid_cells(window: Any, size: float | None = None, *, max_cells: int = 2_000_000) -> gpd.GeoDataFrame:
    """Squares that cover a window and are cut at its edge, with their `row` and `column` from the south-west.

    `size` is the side in the units of the window's CRS, or in metres if that is longitude and latitude or
    Web Mercator. The default gives about 900 cells. The cells serve wherever areas are expected.
    """
    notes = Notes()
    areas = planar_areas(read_polygons(window), notes)
    outline = shapely.union_all(areas.geometry.to_numpy())
    side = float(f"{np.sqrt(outline.area / _USUAL_CELLS):.2g}") if size is None else positive("size", size)
    west, south, east, north = outline.bounds
    rows, columns = np.maximum(np.ceil(np.array([north - south, east - west]) / side - _SLIVER), 1)
    check_cells(
        rows * columns, max_cells, f"A grid of size {side:g} in {crs_name(areas.crs)}", "use a larger size"
    )
    row, column = np.divmod(np.arange(int(rows * columns)), int(columns))
    cells = shapely.box(
        west + column * side, south + row * side, west + (column + 1) * side, south + (row + 1) * side
    )
    cells = _cut(cells, outline)
    kept = shapely.area(cells) > _SLIVER * min(side**2, outline.area)
    frame = gpd.GeoDataFrame({"row": row[kept], "column": column[kept]}, geometry=cells[kept], crs=areas.crs)
    frame.attrs["notes"] = list(notes)
    return frame


def _cut(cells: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    shapely.prepare(outline)
    touched = shapely.intersects(outline, cells)
    rim = touched & ~shapely.contains(outline, cells)
    cells[rim] = [valid_polygon(piece) for piece in shapely.intersection(cells[rim], outline)]
    cells[~touched] = shapely.Polygon()
    return cells
