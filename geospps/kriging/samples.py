"""From the user's samples and formula to a survey. Everything that can be wrong with them is found here."""

import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.crs import check_degrees, move_xy
from data_adapters.errors import InputError
from data_adapters.misplacement import explain_miss
from data_adapters.notes import Notes, counted, listed, notes_of
from data_adapters.points import point_coordinates, read_points
from geospps.design.formula import Formula, evaluate, parse_formula
from geospps.design.layers import as_table, named_sources, read_covariates
from geospps.design.rank import check_finite, orthonormal_basis
from geospps.geometry.placing import crs_of_layer
from geospps.geometry.window import Window, make_window
from geospps.kriging.sites import Sites, pool_samples
from geospps.kriging.survey import Survey
from geospps.kriging.trend import Trend, reach_samples

_COVARIANCE_PARAMETERS = 3
_FEW_SITES = 30
# In diagonals of the window.
_FAR = 5


def read_survey(
    samples: Any, formula: str, window: Any, covariates: Any, crs: Any, max_cells: int, notes: Notes
) -> tuple[Survey, pd.DataFrame]:
    """The survey, and the table of all the samples that have a location."""
    layer = read_points(samples)
    notes.inherit(notes_of(layer))
    if not len(layer):
        raise InputError(f"There are no samples in {layer.attrs['label']}.")
    region, sources = make_window(window, crs, notes, companion=layer), named_sources(covariates)
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name)).rename(columns=str)
    parsed, xy = _parse(formula, list(table.columns), sources), _place(layer, region, notes)
    response = str(parsed.response)
    values = _response(response, table[list(parsed.response_variables)])
    layers = read_covariates(sources, parsed.variables, region, max_cells, notes)
    kept = _keep(np.arange(len(xy)), np.isnan(values), f"with no value of {response!r}", notes)
    kept = _keep(kept, ~np.isfinite(xy[kept]).all(axis=1), "beyond the reach of the window's CRS", notes)
    layers, sampled = reach_samples(layers, sources, xy[kept], region, max_cells)
    for name in layers:
        lost = np.isnan(sampled[name])
        kept = _keep(kept, lost, f"where the layer {name!r} has no data", notes)
        sampled = {each: column[~lost] for each, column in sampled.items()}
    trend = Trend.learn(parsed, layers, sampled, region)
    matrix = trend.terms.matrix(as_table(sampled, layers, len(kept)))
    check_finite(matrix, trend.terms.names, "sample")
    sites = pool_samples(xy[kept], values[kept], matrix)
    _check_sites(sites, values[kept], response, trend.terms.names, notes)
    inside = region.contains(sites.xy)
    if outside := int((~inside[sites.site_of_sample]).sum()):
        notes.add(f"Kept {counted(outside, 'sample')} outside the window, to inform the map.")
    measured = pd.Series(values[kept], table.index[kept])
    return Survey(sites, inside, trend, response, measured, kept, table.iloc[kept]), table


def _parse(formula: str, columns: list[str], sources: dict[str, Any]) -> Formula:
    if isinstance(formula, str) and formula in columns:
        return replace(parse_formula("1", ()), response=formula, response_variables=(formula,))
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(
            f"The formula is a column's name, or text such as 'np.log(lead) ~ elev'; not {formula!r}."
        )
    has_sides = "~" in re.sub(r"`[^`]*`", "", formula)
    parsed = parse_formula(
        formula if has_sides else f"{formula} ~ 1", dict.fromkeys([*columns, *sources]), "column"
    )
    if not parsed.response_variables or set(parsed.response_variables) - set(columns):
        raise InputError(
            f"The left side of {formula!r} must use the samples' columns, which are {listed(columns)}."
        )
    if unmapped := [name for name in parsed.variables if name not in sources]:
        raise InputError(
            f"The samples have {listed(unmapped)}, but a map needs the trend everywhere: pass a layer, as in "
            f"covariates={{{unmapped[0]!r}: 'file.tif'}}."
        )
    return parsed


def _place(layer: gpd.GeoDataFrame, window: Window, notes: Notes) -> np.ndarray:
    """The working coordinates. Samples may surround a small window, but must not lie elsewhere altogether."""
    label, given = layer.attrs["label"], point_coordinates(layer)
    crs = crs_of_layer(window, layer.crs, label, bare=layer.attrs["bare"])
    check_degrees((*given.min(axis=0), *given.max(axis=0)), crs, label)
    xy = move_xy(given, crs, window.crs)
    if not window.contains(xy).any():
        hull = shapely.multipoints(xy[np.isfinite(xy).all(axis=1)]).convex_hull
        if not hull.intersects(window.polygon):
            raise InputError(explain_miss(given, crs, label, window.contains, window.crs))
        notes.warn(
            f"None of the {counted(len(xy), 'sample')} is in the window: the map rests on those around it."
        )
    distances = window._diagonals_to(xy[np.isfinite(xy).all(axis=1)])
    if far := int((distances > _FAR * max(1, np.quantile(distances, 0.25))).sum()):
        notes.warn(
            f"Kept {counted(far, 'sample')} very far from the window and from the rest: check the coordinates, and "
            "that x and y are not swapped."
        )
    return xy


def _response(expression: str, table: pd.DataFrame) -> np.ndarray:
    """The left side in each row, NaN where a value that it needs is missing."""
    missing = table.isna().any(axis=1).to_numpy()
    if table.columns.has_duplicates:
        raise InputError(
            f"Several of the samples' columns are called {table.columns[0]!r}: rename all but one."
        )
    for name, column in table.items():
        if column.dtype.kind in "mM":
            raise InputError(f"The column {name!r} holds dates or times: convert it to numbers first.")
        if len(text := column[column.notna() & pd.to_numeric(column.astype(object), errors="coerce").isna()]):
            raise InputError(
                f"The column {name!r} is not a number in {counted(len(text), 'row')}, such as "
                f"{listed(text.unique(), most=3)}: replace these with numbers, or leave them empty."
            )
    values = np.full(len(table), np.nan)
    if not missing.all():
        numbers = table[~missing].apply(pd.to_numeric).astype(float)
        values[~missing] = evaluate(expression, numbers)
    if undefined := int((~np.isfinite(values[~missing])).sum()):
        raise InputError(
            f"{expression!r} is infinite or undefined for {counted(undefined, 'sample')}, and dropping those would "
            "bias the map. A logarithm needs values above zero: try np.log1p(...), or add a constant."
        )
    return values


def _keep(kept: np.ndarray, lost: np.ndarray, reason: str, notes: Notes) -> np.ndarray:
    if lost.all():
        raise InputError(f"No sample is left: there were {counted(len(lost), 'sample')} {reason}.")
    if lost.any():
        notes.warn(f"Dropped {counted(lost.sum(), 'sample')} {reason}.")
    return kept[~lost]


def _check_sites(sites: Sites, values: np.ndarray, response: str, names: list[str], notes: Notes) -> None:
    if len(sites) <= (needed := len(names) + _COVARIANCE_PARAMETERS):
        raise InputError(
            f"There are too few sites to krige: {counted(len(sites), 'distinct site')} for {needed} parameters. "
            f"At least {needed + 1} are needed, and {_FEW_SITES} for a covariance that can be trusted."
        )
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        raise InputError(
            f"{response!r} is constant, {values[0]:g} in every sample, so there is no surface to krige."
        )
    basis = sites.trend @ orthonormal_basis(sites.trend, names, "at the samples")
    if np.ptp(sites.values - basis @ (sites.values @ basis) / len(sites)) <= 1e-9 * np.ptp(values):
        raise InputError(
            f"The trend fits {response!r} exactly, so nothing is left to krige: shorten the formula."
        )
    if len(sites) < _FEW_SITES:
        notes.warn(f"With only {len(sites)} sites, the covariance and the standard errors are rough.")
    if repeats := len(values) - len(sites):
        if sites.scatter.any():
            notes.add(
                f"The {len(values):,} samples are at {len(sites):,} sites; those at one site inform the nugget."
            )
        else:
            notes.warn(f"Left out {counted(repeats, 'sample')} with the same site and value as another.")
