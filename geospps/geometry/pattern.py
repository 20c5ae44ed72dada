"""Events, and the window in which they were looked for."""

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from data_adapters.crs import check_degrees, move_xy, swap_remedy
from data_adapters.errors import InputError
from data_adapters.maps import MapLayer, VectorMap, draw, web_map
from data_adapters.maps.attributes import for_export
from data_adapters.maps.preview import preview_html
from data_adapters.misplacement import explain_miss
from data_adapters.notes import Notes, counted, listed, notes_of
from data_adapters.points import point_coordinates, read_points
from geospps.geometry.placing import crs_of_layer
from geospps.geometry.window import Window, make_window

# Fewer events than this may fit the window better when swapped by mere chance.
FEWEST_TO_SUSPECT = 10


class PointPattern:
    """Events, and the polygon in which they were looked for.

    `xy` holds the events' coordinates in the pattern's `crs`, and `window` is the study region.

    Parameters
    ----------
    points
        The events: a path, a GeoDataFrame, a shapely geometry or an n×2 array. Those outside the window are
        dropped and counted.
    window
        The study region: a path, a GeoDataFrame or a shapely polygon. Several polygons are dissolved.
    crs
        The CRS of any layer that has none.

    Examples
    --------
    >>> import shapely
    >>> pattern = PointPattern([[1, 1], [2, 3]], shapely.box(0, 0, 4, 4))
    >>> len(pattern), pattern.window.area
    (2, 16.0)
    """

    window: Window
    xy: np.ndarray
    _notes: Notes
    _attributes: Any

    def __init__(self, points: Any, window: Any, crs: Any = None) -> None:
        layer = read_points(points)
        label, notes = layer.attrs["label"], Notes(notes_of(layer))
        if not len(layer):
            raise InputError(f"There are no points in {label}: check the file, and any filter.")
        region = make_window(window, crs, notes, companion=layer)
        if layer.crs is None and region._stated_crs is not None:
            # With a CRS, (0, 0) and impossible degrees can be told.
            layer = read_points(layer, crs=None if layer.attrs["bare"] else region._stated_crs)
            notes.inherit(notes_of(layer))
        xy, inside = _place(layer, region)
        if not inside.all():
            notes.warn(
                f"Dropped {counted((~inside).sum(), 'event')} outside the window, of {len(xy):,} in {label}."
            )
        self._fill(xy[inside], region, notes, pd.DataFrame(layer).drop(columns=layer.geometry.name)[inside])

    @classmethod
    def _trusted(
        cls, xy: np.ndarray, window: Window, notes: Any = (), attributes: Any = None
    ) -> "PointPattern":
        """A pattern, perhaps empty, of coordinates that are known to lie in the window."""
        pattern = cls.__new__(cls)
        pattern._fill(xy, window, Notes(notes), attributes)
        return pattern

    def _fill(self, xy: np.ndarray, window: Window, notes: Notes, attributes: Any) -> None:
        self.xy, self.window, self._notes, self._attributes = xy, window, notes, attributes
        self.xy.flags.writeable = False

    def _subset(self, kept: np.ndarray, window: Window | None = None) -> "PointPattern":
        attributes = None if self._attributes is None else self._attributes[kept]
        return self._trusted(self.xy[kept], window or self.window, self._notes, attributes)

    @property
    def crs(self) -> CRS | None:
        """The CRS of `xy`, `points` and `window`."""
        return self.window.crs

    @property
    def points(self) -> gpd.GeoDataFrame:
        """The events with their attributes."""
        attributes = None if self._attributes is None else self._attributes.copy()
        return gpd.GeoDataFrame(attributes, geometry=shapely.points(self.xy), crs=self.crs)

    @property
    def notes(self) -> list[str]:
        """What was dropped, moved or repaired."""
        return list(self._notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the window and the events, and return the matplotlib axes."""
        return draw(self._maps(), ax)

    def explore(self) -> Any:
        """The window and the events on a folium web map."""
        return web_map(self._maps())

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        return f"<PointPattern: {counted(len(self), 'event')} in {self.window._describe()}>"

    def _facts(self) -> dict[str, str]:
        locations = len(self._sites[0])
        return {
            "Events": f"{len(self):,}" + f" at {locations:,} locations" * (locations < len(self)),
            "Window": self.window._describe(),
        }

    def _repr_html_(self) -> str:
        facts = self._facts()
        if self._attributes is not None and len(self._attributes.columns):
            facts["Attributes"] = listed(self._attributes.columns)
        return preview_html("Point pattern", facts, self.notes, self._maps())

    @property
    def _frame(self) -> gpd.GeoDataFrame:
        """What stands for the pattern where a point layer is expected."""
        return self.points

    @cached_property
    def _sites(self) -> tuple[np.ndarray, np.ndarray]:
        """The first event at each distinct location, and for each event the number of its location."""
        _, first, site = np.unique(self.xy[:, 0] + 1j * self.xy[:, 1], return_index=True, return_inverse=True)
        return first, site

    def _maps(self, attributes: bool = False) -> list[MapLayer]:
        events = for_export({}, self._attributes if attributes else None, shapely.points(self.xy), self.crs)
        return [self.window._map(), VectorMap("events", events)]


def _place(layer: gpd.GeoDataFrame, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The working coordinates, and which of them are in the window."""
    label, axes, given = layer.attrs["label"], layer.attrs["axes"], point_coordinates(layer)
    crs = crs_of_layer(window, layer.crs, label, bare=layer.attrs["bare"])
    check_degrees((*given.min(axis=0), *given.max(axis=0)), crs, label, axes)
    xy = move_xy(given, crs, window.crs)
    inside = window.contains(xy)
    if not inside.all():
        doubtful = ~inside & np.isfinite(xy).all(axis=1)
        inside[doubtful] = window._contains_as_given(given[doubtful], crs)
    if not inside.any():
        raise InputError(explain_miss(given, crs, label, window.contains, window.crs, axes))
    lost = int((~inside).sum())
    swapped = (window.contains(move_xy(each[:, ::-1], crs, window.crs)) for each in (given[~inside], given))
    if lost >= FEWEST_TO_SUSPECT and all(each.all() for each in swapped):
        raise InputError(
            f"Of the {len(xy):,} points in {label}, {lost:,} are outside the window, and none would be with x and y "
            f"swapped: {swap_remedy(axes)} If they are right, clip them with read_points(..., window=)."
        )
    return xy, inside


def check_pattern(pattern: object, least: int = 1) -> PointPattern:
    if not isinstance(pattern, PointPattern):
        raise InputError(
            f"Expected a PointPattern, not a {type(pattern).__name__}: use PointPattern(points, window)."
        )
    if len(pattern) < least:
        raise InputError(
            f"The pattern has {counted(len(pattern), 'event')}, and this needs at least {least}."
        )
    return pattern
