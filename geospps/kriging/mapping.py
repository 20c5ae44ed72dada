"""A kriged quantity as a raster, or at the locations that a user asks for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from data_adapters.warping import in_crs
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.placing import locate
from geospps.kriging.survey import Survey
from geospps.progress import stage
from geospps.results.request import Request

# From coordinates and rows of the trend to values.
Quantity = Callable[[np.ndarray, np.ndarray], np.ndarray]


@stage("Mapping")
def map_surface(survey: Survey, grid: Grid, request: Request, name: str, quantity: Quantity) -> Any:
    if request.per is not None:
        raise InputError(
            f"per= is for intensities, and {survey.response!r} is not per unit of area: leave it out."
        )
    if request.at is None:
        grid = (
            grid if request.resolution is None else survey.trend.grid(request.resolution, request.max_cells)
        )
        cells = Cells.inside(grid, survey.window.polygon)
        values = _where_known(quantity, cells.centres, survey.trend.on_cells(cells))
        return in_crs(cells.raster(values, survey.window.crs, name), request.crs)
    xy = locate(request.at, survey.window, request.crs)
    values, located = np.full(len(xy), np.nan), np.isfinite(xy).all(axis=1)
    values[located] = _where_known(quantity, xy[located], survey.trend.at(xy[located]))
    reach = 1 + survey.window._diagonals_to(survey.sites.xy).max()
    if far := int((survey.window._diagonals_to(xy) > reach).sum()):
        Notes().warn(
            f"At {counted(far, 'location')} far from the window there is only the trend: check their CRS."
        )
    if unknown := int(np.isnan(values).sum()):
        Notes().warn(
            f"There is no prediction (NaN) at {counted(unknown, 'location')} with no coordinates or trend."
        )
    return values


def _where_known(quantity: Quantity, xy: np.ndarray, trend: np.ndarray) -> np.ndarray:
    values, known = np.full(len(xy), np.nan), ~np.isnan(trend).any(axis=1)
    values[known] = quantity(xy[known], trend[known])
    return values
