"""Other layers, brought into a window's working CRS."""

from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS

from data_adapters.crs import (
    as_crs,
    check_degrees,
    crs_name,
    move_shapes,
    move_xy,
    same_crs,
)
from data_adapters.errors import InputError
from data_adapters.points import point_coordinates, read_locations
from geospps.geometry.window import Window


def crs_of_layer(window: Window, own: CRS | None, label: str, *, bare: bool = False) -> CRS | None:
    """The CRS that a layer's coordinates are in. Layers with and without one do not mix."""
    crs = as_crs(own) or window._stated_crs or (window._given_crs if bare else None)
    if crs is None and window.crs is not None:
        raise InputError(
            f"There is no CRS on {label} (a missing .prj file?), but the window is in {crs_name(window._given_crs)}: "
            "pass crs= to say what CRS that layer is in."
        )
    if crs is not None and window.crs is None:
        raise InputError(
            f"The window has no CRS (a missing .prj file?), but {label} is in {crs_name(crs)}: "
            "pass crs= with the window, to say what CRS it is in."
        )
    return crs


def bring(layer: gpd.GeoDataFrame, window: Window) -> gpd.GeoDataFrame:
    """A layer from one of the readers, in the window's working CRS."""
    label = layer.attrs["label"]
    crs = crs_of_layer(window, layer.crs, label, bare=layer.attrs["bare"])
    if same_crs(crs, window.crs):
        return layer.set_crs(window.crs, allow_override=True)
    if np.isfinite(layer.total_bounds).all():
        check_degrees(tuple(layer.total_bounds), crs, label, layer.attrs.get("axes"))
    moved = layer.set_crs(window.crs, allow_override=True)
    shapes = move_shapes(layer.geometry.to_numpy(), crs, window.crs)
    moved[layer.geometry.name] = gpd.array.from_shapely(shapes, crs=window.crs)
    return moved


def locate(at: Any, window: Window, crs: Any = None) -> np.ndarray:
    """The working coordinates of the places at which a user asks for values."""
    locations = read_locations(at, crs)
    # Plain coordinates follow the window here, even where `crs=` spoke for another layer.
    own = window._given_crs if locations.attrs["bare"] else locations.crs
    xy, own = point_coordinates(locations), crs_of_layer(window, own, locations.attrs["label"])
    if len(known := xy[np.isfinite(xy).all(axis=1)]):
        middle = np.median(known, axis=0)
        check_degrees((*middle, *middle), own, locations.attrs["label"], locations.attrs["axes"])
    return move_xy(xy, own, window.crs)
