"""Rates and counts for the fitted areas, for points in them, and for new areas."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from data_adapters.crs import move_shapes, move_xy
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from data_adapters.points import point_coordinates, read_locations
from data_adapters.vectors import read_layer
from data_adapters.warping import in_crs
from geospps.areal.data import AreaData
from geospps.areal.problem import Problem
from geospps.areal.rasterizing import burn
from geospps.choices import choose
from geospps.geometry.areas import centres_of, containing_areas, crs_beside
from geospps.geometry.bridges import shortest_bridges
from geospps.geometry.edges import Edges
from geospps.geometry.graph import touching
from geospps.progress import stage
from geospps.results.request import Request

if TYPE_CHECKING:
    from geospps.areal.area_fit import AreaFit


@dataclass(frozen=True)
class _Places:
    """Where to predict. Each place takes the baseline of a node of `problem`, or none if that is -1."""

    index: pd.Index
    nodes: np.ndarray
    covariates: np.ndarray
    exposure: np.ndarray | None
    problem: Problem
    centres: np.ndarray


@stage("Predicting")
def predict(fit: "AreaFit", request: Request, kind: str, *, errors: bool) -> Any:
    at, resolution, per = request.at, request.resolution, request.per
    data, as_count = fit._data, choose("kind", kind, {"rate": False, "count": True})
    if resolution is not None and (at is not None or as_count):
        raise InputError("resolution= gives a raster of the fitted areas' rates: leave out at= and kind=.")
    if as_count and per is not None:
        raise InputError("per= is for rates: leave it out with kind='count'.")
    unit, amount = data.rate_unit(per)
    places = _places(data, at, request.crs, as_count)
    values = _rates(fit, places, errors) * (amount if places.exposure is None else places.exposure)
    name = ("count" if as_count else "rate") + "_se" * errors
    if resolution is not None:
        return in_crs(burn(data, values, resolution, name, unit, request.max_cells), request.crs)
    return pd.Series(values, places.index, name=name)


def _rates(fit: "AreaFit", places: _Places, errors: bool) -> np.ndarray:
    data, baselines = fit._data, fit._baselines
    if places.problem is not data.problem:
        baselines = np.r_[baselines, fit._baselines_on(places.problem, places.centres)[len(baselines) :]]
    log_rates = baselines[places.nodes] + places.covariates @ fit._solution.slopes
    rates = np.where(places.nodes < 0, np.nan, np.exp(log_rates))
    if not errors:
        return rates
    covariance = fit._coefficients.covariance * np.outer(data.scale, data.scale)
    error = fit._errors_on(places.problem, places.centres)
    return rates * np.sqrt(error.of_log_rates(places.nodes, places.covariates, covariance))


def _places(data: AreaData, at: Any, crs: Any, as_count: bool) -> _Places:
    if at is None:
        nodes, exposure = np.arange(len(data.areas)), data.exposure if as_count else None
        return _Places(data.areas.index, nodes, data.covariates, exposure, data.problem, data.centres)
    layer = read_layer(at, "the places to predict", crs=crs)
    source = crs_beside(layer, data.given_crs)
    if (shapely.get_dimensions(layer.geometry.to_numpy()) == 2).any():
        return _new_areas(
            data, layer, move_shapes(layer.geometry.to_numpy(), source, data.areas.crs), as_count
        )
    if as_count:
        raise InputError("A point has a rate but no count: leave out kind=, or pass polygons.")
    points = read_locations(layer)
    nodes = containing_areas(move_xy(point_coordinates(points), source, data.areas.crs), data.shapes)
    if outside := int((nodes < 0).sum()):
        Notes().warn(f"No rate for {counted(outside, 'location')} outside the fitted areas.")
    return _Places(points.index, nodes, data.covariates[nodes], None, data.problem, data.centres)


def _new_areas(data: AreaData, layer: Any, shapes: np.ndarray, as_count: bool) -> _Places:
    if not (shapely.area(shapes) > 0).all():
        raise InputError("Some of the places to predict have no area: pass either polygons or points.")
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    covariates = data.covariates_of(layer)
    nodes = containing_areas(shapely.get_coordinates(shapely.point_on_surface(shapes)), data.shapes)
    problem, centres, outside = data.problem, data.centres, nodes < 0
    if outside.any():
        nodes[outside] = len(data.areas) + np.arange(outside.sum())
        problem, centres = _extended(data, shapes[outside]), np.vstack([centres, centres_of(shapes[outside])])
    exposure = data.exposure_of(layer, shapes) if as_count else None
    return _Places(layer.index, nodes, covariates, exposure, problem, centres)


def _extended(data: AreaData, new: np.ndarray) -> Problem:
    """The problem with new areas that have no data, linked to whatever they share a side with."""
    old, size, shapes = data.problem, len(data.areas), np.r_[data.shapes, new]
    near = np.zeros(len(shapes), dtype=bool)
    near[
        shapely.STRtree(shapes).query(shapely.buffer(shapely.envelope(new), np.sqrt(shapely.area(new))))[1]
    ] = True
    local, position = touching(shapes[near], True, Notes()), np.flatnonzero(near)
    links = np.column_stack([position[local.first], position[local.second]])
    links = links[links[:, 1] >= size]
    # With the fitted areas chained into one, only the new ones can be in want of a bridge.
    chain = Edges(len(shapes), np.arange(size - 1), np.arange(1, size), np.ones(size - 1))
    bridges = shortest_bridges(chain.with_links(links, 1.0), shapes)
    if len(bridges):
        Notes().warn(
            f"{counted(len(bridges), 'group')} of new areas touch no fitted area, and borrow from the nearest."
        )
    weight = float(np.median(old.edges.weights)) if len(old.edges) else 1.0
    edges, padding = old.edges.with_links(np.vstack([links, bridges]), weight, len(shapes)), (0, len(new))
    return Problem(
        np.pad(old.counts, padding),
        np.pad(old.exposure, padding),
        np.pad(old.covariates, (padding, (0, 0))),
        edges,
    )
