"""Events counted by area."""

from typing import Any

import numpy as np
import pandas as pd

from data_adapters.crs import move_xy
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, notes_of
from data_adapters.points import point_coordinates, read_points
from data_adapters.polygons import read_polygons
from geospps.geometry.areas import containing_areas, crs_beside
from geospps.geometry.misplacement import explain_miss


def count_points(points: Any, areas: Any) -> pd.Series:
    """The number of points in each area, on the areas' index.

    A point on a shared border, or where areas overlap, counts once. Points in no area are counted in a
    `DataWarning` and in `attrs["notes"]`. The two layers may be in different CRSs.
    """
    polygons, events = read_polygons(areas), read_points(getattr(points, "_frame", points))
    notes, label = Notes(notes_of(events)), events.attrs["label"]
    crs = polygons.crs if polygons.attrs["bare"] else crs_beside(events, polygons.crs)
    xy, shapes = point_coordinates(events), polygons.geometry.to_numpy()
    found = containing_areas(move_xy(xy, crs, polygons.crs), shapes)
    if len(xy) and (found < 0).all():
        why = explain_miss(xy, crs, label, lambda tried: containing_areas(tried, shapes) >= 0, polygons.crs)
        raise InputError(why.replace("is in the window", "is in any area"))
    if outside := int((found < 0).sum()):
        notes.warn(
            f"{outside:,} of the {counted(len(xy), 'point')} of {label} lie in no area and are not counted."
        )
    counts = pd.Series(np.bincount(found[found >= 0], minlength=len(shapes)), polygons.index, name="count")
    counts.attrs["notes"] = list(notes)
    return counts
