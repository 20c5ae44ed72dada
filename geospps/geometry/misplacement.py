"""Why do these points miss the window? The usual mistakes, tried one by one."""

from collections.abc import Callable

import numpy as np
from pyproj import CRS

from data_adapters.crs import crs_name, fits_degrees, move_xy
from data_adapters.notes import counted


def explain_miss(
    xy: np.ndarray,
    crs: CRS | None,
    label: str,
    contains: Callable[[np.ndarray], np.ndarray],
    target: CRS | None,
) -> str:
    """The message for points, given in `crs`, of which none passes `contains` once moved to `target`."""
    opening = f"None of the {counted(len(xy), 'point')} in {label} is in the window"

    def would_be(coordinates: np.ndarray, source: CRS | None) -> str:
        inside = int(contains(move_xy(coordinates, source, target)).sum())
        return "" if inside <= len(xy) / 10 else "all" if inside == len(xy) else f"{inside:,}"

    bounds = (*xy.min(axis=0), *xy.max(axis=0))
    if share := would_be(xy[:, ::-1], crs):
        return (
            f"{opening}, but {share} would be with x and y swapped: x must be the longitude or easting. "
            "For a table, name the columns with read_points(..., x=, y=)."
        )
    if target is not None and fits_degrees(bounds) and (share := would_be(xy, CRS.from_epsg(4326))):
        return (
            f"{opening}, but {share} would be if their coordinates were degrees, not {crs_name(crs)}: "
            "read them with read_points(..., crs='EPSG:4326')."
        )
    if target is not None and (share := would_be(xy, target)):
        return (
            f"{opening}, but {share} would be if they were in {crs_name(target)}, not {crs_name(crs)}: "
            "read them with read_points(..., crs=)."
        )
    span = ", ".join(f"{edge:.7g}" for edge in bounds)
    return f"{opening}. They span ({span}) in {crs_name(crs)}: check that both layers are of one place, and their CRS."
