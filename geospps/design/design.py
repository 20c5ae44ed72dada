"""A formula on an overlay: the matrices that a point-process fit works with."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes
from data_adapters.raster_reading import is_raster
from geospps.design.exact_cuts import NO_EXPOSURE, cut_polygons
from geospps.design.formula import Classes, Formula, Terms, evaluate, expression_variables, parse_formula
from geospps.design.layers import named_sources, read_covariates
from geospps.design.overlay import Overlay, overlay
from geospps.design.rank import check_finite, orthonormal_basis
from geospps.geometry.pattern import PointPattern

OFFSET_LAYER = "the offset"
MOST_ROWS_TO_LEARN_FROM = 1_000_000
# exp overflows soon past this, and no logarithm of a population comes near it.
LARGEST_OFFSET_RANGE = 200


@dataclass(frozen=True, eq=False)
class Rows:
    """The terms and the offset at some locations: log λ = offset + matrix @ coefficients."""

    matrix: np.ndarray
    offset: np.ndarray

    def log_intensity(self, coefficients: np.ndarray) -> np.ndarray:
        return self.matrix @ coefficients + self.offset

    def __getitem__(self, rows: np.ndarray) -> "Rows":
        return Rows(self.matrix[rows], self.offset[rows])


@dataclass(frozen=True, eq=False)
class Design:
    """All matrices are in an orthonormal working basis: the user's coefficients are `basis @ working ones`."""

    overlay: Overlay
    terms: Terms
    offset: str | None
    basis: np.ndarray
    cells: Rows
    events: Rows
    event_table: pd.DataFrame
    ranges: pd.DataFrame

    def rows_at(self, xy: np.ndarray) -> Rows:
        """The rows for other locations in the window."""
        in_cell = self.cells[self.overlay.cell_of(xy)]
        if self.overlay.is_exact:
            return in_cell
        table = self.overlay.table_at(xy)
        # A spline knows nothing past the values that it was built on.
        for name, (low, high) in self.ranges.items():
            table[name] = table[name].clip(low, high)
        own = Rows(self.terms.matrix(table) @ self.basis, _offset(self.offset, table))
        usable = np.isfinite(own.matrix).all(axis=1) & np.isfinite(own.offset)
        return Rows(
            np.where(usable[:, None], own.matrix, in_cell.matrix),
            np.where(usable, own.offset, in_cell.offset),
        )


def build_design(
    pattern: PointPattern,
    formula: str,
    covariates: Any,
    *,
    offset: Any,
    resolution: float | None,
    max_cells: int,
    notes: Notes,
    extra_layers: tuple[str, ...] = (),
) -> Design:
    """Read the layers that the formula and the offset use, and `extra_layers`, and evaluate them."""
    sources = named_sources(covariates)
    parsed = parse_formula(formula, sources)
    if parsed.response:
        raise InputError(
            f"The events are the response, so the formula has no left side: use {parsed.right!r}."
        )
    offset, sources = _offset_expression(offset, sources)
    names = (*parsed.variables, *(expression_variables(offset, sources) if offset else ()), *extra_layers)
    layers = read_covariates(sources, names, pattern.window, max_cells, notes)
    for name in parsed.variables:
        if (
            layers[name].classes
            and not layers[name].is_text
            and name in map(str.strip, parsed.right.split("+"))
        ):
            notes.warn(
                f"The layer {name!r} holds class codes, but is used as a number: did you mean C({name})?"
            )
    pattern, layers = cut_polygons(pattern, layers, parsed.categorical, offset, notes)
    laid = _where_offset_is_known(
        overlay(pattern, layers, parsed.categorical, resolution, max_cells, notes), offset, notes
    )
    cell_table, event_table = laid.cell_table(), laid.table_at(laid.pattern.xy)
    classes = {name: dict(layer.classes) for name, layer in layers.items()}
    terms = learn_terms(parsed, cell_table, event_table, laid.categorical, classes)
    cells, events = _rows(terms, offset, cell_table, "cell"), _rows(terms, offset, event_table, "event")
    basis = orthonormal_basis(cells.matrix, terms.names)
    for rows in (cells, events):
        _change_basis(rows.matrix, basis)
    # An event on the very edge of ground with no exposure.
    events.offset[:] = np.where(
        np.isfinite(events.offset), events.offset, cells.offset[laid.cell_of(laid.pattern.xy)]
    )
    tables = [table.select_dtypes("number") for table in (cell_table, event_table)]
    ranges = pd.DataFrame([np.minimum(*(t.min() for t in tables)), np.maximum(*(t.max() for t in tables))])
    return Design(laid, terms, offset, basis, cells, events, event_table, ranges)


def _offset_expression(offset: Any, sources: dict[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """An offset is an expression in the layers, a number, or a layer of its own."""
    if offset is None:
        return None, sources
    if isinstance(offset, int | float):
        return repr(float(offset)), sources
    if isinstance(offset, str) and (offset in sources or not (is_raster(offset) or os.path.exists(offset))):  # noqa: PTH110
        return offset, sources
    return OFFSET_LAYER, sources | {OFFSET_LAYER: offset}


def _offset(expression: str | None, table: pd.DataFrame) -> np.ndarray:
    return np.zeros(len(table)) if expression is None else evaluate(expression, table)


def _where_offset_is_known(laid: Overlay, offset: str | None, notes: Notes) -> Overlay:
    if offset is None:
        return laid
    values = evaluate(offset, laid.cell_table())
    known = np.isfinite(values)
    if known.any() and np.ptp(values[known]) > LARGEST_OFFSET_RANGE:
        raise InputError(
            f"The offset runs from {values[known].min():.4g} to {values[known].max():.4g}, but it is added to the "
            "log of the intensity: for a population or other exposure pass offset='np.log(name)'."
        )
    return laid.without(~known, NO_EXPOSURE, notes)


def learn_terms(
    formula: Formula,
    cells: pd.DataFrame,
    events: pd.DataFrame,
    categorical: Collection[str],
    classes: Classes,
) -> Terms:
    """Learn knots, centres and classes from the window's cells, and from the range of the events too."""
    numeric = cells.select_dtypes("number").columns
    step = -(-len(cells) // MOST_ROWS_TO_LEARN_FROM)
    parts = [cells.iloc[::step]]
    if step > 1:
        parts += [cells.iloc[[cells[name].argmin(), cells[name].argmax()]] for name in numeric]
        parts += [cells.drop_duplicates(name) for name in categorical]
    for name in numeric:
        beyond = events[(events[name] < cells[name].min()) | (events[name] > cells[name].max())]
        if len(beyond):
            parts.append(beyond.iloc[[beyond[name].argmin(), beyond[name].argmax()]])
    return Terms.learn(formula, pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0], classes)


def _rows(terms: Terms, offset: str | None, table: pd.DataFrame, noun: str) -> Rows:
    matrix = terms.matrix(table)
    check_finite(matrix, terms.names, noun)
    return Rows(matrix, _offset(offset, table))


def _change_basis(matrix: np.ndarray, basis: np.ndarray, rows_at_once: int = 65_536) -> None:
    """In place, as the matrix may be the largest thing in memory."""
    for start in range(0, len(matrix), rows_at_once):
        matrix[start : start + rows_at_once] = matrix[start : start + rows_at_once] @ basis
