"""A formula on an overlay: the matrices that a point-process fit works with."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes
from geospps.design.aggregates import NOT_LOCAL, as_numbers, check_local, counts_rows
from geospps.design.exact_cuts import NO_EXPOSURE, cut_polygons
from geospps.design.formula import Formula, evaluate, expression_variables, value_of
from geospps.design.model import Model, read_model
from geospps.design.overlay import Overlay, overlay
from geospps.design.rank import check_finite, orthonormal_basis
from geospps.design.terms import Classes, Terms
from geospps.design.unread_raster import UnreadRaster
from geospps.geometry.pattern import PointPattern
from geospps.progress import stage

MOST_ROWS_TO_LEARN_FROM = 1_000_000
# exp overflows soon past this, and no logarithm of a population comes near it.
LARGEST_OFFSET_RANGE = 200


@dataclass(frozen=True, eq=False)
class Rows:
    """The terms and the offset at some locations: log λ = offset + matrix @ coefficients."""

    matrix: np.ndarray
    offset: np.ndarray

    def log_intensity(self, coefficients: np.ndarray) -> np.ndarray:
        logs = self.matrix @ coefficients
        logs += self.offset
        return logs

    def __getitem__(self, rows: np.ndarray | slice) -> "Rows":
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
        own = Rows(self.terms.matrix(table) @ self.basis, offset_values(self.offset, table))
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
    model = read_model(pattern, formula, covariates, offset, max_cells, notes, extra_layers)
    return design_of(model, resolution, max_cells, notes)


@stage("Reading the layers")
def design_of(model: Model, resolution: float | None, max_cells: int, notes: Notes) -> Design:
    pattern, parsed, offset = model.pattern, model.formula, model.offset
    layers = {
        name: each.load(max_cells, notes) if isinstance(each, UnreadRaster) else each
        for name, each in model.layers.items()
    }
    pattern, layers = cut_polygons(pattern, layers, parsed.categorical, offset, notes)
    laid = overlay(pattern, layers, parsed.categorical, resolution, max_cells, notes)
    if offset is not None:
        offset = _with_numbers(offset, laid.cell_table(double=False))
        laid = _where_offset_is_known(laid, offset, notes)
    cell_table, event_table = laid.cell_table(double=False), laid.table_at(laid.pattern.xy)
    classes = {name: dict(layer.classes) for name, layer in layers.items()}
    terms = learn_terms(parsed, cell_table, event_table, laid.categorical, classes)
    cells, events = (
        term_rows(terms, offset, cell_table, "cell"),
        term_rows(terms, offset, event_table, "event"),
    )
    basis = orthonormal_basis(cells.matrix, terms.names)
    for rows in (cells, events):
        _change_basis(rows.matrix, basis)
    # An event on the very edge of ground with no exposure.
    unexposed = ~np.isfinite(events.offset)
    events.offset[unexposed] = cells.offset[laid.cell_of(laid.pattern.xy[unexposed])]
    tables = [table.select_dtypes("number") for table in (cell_table, event_table)]
    ranges = pd.DataFrame([np.minimum(*(t.min() for t in tables)), np.maximum(*(t.max() for t in tables))])
    return Design(laid, terms, offset, basis, cells, events, event_table, ranges)


def offset_values(expression: str | None, table: pd.DataFrame) -> np.ndarray:
    if expression is None:
        return np.zeros(len(table))
    return evaluate(expression, _used(expression, table))


def _used(expression: str, table: pd.DataFrame) -> pd.DataFrame:
    return table[list(expression_variables(expression, table.columns))]


def _with_numbers(offset: str, cells: pd.DataFrame) -> str:
    """The offset with any mean or the like taken once, over the cells."""
    if offset in cells:
        return offset
    fixed = as_numbers(offset, lambda call: value_of(call, _used(call, cells)))
    check_local(partial(offset_values, fixed), cells, NOT_LOCAL.format(f"The offset {offset!r}"))
    return fixed


def _where_offset_is_known(laid: Overlay, offset: str, notes: Notes) -> Overlay:
    values = offset_values(offset, laid.cell_table(double=False))
    known = np.isfinite(values)
    check_offset_range(values[known])
    return laid.without(~known, NO_EXPOSURE, notes)


def check_offset_range(values: np.ndarray) -> None:
    if len(values) and np.ptp(values) > LARGEST_OFFSET_RANGE:
        raise InputError(
            f"The offset runs from {values.min():.4g} to {values.max():.4g}, but it is added to the "
            "log of the intensity: for a population or other exposure pass offset='np.log(name)'."
        )


def learning_step(cells: int) -> int:
    """Terms are learnt from every so many cells."""
    return -(-cells // MOST_ROWS_TO_LEARN_FROM)


def learn_terms(
    formula: Formula,
    cells: pd.DataFrame,
    events: pd.DataFrame,
    categorical: Collection[str],
    classes: Classes,
    sample: pd.DataFrame | None = None,
) -> Terms:
    """Learn knots, centres and classes from the window's cells, and from the range of the events too.

    If the regular `sample` of the cells is given, `cells` need only hold it, their extremes and every class.
    """
    numeric = cells.select_dtypes("number").columns
    parts = [cells.iloc[:: learning_step(len(cells))] if sample is None else sample]
    if len(parts[0]) < len(cells):
        if counts_rows(formula.right):
            raise InputError(
                f"The terms are learnt from a sample of this many cells, so {formula.right!r} cannot take a sum "
                "over them: use a mean, or write the number itself."
            )
        parts += [cells.iloc[[cells[name].argmin(), cells[name].argmax()]] for name in numeric]
        parts += [cells.drop_duplicates(name) for name in categorical]
    for name in numeric:
        beyond = events[(events[name] < cells[name].min()) | (events[name] > cells[name].max())]
        if len(beyond):
            parts.append(beyond.iloc[[beyond[name].argmin(), beyond[name].argmax()]])
    table = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    return Terms.learn(formula, table, classes)


def term_rows(terms: Terms, offset: str | None, table: pd.DataFrame, noun: str) -> Rows:
    matrix = terms.matrix(table)
    check_finite(matrix, terms.names, noun)
    return Rows(matrix, offset_values(offset, table))


def _change_basis(matrix: np.ndarray, basis: np.ndarray, rows_at_once: int = 65_536) -> None:
    """In place, as the matrix may be the largest thing in memory."""
    for start in range(0, len(matrix), rows_at_once):
        matrix[start : start + rows_at_once] = matrix[start : start + rows_at_once] @ basis
