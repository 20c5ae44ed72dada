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
from geospps.design.class_names import Named, with_values
from geospps.design.column_types import in_double
from geospps.design.covariate import Covariate
from geospps.design.distance import Distance
from geospps.design.fitted_layers import FittedLayers
from geospps.design.formula import evaluate, expression_variables
from geospps.design.function_covariate import AXES, FunctionCovariate
from geospps.design.layers import read_covariate
from geospps.design.overlay import cell_values
from geospps.design.polygon_column import Column
from geospps.geometry.grid import Cells
from geospps.geometry.window import Window


@dataclass(frozen=True, eq=False)
class Changes:
    """By name: one of the `constants`, one of the `expressions` in the fit's `variables`, or one of new `layers`.

    `named` has the values of the fitted classes that have names. A layer in a spline is held to its `limits`.
    """

    window: Window
    variables: tuple[str, ...]
    categorical: tuple[str, ...]
    named: Named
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
        for name in set(columns) & set(self.named):
            by_name = self.named[name]
            values = {each: by_name.get(each, each) for each in columns[name].dropna().unique()}
            columns[name] = columns[name].map(values)
        return columns

    def computed(self, name: str, table: pd.DataFrame, xy: np.ndarray) -> np.ndarray:
        """The values of one of the expressions, in cells with these middles."""
        text, table = self.expressions[name], table.copy(deep=False)
        for axis in set(expression_variables(text, {*self.variables, *AXES})) - set(self.variables):
            table[axis] = FunctionCovariate(AXES[axis], axis, self.window).at(xy)
        return evaluate(text, table, object if name in self.categorical else float)

    def filled_in(self, new: Mapping[str, pd.Series], table: pd.DataFrame) -> pd.DataFrame:
        """The table with the new values, where there are any."""
        table = in_double(table).copy(deep=False)
        for name, values in new.items():
            values = values.astype(object if name in self.categorical else float)
            values = values.where(values.notna(), np.asarray(table[name]))
            values = values.astype(float if table[name].dtype.kind == "f" else "category")
            table[name] = values.clip(*self.limits[name]) if name in self.limits else values
        return table

    def _on_cells(self, name: str, cells: Cells) -> np.ndarray:
        layer = self.layers[name].for_grid(cells.grid, name in self.categorical)
        values = cell_values({name: layer}, cells, self.window)[name] if len(cells) else np.empty(0)
        # Two files may give one class different codes.
        if layer.is_text or (layer.classes and name in self.named):
            return pd.Series(values).map(lambda code: layer.classes.get(code, code)).to_numpy()
        return values.astype(float)


def read_changes(given: Any, layers: FittedLayers, window: Window, notes: Notes) -> Changes:
    names = tuple(layers.cells.columns)
    if not isinstance(given, Mapping) or not given or not set(given) <= set(names):
        raise InputError(
            f"Pass a dict from one or more of the fit's layers ({listed(names)}) to their new values."
        )
    named = {name: by_name for name in names if (by_name := layers.named_classes(name))}
    limits = {name: layers.span(name) for name in sorted(layers.terms.splined() - set(layers.categorical))}
    changes = Changes(window, names, layers.categorical, named, limits)
    for name, change in given.items():
        if isinstance(change, str) and change in named.get(name, ()):
            changes.constants[name] = change
        elif isinstance(change, numbers.Real):
            changes.constants[name] = float(change)
        elif isinstance(change, str) and not (is_raster(change) or os.path.exists(change)):  # noqa: PTH110
            if name in layers.categorical and change.replace(" ", "_").isidentifier() and change not in names:
                raise unfitted_class(name, layers)
            changes.expressions[name] = change if change in names else with_values(change, name, names, named)
        else:
            is_vector = not (
                is_raster(change) or callable(change) or isinstance(change, Distance | Column | tuple)
            )
            source = Distance(change) if is_vector and name in layers.distances else change
            changes.layers[name] = read_covariate(source, name, window, notes)
    return changes


def unfitted_class(name: str, layers: FittedLayers) -> InputError:
    fitted = listed((layers.class_name(name, value) for value in layers.classes(name)), most=20)
    return InputError(f"The new {name!r} has a class that was not fitted; the fitted ones are {fitted}.")
