"""A value for each area, as a raster."""

import numpy as np
from rasterio.features import rasterize
from rasterio.transform import Affine

from data_adapters.limits import MAX_CELLS, check_cells
from data_adapters.raster import Raster
from geospps.areal.data import AreaData
from geospps.choices import positive

_USUAL_WIDTH = 1000
_CELLS_ACROSS_AN_AREA = 12


def burn(
    data: AreaData,
    values: np.ndarray,
    resolution: float | None,
    name: str,
    unit: str,
    max_cells: int = MAX_CELLS,
) -> Raster:
    """Each cell takes the value of the area at its centre."""
    west, south, east, north = data.areas.total_bounds
    width = max(_USUAL_WIDTH, _CELLS_ACROSS_AN_AREA * np.sqrt(len(values)))
    usual = float(f"{max(east - west, north - south) / width:.1g}")
    size = usual if resolution is None else positive("resolution", resolution)
    rows, columns = np.ceil(np.array([north - south, east - west]) / size)
    check_cells(rows * columns, max_cells, f"resolution={size:g}", "use a coarser resolution")
    transform = Affine(size, 0, west, 0, -size, north)
    shapes = zip(data.shapes, range(len(values)), strict=True)
    areas = rasterize(shapes, (int(rows), int(columns)), fill=-1, transform=transform, dtype="int32")
    return Raster(np.append(values, np.nan)[areas], transform, data.areas.crs, name=name, unit=unit)
