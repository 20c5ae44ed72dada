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
from geospps.design.function_covariate import AXES, FunctionCovariate
from geospps.design.layers import read_covariate
from geospps.design.overlay import cell_values
from geospps.design.terms import in_double
from geospps.geometry.grid import Cells
from geospps.geometry.window import Window


@dataclass(frozen=True, eq=False)
class Changes:
    """By name: one of the `constants`, one of the `expressions` in the fit's `variables`, or one of new `layers`.

    `classes` names the values of each fitted layer of classes. A layer in a spline is held to its `limits`.
    """

    window: Window
    variables: tuple[str, ...]
    classes: Mapping[str, Mapping[Any, str]]
    limits: Mapping[str, tuple[float, float]]
    constants: dict[str, Any] = field(default_factory=dict)
    expressions: dict[str, str] = field(default_factory=dict)
    layers: dict[str, Covariate] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name in self.variables if name in {*self.constants, *self.expressions, *self.layers}]

    def apply(self, cells: Cells, table: pd.DataFrame) -> pd.DataFrame:
        """The table of some cells' layers, changed."""
        return self.filled_in(self.new_values(cells, table), table)

    def new_values(self, cells: Cells, table: pd.DataFrame) -> dict[str, pd.Series]:
        """NaN is no data. A class that is given by its name gets its fitted value."""
        new = self.constants | {name: self._on_cells(name, cells) for name in self.layers}
        new |= {name: self.computed(name, table, cells.centres) for name in self.expressions}
        columns = {name: pd.Series(values, table.index) for name, values in new.items()}
        for name in set(columns) & set(self.classes):
            by_name = {label: value for value, label in self.classes[name].items()}
            values = {each: by_name.get(each, each) for each in columns[name].dropna().unique()}
            columns[name] = columns[name].map(values)
        return columns

    def computed(self, name: str, table: pd.DataFrame, xy: np.ndarray) -> np.ndarray:
        """An expression's values. If it quotes the name of a class, it sees that layer by names and not by codes."""
        text, table = self.expressions[name], in_double(table).copy(deep=False)
        for used in expression_variables(text, {*self.variables, *AXES}):
            if used not in self.variables:
                table[used] = FunctionCovariate(AXES[used], used, self.window).at(xy)
            elif any(
                f"'{each}'" in text or f'"{each}"' in text for each in self.classes.get(used, {}).values()
            ):
                table[used] = table[used].astype(object).map(self.classes[used])
        return evaluate(text, table, object if name in self.classes else float)

    def filled_in(self, new: Mapping[str, pd.Series], table: pd.DataFrame) -> pd.DataFrame:
        """The table with the new values, where there are any."""
        table = in_double(table).copy(deep=False)
        for name, values in new.items():
            values = values.astype(object if name in self.classes else float)
            values = values.where(values.notna(), np.asarray(table[name]))
            values = values.astype(float if table[name].dtype.kind == "f" else "category")
            table[name] = values.clip(*self.limits[name]) if name in self.limits else values
        return table

    def _on_cells(self, name: str, cells: Cells) -> np.ndarray:
        layer = self.layers[name].for_grid(cells.grid, name in self.classes)
        values = cell_values({name: layer}, cells, self.window)[name] if len(cells) else np.empty(0)
        fitted = self.classes.get(name, {}).values()
        # Two files may give one class different codes.
        if layer.is_text or set(layer.classes.values()) & set(fitted):
            return pd.Series(values).map(lambda code: layer.classes.get(code, code)).to_numpy()
        return values.astype(float)


def read_changes(given: Any, layers: FittedLayers, window: Window, notes: Notes) -> Changes:
    names = tuple(layers.cells.columns)
    if not isinstance(given, Mapping) or not given or not set(given) <= set(names):
        raise InputError(
            f"Pass a dict from one or more of the fit's layers ({listed(names)}) to their new values."
        )
    classes = {
        name: {value: layers.class_name(name, value) for value in layers.classes(name)}
        for name in layers.categorical
    }
    limits = {name: layers.span(name) for name in sorted(layers.terms.splined() - set(classes))}
    changes = Changes(window, names, classes, limits)
    for name, change in given.items():
        if isinstance(change, str) and change in classes.get(name, {}).values():
            changes.constants[name] = change
        elif isinstance(change, numbers.Real):
            changes.constants[name] = float(change)
        elif isinstance(change, str) and not (is_raster(change) or os.path.exists(change)):  # noqa: PTH110
            if name in classes and change.replace(" ", "_").isidentifier() and change not in names:
                raise unfitted_class(name, layers)
            changes.expressions[name] = change
        else:
            changes.layers[name] = read_covariate(change, name, window, notes)
    return changes


def unfitted_class(name: str, layers: FittedLayers) -> InputError:
    fitted = listed((layers.class_name(name, value) for value in layers.classes(name)), most=20)
    return InputError(f"The new {name!r} has a class that was not fitted; the fitted ones are {fitted}.")
