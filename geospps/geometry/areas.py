"""Polygons that are each an area of their own, and other layers brought to them."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from data_adapters.clipping import BORDERING
from data_adapters.crs import crs_name, distorts_area, local_crs, move_shapes
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, notes_of


def planar_areas(areas: gpd.GeoDataFrame, notes: Notes | None = None) -> gpd.GeoDataFrame:
    """What `read_polygons` gave, in a CRS in which lengths and areas are true."""
    if notes is not None:
        notes.inherit(notes_of(areas))
    if areas.crs is None or not distorts_area(areas.crs):
        return areas
    corners = shapely.bounds(areas.geometry.to_numpy()).reshape(-1, 2)
    crs = local_crs(corners, areas.crs)
    if notes is not None:
        notes.warn(f"Moved the areas from {crs_name(areas.crs)} to {crs_name(crs)}, to measure them.")
    shapes = move_shapes(areas.geometry.to_numpy(), areas.crs, crs)
    return areas.set_geometry(gpd.GeoSeries(shapes, areas.index, crs=crs, name=areas.geometry.name), crs=crs)


def crs_beside(layer: gpd.GeoDataFrame, areas_crs: CRS | None) -> CRS | None:
    """The CRS that a layer's coordinates are in. Bare arrays and geometries are in that of the areas."""
    if layer.attrs["bare"]:
        return areas_crs
    if (layer.crs is None) != (areas_crs is None):
        has, lacks = ("the areas", layer.attrs["label"])[:: 1 if layer.crs is None else -1]
        raise InputError(f"There is a CRS for {has} and none for {lacks}: read {lacks} with crs=.")
    return layer.crs


def centres_of(shapes: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.centroid(shapes))


def containing_areas(xy: np.ndarray, shapes: np.ndarray, notes: Notes | None = None) -> np.ndarray:
    """The position of the area that holds each point, or -1. A border goes to the area further east."""
    areas, points = shapely.STRtree(shapely.points(xy)).query(shapes, predicate="intersects")
    if notes is not None:
        twice = np.bincount(points, minlength=len(xy))[points] > 1
        within = points[twice][shapely.contains_xy(shapes[areas[twice]], *xy[points[twice]].T)]
        if disputed := int((np.bincount(within) > 1).sum()):
            notes.warn(
                f"Where areas overlap, {counted(disputed, 'point')} went to the one furthest east alone."
            )
    eastward = np.lexsort(centres_of(shapes).T[::-1])
    rank = np.full(len(xy), -1)
    np.maximum.at(rank, points, np.argsort(eastward)[areas])
    return np.where(rank < 0, -1, eastward[rank])


def overlaps(polygons: np.ndarray, shapes: np.ndarray) -> sparse.csr_array:
    """The area that each polygon shares with each of the shapes, but for slivers."""
    polygons = shapely.make_valid(polygons)
    rows, columns = shapely.STRtree(shapes).query(polygons, predicate="intersects")
    shared = shapely.area(shapely.intersection(polygons[rows], shapely.make_valid(shapes)[columns]))
    real = shared > BORDERING * np.minimum(shapely.area(polygons)[rows], shapely.area(shapes)[columns])
    return sparse.csr_array((shared[real], (rows[real], columns[real])), shape=(len(polygons), len(shapes)))
