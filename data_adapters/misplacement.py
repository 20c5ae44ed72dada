"""Why do these points miss the window? The usual mistakes, tried one by one."""

from collections.abc import Callable, Sequence

import numpy as np
from pyproj import CRS

from data_adapters.crs import crs_name, fits_degrees, move_xy, swap_remedy
from data_adapters.notes import counted

Contains = Callable[[np.ndarray], np.ndarray]


def explain_miss(
    xy: np.ndarray,
    crs: CRS | None,
    label: str,
    contains: Contains,
    target: CRS | None,
    axes: Sequence[str] | None = None,
) -> str:
    """The message for points, given in `crs`, of which none passes `contains` once moved to `target`.

    `axes` are the columns that x and y came from.
    """
    opening = f"None of the {counted(len(xy), 'point')} in {label} is in the window"
    if mistake := find_mistake(xy, crs, contains, target, axes):
        return f"{opening}, but {mistake}"
    span = ", ".join(f"{edge:.7g}" for edge in (*xy.min(axis=0), *xy.max(axis=0)))
    return f"{opening}. They span ({span}) in {crs_name(crs)}: check that both layers are of one place, and their CRS."


def find_mistake(
    xy: np.ndarray, crs: CRS | None, contains: Contains, target: CRS | None, axes: Sequence[str] | None = None
) -> str:
    """What would bring a good share of the points into the window, and how to ask for it; or nothing."""

    def would_be(coordinates: np.ndarray, source: CRS | None) -> str:
        inside = int(contains(move_xy(coordinates, source, target)).sum())
        return "" if inside <= len(xy) / 10 else "all" if inside == len(xy) else f"{inside:,}"

    if share := would_be(xy[:, ::-1], crs):
        return f"{share} would be with x and y swapped: {swap_remedy(axes)}"
    if target is None:
        return ""
    if fits_degrees((*xy.min(axis=0), *xy.max(axis=0))) and (share := would_be(xy, CRS.from_epsg(4326))):
        return (
            f"{share} would be if their coordinates were degrees, not {crs_name(crs)}: "
            "read them with read_points(..., crs='EPSG:4326')."
        )
    if share := would_be(xy, target):
        return (
            f"{share} would be if they were in {crs_name(target)}, not {crs_name(crs)}: "
            "read them with read_points(..., crs=)."
        )
    return ""
