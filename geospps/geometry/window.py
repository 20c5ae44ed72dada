"""The region in which events were looked for, and the CRS that all work is done in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from data_adapters.clipping import ON_BOUNDARY
from data_adapters.crs import (
    Bounds,
    as_crs,
    crs_name,
    distorts_area,
    fits_degrees,
    local_crs,
    move_shapes,
    move_xy,
    scale_error,
)
from data_adapters.maps import VectorMap
from data_adapters.notes import Notes, notes_of, significant
from data_adapters.polygons import read_polygons, valid_polygon
from data_adapters.units import Unit, unit_of

# A projection that is off by more than this share in length was made for some other place.
MOST_SCALE_ERROR = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class Window:
    """A pattern's `window`: a shapely `polygon`, perhaps with holes and several parts, in the `crs` of the fit.

    It serves wherever polygons are expected.
    """

    polygon: shapely.Geometry
    crs: CRS | None = None
    # The CRS as the user gave it, which arrays and geometries are taken to be in.
    _given_crs: CRS | None = None
    # The user's `crs=`, which goes to every layer that has none.
    _stated_crs: CRS | None = None
    # The polygons as they were before any reprojection.
    _given_shapes: np.ndarray | None = None

    @cached_property
    def area(self) -> float:
        """In square units of the CRS."""
        return float(self.polygon.area)

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north."""
        return self.polygon.bounds

    @property
    def _sides(self) -> tuple[float, float]:
        """The width and the height of the bounding box."""
        west, south, east, north = self.bounds
        return east - west, north - south

    @property
    def _unit(self) -> Unit:
        return unit_of(self.crs)

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Which rows of an n×2 array of coordinates in `crs` lie inside or on the boundary."""
        shapely.prepare(self.polygon)
        inside = shapely.intersects_xy(self.polygon, xy[:, 0], xy[:, 1])
        hair = ON_BOUNDARY * np.sqrt(self.area)
        low, high = np.reshape(self.bounds, (2, 2))
        near = np.flatnonzero(~inside & ((xy >= low - hair) & (xy <= high + hair)).all(axis=1))
        inside[near] = shapely.dwithin(self.polygon, shapely.points(xy[near]), hair)
        return inside

    def _diagonals_to(self, xy: np.ndarray) -> np.ndarray:
        """How far each location is from the bounding box, in multiples of that box's diagonal."""
        low, high = np.reshape(self.bounds, (2, 2))
        return np.hypot(*(xy - np.clip(xy, low, high)).T) / np.hypot(*self._sides)

    def _contains_as_given(self, xy: np.ndarray, crs: CRS | None) -> np.ndarray:
        """Which locations were in the window before it moved. Edges bend, and may leave a point on one behind."""
        inside = np.zeros(len(xy), dtype=bool)
        if self._given_shapes is not None:
            points = shapely.points(move_xy(xy, crs, self._given_crs))
            hair = ON_BOUNDARY * np.sqrt(shapely.area(self._given_shapes).sum())
            inside[shapely.STRtree(points).query(self._given_shapes, "dwithin", hair)[1]] = True
        return inside

    def _with_polygon(self, polygon: shapely.Geometry) -> "Window":
        return replace(self, polygon=polygon, _given_shapes=None)

    @property
    def _frame(self) -> gpd.GeoDataFrame:
        """What stands for the window where a polygon layer is expected."""
        return gpd.GeoDataFrame(geometry=[self.polygon], crs=self.crs)

    def _map(self) -> VectorMap:
        return VectorMap("window", self._frame)

    def _describe(self) -> str:
        return f"{self._area_text(self.area)}, {crs_name(self.crs)}"

    def _area_text(self, area: float) -> str:
        return f"{significant(area, 6)} {self._unit.square}"

    def __repr__(self) -> str:
        return f"<Window of {self._describe()}>"


def make_window(source: Any, crs: Any, notes: Notes, companion: gpd.GeoDataFrame | None = None) -> Window:
    """Read, dissolve and if need be project a window.

    A window that is a plain geometry, with no `crs`, takes the CRS of its `companion` layer.
    """
    source = getattr(source, "window", source) if not isinstance(source, gpd.GeoDataFrame) else source
    if isinstance(source, Window):
        if crs is None:
            return source
        if source.crs is not None:
            return replace(source, _stated_crs=as_crs(crs))
        source = source.polygon
    polygons, stated = read_polygons(source), as_crs(crs)
    notes.inherit(notes_of(polygons))
    given = polygons.crs or stated
    if given is None and polygons.attrs["bare"] and companion is not None:
        given = companion.crs
    if as_crs(polygons.crs) is None and given is not None:
        polygons = read_polygons(polygons, crs=given)
    shapes, working = polygons.geometry.to_numpy(), as_crs(given)
    given_shapes = None
    if working is not None and distorts_area(working):
        given_shapes, working = shapes, local_crs(shapely.get_coordinates(shapes), working)
        notes.warn(
            f"Moved the layers from {crs_name(given)} to {crs_name(working)}, to measure areas and distances."
        )
        shapes = move_shapes(shapes, given, working)
    else:
        doubt_plane(polygons, notes)
    valid = [shape if shape.is_valid else valid_polygon(shape) for shape in shapely.force_2d(shapes)]
    polygon = valid[0] if len(valid) == 1 else shapely.union_all(valid)
    return Window(polygon, working, as_crs(given), stated, given_shapes)


def doubt_plane(polygons: gpd.GeoDataFrame, notes: Notes) -> None:
    """Warn if coordinates that will be used as they are do not measure the ground well."""
    bounds, label = tuple(polygons.total_bounds), polygons.attrs["label"]
    low, high = np.reshape(bounds, (2, 2))
    if (crs := as_crs(polygons.crs)) is None:
        if (
            not polygons.attrs["bare"]
            and fits_degrees(bounds)
            and np.hypot(*low) > 3 * np.hypot(*(high - low))
        ):
            notes.warn(
                f"There is no CRS on {label}, so it is taken as planar, but its coordinates look like degrees. "
                "If they are, pass crs='EPSG:4326'."
            )
    elif (error := scale_error(crs, *(low + high) / 2)) > MOST_SCALE_ERROR:
        notes.warn(
            f"Lengths in {crs_name(crs)} are off by up to {error:.0%} at {label}: for true distances and areas, "
            "reproject it to a local CRS."
        )
