"""From polygons and a formula to the arrays of an areal model, and from its answers back to the user's terms."""

import contextlib
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from data_adapters.crs import crs_name
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.polygons import read_polygons
from data_adapters.units import unit_of
from geospps.areal import columns
from geospps.areal.identifiability import check_separation, check_terms, is_new_direction
from geospps.areal.problem import Problem
from geospps.choices import positive
from geospps.design.fitted_layers import FittedLayers
from geospps.design.formula import Formula, parse_formula
from geospps.design.terms import Terms
from geospps.geometry.areas import centres_of, overlaps, planar_areas
from geospps.geometry.graph import neighbours
from geospps.progress import stage
from geospps.results.coefficients import Coefficients

GIVEN_EXPOSURE = "the given exposure"


@dataclass(frozen=True, eq=False)
class AreaData:
    """`counts`, `exposure` and the standardised `covariates` have NaN where `problem` has zeros.

    `exposure_name` is None where the exposure is the polygons' area, and `GIVEN_EXPOSURE` if it is no column.
    """

    areas: gpd.GeoDataFrame
    given_crs: CRS | None
    terms: Terms
    names: tuple[str, ...]
    centre: np.ndarray
    scale: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray
    exposure_name: str | None
    covariates: np.ndarray
    problem: Problem

    @property
    def response(self) -> str:
        return str(self.terms.formula.response).strip("`")

    @property
    def shapes(self) -> np.ndarray:
        return self.areas.geometry.to_numpy()

    @cached_property
    def centres(self) -> np.ndarray:
        return centres_of(self.shapes)

    def series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self.areas.index, name=name, copy=True)

    def coefficients(self, slopes: np.ndarray, covariance: np.ndarray) -> Coefficients:
        return Coefficients(self.names, slopes / self.scale, covariance / np.outer(self.scale, self.scale))

    def rate_unit(self, per: Any) -> tuple[str, float]:
        """The label of a rate, and the exposure that it is for."""
        unit = unit_of(self.areas.crs)
        if per is not None and not isinstance(per, str):
            return f"per {positive('per', per):,.10g} {self.exposure_name or unit.square}", float(per)
        if self.exposure_name is None:
            label, amount = unit.area(per)
            return f"per {label}", amount
        if per is not None:
            raise InputError(
                f"per={per!r} is an area, but the exposure is {self.exposure_name!r}: pass a number."
            )
        return f"per unit of {self.exposure_name}", 1.0

    def steps(self, step: Any) -> np.ndarray:
        """The change in each term that its rate ratio is for."""
        if isinstance(step, str) and step == "sd":
            values = self.problem.covariates[self.problem.observed] * self.scale + self.centre
            return np.where(np.all(np.abs(values * (1 - values)) < 1e-9, axis=0), 1.0, self.scale)
        if step is None or isinstance(step, numbers.Real):
            return np.full(len(self.names), 1.0 if step is None else positive("step", step))
        if not isinstance(step, Mapping) or set(step) - set(self.names):
            raise InputError(
                f"step is 'sd', a number, or numbers for some of {listed(self.names)}; not {step!r}."
            )
        return np.array([positive("step", step.get(name, 1)) for name in self.names])

    def covariates_of(self, table: pd.DataFrame) -> np.ndarray:
        variables = columns.variables_of(table, self.terms.formula)
        values = columns.term_values(self.terms, variables, np.ones(len(table), dtype=bool))
        return (np.where(np.isfinite(values), values, np.nan) - self.centre) / self.scale

    def fitted_layers(self) -> FittedLayers:
        """The formula's columns in the fitted areas. Whatever is not a quantity, as 0 and 1 are not, is classes."""
        table = columns.variables_of(self.areas, self.terms.formula)[self.problem.observed]
        quantities = [
            name
            for name, column in table.select_dtypes("number").items()
            if name not in self.terms.formula.categorical and not column.isin([0, 1]).all()
        ]
        table = table.astype(dict.fromkeys(quantities, float)).reset_index(drop=True)
        classes = tuple(name for name in table if name not in quantities)
        return FittedLayers(self.terms, None, table, table.iloc[:0], classes, dict.fromkeys(table, ""))

    def exposure_of(self, table: pd.DataFrame, shapes: np.ndarray) -> np.ndarray:
        if self.exposure_name != GIVEN_EXPOSURE:
            return _exposure(table, shapes, self.exposure_name)
        shared = overlaps(shapes, self.shapes)
        if (shared.sum(axis=1) < 0.99 * shapely.area(shapes)).any():
            raise InputError(
                "The exposure was given as values, and is not known beyond the fitted areas: predict rates, or fit "
                "with exposure= the name of a column."
            )
        return shared @ (self.exposure / shapely.area(self.shapes))

    def with_term(self, name: str, source: Any) -> "AreaData":
        """The data with one more covariate, at the end."""
        values, seen = columns.numeric_column(self.areas, source, f"surface {name!r}"), self.problem.observed
        if not self.is_new_term(values):
            raise InputError(
                f"The surface {name!r} has gaps, is constant, or is made of the model's own terms."
            )
        centre, scale = values[seen].mean(), values[seen].std()
        covariates = np.column_stack([self.covariates, (values - centre) / scale])
        return replace(
            self,
            names=(*self.names, f"surface {name}"),
            centre=np.r_[self.centre, centre],
            scale=np.r_[self.scale, scale],
            covariates=covariates,
            problem=replace(self.problem, covariates=np.nan_to_num(covariates)),
        )

    def is_new_term(self, values: np.ndarray) -> bool:
        return is_new_direction(self.problem, values)

    def facts(self) -> dict[str, str]:
        problem = self.problem
        left_out = f" ({(~problem.observed).sum():,} more left out)" * (not problem.observed.all())
        return {
            "Events": f"{problem.counts.sum():,.10g} ({self.response})",
            "Areas": f"{problem.observed.sum():,}{left_out}, with {counted(len(problem.edges), 'link')}",
            "Exposure": self.exposure_name or f"area in {unit_of(self.areas.crs).square}",
            "CRS": crs_name(self.areas.crs),
        }


@stage("Reading the areas")
def read_area_data(source: Any, formula: str, exposure: Any, graph: Any, notes: Notes) -> AreaData:
    given = read_polygons(source)
    areas = planar_areas(given, notes)
    if not areas.columns.is_unique:
        raise InputError(
            f"The areas repeat the column {listed(areas.columns[areas.columns.duplicated()])}: rename one."
        )
    shapes = areas.geometry.to_numpy()
    parsed = parse_formula(formula, [name for name in areas.columns if name != areas.geometry.name], "column")
    counts, sizes = columns.counts_of(areas, parsed, notes), _exposure(areas, shapes, exposure)
    water = columns.all_water(areas)
    sizes = np.where(water, 0, sizes)
    reasons = {
        "all water": water,
        "no exposure": ~(sizes > 0),
        "no count": np.isnan(counts),
    }
    terms, values, used = _design(areas, parsed, counts, reasons, notes)
    names = columns.slope_names(terms)
    check_terms(values[used], names)
    centre, scale = values[used].mean(axis=0), values[used].std(axis=0)
    covariates, rule = (values - centre) / scale, "rook" if graph is None else graph
    edges = neighbours(shapes, areas.index, notes, rule=rule, bridge=isinstance(rule, str))
    problem = Problem(np.where(used, counts, 0), np.where(used, sizes, 0), np.nan_to_num(covariates), edges)
    check_separation(problem, names)
    label = None if exposure is None else exposure if isinstance(exposure, str) else GIVEN_EXPOSURE
    return AreaData(
        areas, given.crs, terms, tuple(names), centre, scale, counts, sizes, label, covariates, problem
    )


def _exposure(table: pd.DataFrame, shapes: np.ndarray, source: Any) -> np.ndarray:
    if source is None:
        return shapely.area(shapes)
    return columns.amounts(columns.numeric_column(table, source, "exposure"), table.index, "exposure")


def _design(
    areas: pd.DataFrame, formula: Formula, counts: np.ndarray, reasons: dict[str, np.ndarray], notes: Notes
) -> tuple[Terms, np.ndarray, np.ndarray]:
    """The terms, their values, and the areas that enter the likelihood."""
    variables = columns.variables_of(areas, formula)
    gaps = [name for name in variables if variables[name].isna().any()]
    reasons = reasons | {f"no value of {listed(gaps, 4)}": variables.isna().any(axis=1).to_numpy()}
    used = _leave_out(np.ones(len(areas), dtype=bool), reasons, counts, areas.index, notes)
    terms = columns.learn_terms(variables, formula, used, notes)
    values = columns.term_values(terms, variables, used)
    columns.check_defined(values[used], columns.slope_names(terms))
    # An area that is left out may be of a class that no fitted one has.
    with contextlib.suppress(InputError):
        values[~used] = columns.term_values(terms, variables, ~used)[~used]
    values[~np.isfinite(values)] = np.nan
    empty = {"nothing but zeros in alr(...)": np.isnan(values).any(axis=1)}
    return terms, values, _leave_out(used, empty, counts, areas.index, notes)


def _leave_out(
    used: np.ndarray, reasons: dict[str, np.ndarray], counts: np.ndarray, index: pd.Index, notes: Notes
) -> np.ndarray:
    for reason, affected in reasons.items():
        if (lost := used & affected).any():
            events = np.nansum(counts[lost])
            notes.warn(
                f"Left {counted(int(lost.sum()), 'area')} out of the likelihood ({reason}): {listed(index[lost], 3)}."
                + f" That leaves out {events:,.10g} of the events." * bool(events)
            )
            used = used & ~affected
    if used.sum() < 3 or not counts[used].any():
        raise InputError(
            f"A fit needs three areas and some events, but {used.sum():,} of the {len(used):,} areas have a count, an "
            f"exposure and every covariate, and they hold {counts[used].sum():,.10g} events: check those columns."
        )
    return used
