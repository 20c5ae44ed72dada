"""The layers of a fit, kept so that its formula can be evaluated again at other values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.sources import did_you_mean
from geospps.design.design import Design, learn_terms, learning_step
from geospps.design.formula import Formula
from geospps.design.terms import Terms


@dataclass(frozen=True, eq=False)
class FittedLayers:
    """The layers' values in the fit's `cells` and at its `events`. `classes` names the codes of coded ones."""

    formula: Formula
    offset: str | None
    cells: pd.DataFrame
    events: pd.DataFrame
    categorical: tuple[str, ...]
    classes: Mapping[str, Mapping[int, str]]
    units: Mapping[str, str]

    @classmethod
    def of(cls, design: Design) -> "FittedLayers":
        laid = design.overlay
        # Rasters stay in single precision here, as the table may be as large as the design.
        cells = laid.cell_table(double=False)
        units = {name: covariate.unit for name, covariate in laid.covariates.items()}
        return cls(
            design.terms.formula,
            design.offset,
            cells,
            design.event_table,
            tuple(laid.categorical),
            design.terms.classes,
            units,
        )

    @cached_property
    def terms(self) -> Terms:
        return learn_terms(self.formula, self.cells, self.events, self.categorical, self.classes)

    def cell_table(self) -> pd.DataFrame:
        return self.cells.astype(dict.fromkeys(self.cells.select_dtypes("number").columns, float))

    def check_name(self, layer: str | None) -> str:
        """The layer that the user means, which may be left out if the formula has only one."""
        names = self.formula.variables
        if layer is None and len(names) == 1:
            return names[0]
        if layer not in names:
            hint = did_you_mean(str(layer), list(names))
            raise InputError(
                f"layer must be one of the formula's layers ({listed(names)}), not {layer!r}.{hint}"
            )
        return layer

    def label(self, layer: str) -> str:
        return f"{layer} ({self.units[layer]})" if self.units[layer] else layer

    def class_name(self, layer: str, value: Any) -> str:
        return value if isinstance(value, str) else self.classes[layer].get(value, f"{value:g}")

    def rows(self, layer: str, values: Any, area: np.ndarray) -> np.ndarray:
        """The terms at these values of one layer, with the others at their typical values."""
        table = pd.DataFrame(
            {
                name: values if name == layer else [self.typical(name, area)] * len(values)
                for name in self.formula.variables
            }
        )
        kinds = {
            name: float if kind.kind == "f" else kind
            for name, kind in self.cells.dtypes[table.columns].items()
        }
        return self.terms.matrix(table.astype(kinds))

    def typical(self, layer: str, area: np.ndarray) -> Any:
        """The class that covers most of the window, or the value that halves it."""
        if layer in self.categorical:
            return pd.Series(area).groupby(self.cells[layer], observed=True).sum().idxmax()
        return self.quantiles(layer, [0.5], area)[0]

    def quantiles(self, layer: str, shares: Any, weights: np.ndarray) -> np.ndarray:
        """Past a million cells, they are those of a regular sample of the cells."""
        values, order = self.cells[layer].to_numpy(), self._order(layer)
        cumulative = np.cumsum(np.ascontiguousarray(weights[:: self._step])[order])
        positions = np.searchsorted(cumulative, np.asarray(shares) * cumulative[-1])
        return values[order[np.minimum(positions, len(order) - 1)] * self._step].astype(float)

    @property
    def _step(self) -> int:
        return learning_step(len(self.cells))

    def _order(self, layer: str) -> np.ndarray:
        if layer not in self._orders:
            self._orders[layer] = np.argsort(self.cells[layer].to_numpy()[:: self._step])
        return self._orders[layer]

    @cached_property
    def _orders(self) -> dict[str, np.ndarray]:
        return {}
