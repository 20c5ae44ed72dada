"""Polygons that cannot be fitted leave the window along their own edges, so that no grid decides which events stay."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import shapely

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.polygons import valid_polygon
from geospps.design.covariate import Covariate
from geospps.design.formula import evaluate, expression_variables
from geospps.design.layers import as_table
from geospps.design.polygon_column import ColumnCovariate
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import Window

MOST_CLASSES = 500
NO_EXPOSURE = "The offset is infinite or undefined (as the log of zero is)"


def cut_polygons(
    pattern: PointPattern,
    covariates: Mapping[str, Covariate],
    categorical: Collection[str],
    offset: str | None,
    notes: Notes,
) -> tuple[PointPattern, dict[str, Covariate]]:
    """Leave out ground with no value, with no exposure, or of a class with no events."""
    columns = {name: each for name, each in covariates.items() if isinstance(each, ColumnCovariate)}
    window = pattern.window.polygon
    gaps = {name: gap for name, each in columns.items() if (gap := each.gaps(window)) is not None}
    if gaps:
        pattern = _cut(
            pattern, shapely.union_all([*gaps.values()]), f"There is no data for {listed(gaps)}", notes
        )
    names = expression_variables(offset, covariates) if offset else ()
    by_polygon = offset and names and set(names) <= set(columns)
    if by_polygon and (exposed := _with_exposure(str(offset), {name: columns[name] for name in names})):
        columns |= exposed
        pattern = _cut(pattern, exposed[names[0]].gaps(pattern.window.polygon), NO_EXPOSURE, notes)
    for name, column in columns.items():
        if (column.is_text or name in categorical) and (empty := _empty_classes(column, pattern)):
            columns[name] = column.keeping(~np.isin(column.values, empty))
            cause = no_events_in(empty, column, name)
            pattern = _cut(pattern, columns[name].gaps(pattern.window.polygon), cause, notes)
    return pattern, {**covariates, **columns}


def no_events_in(codes: list[float], covariate: Covariate, name: str) -> str:
    names: dict[float, str] = dict(covariate.classes.items())
    labels = listed((names.get(code, f"{code:g}") for code in codes), most=20)
    return f"No event lies in class {labels} of {name!r}, so no rate can be fitted"


def count_loss(cause: str, window: Window, area: float, stays: np.ndarray, notes: Notes) -> None:
    if not stays.any():
        everywhere = area > (1 - 1e-6) * window.area
        where = "the whole window" if everywhere else f"every one of the {counted(len(stays), 'event')}"
        raise InputError(f"{cause} at {where}: check that the layers are of this place, and their CRS.")
    notes.warn(
        f"{cause} on {100 * area / window.area:.3g}% of the window: left out that area "
        f"({window._area_text(area)}) and its {counted((~stays).sum(), 'event')}."
    )


def _cut(pattern: PointPattern, ground: shapely.Geometry | None, cause: str, notes: Notes) -> PointPattern:
    if ground is None:
        return pattern
    window = pattern.window
    rest = window._with_polygon(valid_polygon(window.polygon.difference(ground)))
    stays = rest.contains(pattern.xy) if rest.area else np.zeros(len(pattern), dtype=bool)
    count_loss(cause, window, window.area - rest.area, stays, notes)
    return pattern._subset(stays, rest)


def _with_exposure(offset: str, columns: Mapping[str, ColumnCovariate]) -> dict[str, ColumnCovariate]:
    """The columns without the polygons, common to them all, whose offset is not finite; or nothing."""
    keys = {name: shapely.to_wkb(column.shapes) for name, column in columns.items()}
    values = [
        pd.Series(columns[name].values, key).loc[lambda each: ~each.index.duplicated()]
        for name, key in keys.items()
    ]
    shared = pd.concat(values, axis=1, join="inner", keys=list(columns))
    table = as_table({name: shared[name].to_numpy() for name in columns}, columns, len(shared))
    lost = shared.index[~np.isfinite(evaluate(offset, table))]
    if not 0 < len(lost) < len(shared):
        return {}
    return {name: column.keeping(~pd.Index(keys[name]).isin(lost)) for name, column in columns.items()}


def _empty_classes(column: ColumnCovariate, pattern: PointPattern) -> list[float]:
    codes = np.unique(column.values)
    empty = np.setdiff1d(codes, column.at(pattern.xy))
    if len(codes) > MOST_CLASSES or len(empty) == len(codes):
        return []
    suspects = np.flatnonzero(np.isin(column.values, empty))
    inside = shapely.area(
        shapely.intersection(shapely.make_valid(column.shapes[suspects]), pattern.window.polygon)
    )
    return np.unique(
        column.values[suspects[inside > column.hair * shapely.length(column.shapes[suspects])]]
    ).tolist()
