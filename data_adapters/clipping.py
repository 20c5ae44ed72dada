"""`window=`: the part of a layer that a user asks for."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from data_adapters.crs import Bounds, as_crs, crs_name, move_shapes, same_crs, wrap_longitudes
from data_adapters.errors import InputError
from data_adapters.misplacement import explain_miss
from data_adapters.notes import Notes, counted

# A point this near the boundary, as a share of the window's size, is on it. Reprojection moves points that far.
ON_BOUNDARY = 1e-6
# A polygon with less than this share of its area in the window only borders on it.
BORDERING = 1e-4
BOX_MARGIN = 0.01


@dataclass(frozen=True, eq=False)
class Outline:
    """A dissolved window. A `bare` one cannot state a CRS, and takes that of the layer."""

    polygon: shapely.Geometry
    crs: CRS | None
    bare: bool = False

    @classmethod
    def of(cls, window: Any) -> "Outline":
        """From a polygon layer, a point pattern or a pattern's window."""
        from data_adapters.polygons import read_polygons

        held = window if isinstance(window, gpd.GeoDataFrame) else getattr(window, "window", window)
        if not isinstance(held, gpd.GeoDataFrame) and hasattr(held, "polygon"):
            return cls(held.polygon, held.crs)
        polygons = read_polygons(window)
        return cls(
            shapely.union_all(polygons.geometry.to_numpy()), as_crs(polygons.crs), polygons.attrs["bare"]
        )

    def beside(self, crs: CRS | None, label: str) -> shapely.Geometry:
        """The polygon in the CRS of a layer."""
        if not self.bare and (crs is None) != (self.crs is None):
            has, lacks = ("the window", label) if crs is None else (label, "the window")
            raise InputError(
                f"There is no CRS on {lacks} (a missing .prj file?), but {has} is in {crs_name(crs or self.crs)}: "
                f"read {lacks} with crs=."
            )
        return move_shapes(self.polygon, self.crs, crs)

    def box(self, crs: CRS | None, extent: Bounds | None) -> Bounds | None:
        """Bounds that hold the window in a layer's CRS, or None if no box is sure to."""
        low, high = np.reshape(move_shapes(self.polygon, self.crs, crs).bounds, (2, 2))
        margin = BOX_MARGIN * (high - low)
        west, south, east, north = np.concatenate([low - margin, high + margin])
        if not np.isfinite([west, south, east, north]).all():
            return None
        if (
            crs is not None
            and crs.is_geographic
            and (extent is None or max(-west, east, -extent[0], extent[2]) > 180)
        ):
            west, east = -360, 360
        return float(west), float(south), float(east), float(north)


def clip(
    layer: gpd.GeoDataFrame, outline: Outline, skipped: int, label: str, notes: Notes
) -> gpd.GeoDataFrame:
    """The features that reach into the window, whole. `skipped` others were never read."""
    crs = outline.crs if layer.attrs["bare"] else as_crs(layer.crs)
    polygon, shapes = outline.beside(crs, label), layer.geometry.to_numpy()
    if not polygon.is_valid:
        polygon = shapely.make_valid(polygon)
    kept = _reach(_on_one_turn(shapes, polygon, crs), polygon)
    if not kept.any():
        raise InputError(_why_none(layer, outline, crs, label))
    if left_out := skipped + int((~kept).sum()):
        notes.add(f"Left out {counted(left_out, 'feature')} of {label} outside the window.")
    return layer[kept]


def _on_one_turn(shapes: np.ndarray, polygon: shapely.Geometry, crs: CRS | None) -> np.ndarray:
    if crs is None or not crs.is_geographic:
        return shapes
    west, _, east, _ = polygon.bounds
    # Each feature moves as one, so that none is stretched round the globe.
    corners = shapely.bounds(shapes)[:, :2]
    turns = np.nan_to_num(np.round((wrap_longitudes(corners, crs, west, east) - corners)[:, 0] / 360))
    shapes = shapes.copy()
    for turn in np.unique(turns[turns != 0]):
        shapes[turns == turn] = shapely.transform(
            shapes[turns == turn], lambda xy, t=turn: xy + np.array([360 * t, 0])
        )
    return shapes


def _reach(shapes: np.ndarray, polygon: shapely.Geometry) -> np.ndarray:
    shapely.prepare(polygon)
    kept = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    hair = ON_BOUNDARY * np.sqrt(polygon.area)
    kept[kept] = shapely.dwithin(polygon, shapes[kept], hair)
    rim = np.flatnonzero(kept & (shapely.get_dimensions(shapes) == 2))
    rim = rim[~shapely.contains(polygon, shapes[rim])]
    valid = shapely.make_valid(shapes[rim])
    shared = shapely.area(shapely.intersection(valid, polygon))
    kept[rim] = shared > BORDERING * np.minimum(shapely.area(valid), polygon.area)
    return kept


def _why_none(layer: gpd.GeoDataFrame, outline: Outline, crs: CRS | None, label: str) -> str:
    xy = shapely.bounds(layer.geometry.to_numpy()).reshape(-1, 2, 2).mean(axis=1)
    xy, target = xy[np.isfinite(xy).all(axis=1)], crs if outline.bare else outline.crs
    if not len(xy):
        return f"No feature of {label} has a location: check the file."
    shapely.prepare(outline.polygon)
    why = explain_miss(
        xy, crs, label, lambda at: shapely.intersects_xy(outline.polygon, at), target, layer.attrs.get("axes")
    )
    if outline.bare and not same_crs(crs, None):
        why += f" A window of plain coordinates is taken to be in {crs_name(crs)} too."
    return why.replace("point", "feature", 1) if (shapely.get_dimensions(layer.geometry) > 0).any() else why
