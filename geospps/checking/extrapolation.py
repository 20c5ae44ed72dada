"""Do a scenario's new layers stay within what was fitted?"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from geospps.design.changes import Changes, unfitted_class
from geospps.design.fitted_layers import FittedLayers
from geospps.design.rank import count_undefined, refuse_undefined
from geospps.design.terms import Terms
from geospps.geometry.grid import Cells

# Runs a job on each part of a fit's cells, with the table of their layers.
OverTables = Callable[[Callable[[Cells, pd.DataFrame], Any]], Iterable[Any]]


def check_changes(changes: Changes, layers: FittedLayers, over_tables: OverTables, notes: Notes) -> None:
    known = {
        name: layers.classes(name) if name in layers.categorical else layers.span(name)
        for name in changes.names
    }
    by_layer, by_term = zip(*over_tables(partial(_count, changes, known, layers.terms)), strict=True)
    for name, (unknown, beyond) in zip(known, np.sum(by_layer, axis=0), strict=True):
        if beyond and name in layers.categorical:
            raise unfitted_class(name, layers)
        if unknown:
            notes.warn(
                f"The new {name!r} has no data in {counted(unknown, 'cell')}, which keep their values."
            )
        if beyond:
            fate = "its spline holds it at the end" if name in changes.limits else "an extrapolation"
            notes.warn(f"In {counted(beyond, 'cell')} the new {name!r} is past the fitted range: {fate}.")
    refuse_undefined(np.sum(by_term, axis=0), layers.terms.names, "cell")


def _count(
    changes: Changes, known: Mapping[str, Any], terms: Terms, cells: Cells, table: pd.DataFrame
) -> tuple[list[tuple[int, int]], np.ndarray]:
    """By layer, the cells with no data and those past what is `known`; by term, the cells where it is undefined."""
    new, counts = changes.new_values(cells, table), []
    for name, fitted in known.items():
        values = new[name].dropna()
        if name not in changes.categorical and values.dtype.kind != "f" and len(values):
            raise InputError(f"The new {name!r} is text, and the fitted one was numbers: pass numbers.")
        within = values.isin(fitted) if name in changes.categorical else values.between(*fitted)
        counts.append((len(table) - len(values), int((~within).sum())))
        if name in changes.categorical:
            new[name] = new[name].where(new[name].isin(fitted))
    return counts, count_undefined(terms.matrix(changes.filled_in(new, table)))
