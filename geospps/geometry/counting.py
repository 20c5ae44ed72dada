"""Events counted by area."""

from typing import Any

import numpy as np
import pandas as pd

from data_adapters.crs import across_antimeridian, move_xy
from data_adapters.errors import InputError
from data_adapters.misplacement import explain_miss
from data_adapters.notes import Notes, counted, notes_of
from data_adapters.points import point_coordinates, read_points
from data_adapters.polygons import read_polygons
from geospps.geometry.areas import containing_areas, crs_beside


def count_points(points: Any, areas: Any) -> pd.Series:
    """The number of points in each area, on the areas' index.

    A point on a shared border, or where areas overlap, counts once. Those in overlaps or in no area are
    reported in a `DataWarning` and in `attrs["notes"]`. The two layers may be in different CRSs.
    """
    polygons, events = read_polygons(areas), read_points(points)
    notes, label = Notes(notes_of(events)), events.attrs["label"]
    crs = polygons.crs if polygons.attrs["bare"] else crs_beside(events, polygons.crs)
    xy, shapes = point_coordinates(events), polygons.geometry.to_numpy()
    moved = move_xy(xy, crs, polygons.crs)
    in_degrees = polygons.crs is not None and polygons.crs.is_geographic
    shapes = across_antimeridian(shapes) if in_degrees else shapes
    found = containing_areas(moved, shapes, notes)
    if in_degrees:
        # One layer may count longitudes from −180 and the other from 0.
        for turn in (-360, 360):
            found[found < 0] = containing_areas(moved[found < 0] + (turn, 0), shapes, notes)
    if len(xy) and (found < 0).all():
        why = explain_miss(
            xy,
            crs,
            label,
            lambda tried: containing_areas(tried, shapes) >= 0,
            polygons.crs,
            events.attrs["axes"],
        )
        raise InputError(why.replace("is in the window", "is in any area"))
    if outside := int((found < 0).sum()):
        notes.warn(
            f"{outside:,} of the {counted(len(xy), 'point')} of {label} lie in no area and are not counted."
        )
    counts = pd.Series(np.bincount(found[found >= 0], minlength=len(shapes)), polygons.index, name="count")
    counts.attrs["notes"] = list(notes)
    return counts
