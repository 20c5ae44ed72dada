"""Other values for some of a fit's layers."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from data_adapters.raster_reading import is_raster
from geospps.design.covariate import Covariate
from geospps.design.fitted_layers import FittedLayers
from geospps.design.formula import evaluate, expression_variables
from geospps.design.layers import read_covariate
from geospps.design.overlay import cell_values
from geospps.design.terms import in_double
from geospps.geometry.grid import Cells
from geospps.geometry.window import Window


@dataclass(frozen=True, eq=False)
class Changes:
    """By name: one of the `constants`, one of the `expressions` in the fit's `variables`, or one of new `layers`."""

    window: Window
    variables: tuple[str, ...]
    categorical: tuple[str, ...]
    constants: dict[str, Any] = field(default_factory=dict)
    expressions: dict[str, str] = field(default_factory=dict)
    layers: dict[str, Covariate] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name in self.variables if name in {*self.constants, *self.expressions, *self.layers}]

    def new_values(self, cells: Cells, table: pd.DataFrame) -> dict[str, pd.Series]:
        """The changed layers in some cells, whose present values are in `table`. NaN is no data."""
        table = in_double(table)
        new = self.constants | {name: evaluate(text, table) for name, text in self.expressions.items()}
        for name, layer in self.layers.items():
            values = pd.Series(self._on_cells(name, cells), table.index, dtype=float)
            new[name] = values.map(layer.classes) if layer.is_text else values
        return {name: pd.Series(values, table.index) for name, values in new.items()}

    def apply(self, cells: Cells, table: pd.DataFrame) -> pd.DataFrame:
        return filled_in(self.new_values(cells, table), table)

    def _on_cells(self, name: str, cells: Cells) -> np.ndarray:
        layer = self.layers[name].for_grid(cells.grid, name in self.categorical)
        return cell_values({name: layer}, cells, self.window)[name] if len(cells) else np.empty(0)


def filled_in(new: Mapping[str, pd.Series], table: pd.DataFrame) -> pd.DataFrame:
    """The table with the new values, where there are any."""
    table = in_double(table).copy(deep=False)
    for name, values in new.items():
        values = values.where(values.notna(), np.asarray(table[name]))
        table[name] = values.astype(float if table[name].dtype.kind == "f" else "category")
    return table


def read_changes(given: Any, layers: FittedLayers, window: Window, notes: Notes) -> Changes:
    names = tuple(layers.cells.columns)
    if not isinstance(given, Mapping) or not given or not set(given) <= set(names):
        raise InputError(
            f"Pass a dict from one or more of the fit's layers ({listed(names)}) to their new values."
        )
    changes = Changes(window, names, layers.categorical)
    for name, change in given.items():
        classes = layers.classes(name) if name in layers.categorical else []
        by_name = {layers.class_name(name, value): value for value in classes}
        if isinstance(change, str) and change in by_name:
            changes.constants[name] = by_name[change]
        elif isinstance(change, numbers.Real):
            changes.constants[name] = float(change)
        elif isinstance(change, str) and not (is_raster(change) or os.path.exists(change)):  # noqa: PTH110
            if by_name and change.replace(" ", "_").isidentifier() and change not in names:
                raise unfitted_class(name, layers)
            expression_variables(change, names)
            changes.expressions[name] = change
        else:
            changes.layers[name] = read_covariate(change, name, window, notes)
    return changes


def unfitted_class(name: str, layers: FittedLayers) -> InputError:
    fitted = listed((layers.class_name(name, value) for value in layers.classes(name)), most=20)
    return InputError(f"The new {name!r} has a class that was not fitted; the fitted ones are {fitted}.")
