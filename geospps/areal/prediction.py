"""Rates and counts for the fitted areas, for points in them, and for new areas."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse
from scipy.special import ndtri

from data_adapters.crs import check_degrees, move_shapes, move_xy
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from data_adapters.points import point_coordinates, read_locations
from data_adapters.polygons import read_polygons
from data_adapters.vectors import read_layer
from data_adapters.warping import in_crs
from geospps.areal.data import AreaData
from geospps.areal.problem import Problem
from geospps.areal.rasterizing import burn
from geospps.checking.area_counts import count_table
from geospps.choices import choose
from geospps.geometry.areas import centres_of, containing_areas, crs_beside, overlaps
from geospps.geometry.bridges import shortest_bridges
from geospps.geometry.edges import Edges
from geospps.geometry.graph import touching
from geospps.progress import stage
from geospps.results.coefficients import check_alpha
from geospps.results.request import Request

if TYPE_CHECKING:
    from geospps.areal.area_fit import AreaFit


@dataclass(frozen=True)
class _Places:
    """Where to predict. Each place has a row of `weights` on the nodes of `problem`; an empty one if outside."""

    index: pd.Index
    weights: sparse.csr_array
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


@stage("Summing polygons")
def expected_counts(fit: "AreaFit", polygons: Any, alpha: float) -> gpd.GeoDataFrame:
    data, given, quantile = fit._data, read_polygons(polygons), ndtri(1 - check_alpha(alpha) / 2)
    shapes = move_shapes(given.geometry.to_numpy(), _crs_of(given, data), data.areas.crs)
    counts = np.where(data.exposure == 0, 0, fit.predict(kind="count"))
    known, shared = np.isfinite(counts), overlaps(shapes, data.shapes)
    shares, expected = _shares(shared, np.where(known, counts, 0) / shapely.area(data.shapes))
    errors = _log_errors(fit, data.problem, data.centres, shares, shares @ np.nan_to_num(data.covariates))
    return count_table(given, shared @ known / shapely.area(shapes), expected, errors, quantile)


def _rates(fit: "AreaFit", places: _Places, errors: bool) -> np.ndarray:
    baselines = fit._baselines
    if places.problem is not fit._data.problem:
        baselines = np.r_[baselines, fit._baselines_on(places.problem, places.centres)[len(baselines) :]]
    shares, means = _shares(places.weights, np.exp(baselines))
    rates = np.where(means > 0, means, np.nan) * np.exp(places.covariates @ fit._solution.slopes)
    if not errors:
        return rates
    return rates * _log_errors(fit, places.problem, places.centres, shares, places.covariates)


def _shares(weights: sparse.csr_array, values: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Each node's share of each row's weighted sum of the values, and those sums."""
    sums = weights @ values
    shares = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ weights @ sparse.diags_array(values)
    return sparse.csr_array(shares), sums


def _log_errors(
    fit: "AreaFit", problem: Problem, centres: np.ndarray, shares: sparse.csr_array, covariates: np.ndarray
) -> np.ndarray:
    covariance = fit._coefficients.covariance * np.outer(fit._data.scale, fit._data.scale)
    return np.sqrt(fit._errors_on(problem, centres).of_log_rates(shares, covariates, covariance))


def _picks(nodes: np.ndarray, size: int) -> sparse.csr_array:
    """Rows with a 1 at each node, or nothing for -1."""
    rows = np.flatnonzero(nodes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, nodes[rows])), shape=(len(nodes), size))


def _places(data: AreaData, at: Any, crs: Any, as_count: bool) -> _Places:
    if at is None:
        nodes, exposure = np.arange(len(data.areas)), data.exposure if as_count else None
        return _Places(
            data.areas.index, _picks(nodes, len(nodes)), data.covariates, exposure, data.problem, data.centres
        )
    layer = read_layer(at, "the places to predict", crs=crs)
    source = _crs_of(layer, data)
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
    return _Places(
        points.index, _picks(nodes, len(data.areas)), data.covariates[nodes], None, data.problem, data.centres
    )


def _crs_of(layer: gpd.GeoDataFrame, data: AreaData) -> CRS | None:
    crs = crs_beside(layer, data.given_crs)
    if np.isfinite(layer.total_bounds).all():
        check_degrees(tuple(layer.total_bounds), crs, layer.attrs["label"])
    return crs


def _new_areas(data: AreaData, layer: Any, shapes: np.ndarray, as_count: bool) -> _Places:
    if not (shapely.area(shapes) > 0).all():
        raise InputError("Some of the places to predict have no area: pass either polygons or points.")
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    covariates, shared = data.covariates_of(layer), overlaps(shapes, data.shapes)
    outside = shared.sum(axis=1) < shapely.area(shapes) / 2
    problem, centres = data.problem, data.centres
    if outside.any():
        problem, centres = _extended(data, shapes[outside]), np.vstack([centres, centres_of(shapes[outside])])
    # The trace leaves a polygon over areas with no exposure the mean of their baselines.
    density = np.nan_to_num(data.exposure) / shapely.area(data.shapes)
    inside = sparse.diags_array(1.0 - outside) @ _shares(shared, density + 1e-12 * density.max())[0]
    new = _picks(np.where(outside, np.cumsum(outside) - 1, -1), int(outside.sum()))
    exposure = data.exposure_of(layer, shapes) if as_count else None
    return _Places(
        layer.index, sparse.hstack([inside, new], format="csr"), covariates, exposure, problem, centres
    )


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
