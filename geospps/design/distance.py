"""The distance to the nearest feature of a vector layer as a covariate."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from data_adapters.errors import InputError
from data_adapters.misplacement import find_mistake
from data_adapters.notes import Notes, counted, notes_of
from data_adapters.points import read_points
from data_adapters.vectors import read_layer
from geospps.design.covariate import Covariate
from geospps.geometry.placing import bring, crs_of_layer
from geospps.geometry.window import Window

# A layer this many window sizes away is in the wrong place.
FAR_AWAY = 50
# With fewer points than this, the distance changes slowly across the usual cells.
MANY_POINTS = 500


@dataclass(frozen=True, eq=False)
class Distance:
    """The distance to the nearest point, line or polygon of a layer; zero inside a polygon.

    It is in metres wherever the CRS has a unit. Features outside the window count too. `layer` and `where`
    are as in `read_points`.
    """

    source: Any
    layer: str | int | None = None
    where: Any = None

    def _read(self, name: str, window: Window, notes: Notes) -> Covariate:
        features = read_layer(self.source, f"the layer {name!r}", layer=self.layer, where=self.where)
        if features.geom_type.dropna().isin(["Point", "MultiPoint"]).all():
            features = read_points(features)
        notes.inherit(notes_of(features))
        shapes, label = bring(features, window).geometry.to_numpy(), features.attrs["label"]
        located = np.isfinite(shapely.bounds(shapes)).all(axis=1)
        gap = shapely.distance(shapely.box(*window.bounds), shapes[located]).min(initial=np.inf)
        if gap > max(window._sides):
            _check_place(features, window)
        if not located.any():
            raise InputError(
                f"There is no feature in {label} to measure the distance {name!r} to: check the file."
            )
        if not located.all():
            notes.warn(f"Dropped {counted((~located).sum(), 'feature')} of {label} with no location.")
        if gap > FAR_AWAY * max(window._sides):
            notes.warn(
                f"The nearest feature of {label} is {gap:,.0f} {window._unit.symbol} from the window: check its "
                "CRS, and that x and y are not swapped."
            )
        return DistanceCovariate(shapes[located], window._unit.metres)


def _check_place(features: gpd.GeoDataFrame, window: Window) -> None:
    """Refuse a distant layer that one of the usual mistakes would bring to the window."""
    xy, label = shapely.get_coordinates(features.geometry.to_numpy()), features.attrs["label"]
    crs = crs_of_layer(window, features.crs, label, bare=features.attrs["bare"])
    low, high = np.reshape(window.bounds, (2, 2))

    def is_near(at: np.ndarray) -> np.ndarray:
        return (np.abs(at - (low + high) / 2) <= high - low).all(axis=1)

    if len(xy) and (mistake := find_mistake(xy, crs, is_near, window.crs, features.attrs["axes"])):
        raise InputError(f"No point of {label} is near the window, but {mistake}")


class DistanceCovariate(Covariate):
    def __init__(self, shapes: np.ndarray, metres: float | None) -> None:
        from scipy.spatial import KDTree

        parts = shapely.get_parts(shapely.get_parts(shapes))
        dimensions = shapely.get_dimensions(parts)
        points, areas = parts[dimensions == 0], parts[dimensions == 2]
        lines = np.concatenate([parts[dimensions == 1], shapely.get_rings(areas)])
        self.metres, self.unit = metres or 1.0, "m" if metres else ""
        self.points = KDTree(shapely.get_coordinates(points)) if len(points) else None
        # A tree of whole roads would have to measure to every vertex of each.
        self.segments = shapely.STRtree(_segments(lines)) if len(lines) else None
        self.areas = areas
        self.is_detailed = len(points) >= MANY_POINTS

    def at(self, xy: np.ndarray) -> np.ndarray:
        distances = np.full(len(xy), np.inf)
        if self.points is not None:
            distances = self.points.query(xy)[0]
        if self.segments is not None:
            locations = shapely.points(xy)
            (rows, _), nearest = self.segments.query_nearest(
                locations, return_distance=True, all_matches=False
            )
            distances[rows] = np.minimum(distances[rows], nearest)
            if len(self.areas):
                distances[shapely.STRtree(locations).query(self.areas, predicate="intersects")[1]] = 0
        return distances * self.metres


def _segments(lines: np.ndarray) -> np.ndarray:
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    return shapely.linestrings(np.stack([vertices[:-1], vertices[1:]], axis=1)[line[:-1] == line[1:]])
