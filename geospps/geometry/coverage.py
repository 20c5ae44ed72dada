"""The exact share of each cell that a polygon covers."""

import json

import numpy as np
import shapely

# Smaller shares are the round-off of a boundary that runs along the cells' edges.
SLIVER = 1e-6


def coverage(pixels: shapely.Geometry, shape: tuple[int, int]) -> np.ndarray:
    """Shares from 0 to 1, for a polygon whose coordinates are (column, row)."""
    left, top, right, bottom = pixels.bounds
    if pixels.area >= (right - left) * (bottom - top) * (1 - 1e-12):
        share = np.outer(_interval(top, bottom, shape[0]), _interval(left, right, shape[1]))
    else:
        share = _any_polygon(pixels, shape)
    share[share < SLIVER * min(1, pixels.area)] = 0
    share[share > 1 - SLIVER] = 1
    return share


def _interval(low: float, high: float, count: int) -> np.ndarray:
    return np.diff(np.clip(np.arange(count + 1), low, high))


def _any_polygon(pixels: shapely.Geometry, shape: tuple[int, int]) -> np.ndarray:
    from exactextract import exact_extract
    from exactextract.feature import JSONFeatureSource
    from exactextract.raster import NumPyRasterSource

    rows, columns = shape
    north_up = shapely.transform(pixels, lambda xy: xy * (1, -1))
    features = JSONFeatureSource([{"type": "Feature", "geometry": json.loads(shapely.to_geojson(north_up))}])
    blank = NumPyRasterSource(np.zeros(shape, dtype=np.int8), 0, -rows, columns, 0)
    found = exact_extract(blank, features, ["cell_id", "coverage"])[0]["properties"]
    share = np.zeros(rows * columns)
    share[found["cell_id"]] = found["coverage"]
    return share.reshape(shape)
