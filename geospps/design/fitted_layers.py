"""The layers of a fit, kept so that its formula can be evaluated again at other values."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geospps.design.covariate import Covariate
from geospps.design.design import Design, learning_step
from geospps.design.distance import DistanceCovariate
from geospps.design.terms import Terms


@dataclass(frozen=True, eq=False)
class FittedLayers:
    """The layers' values in the fit's `cells` and at its `events`. An areal fit has areas for cells, and no events."""

    terms: Terms
    offset: str | None
    cells: pd.DataFrame
    events: pd.DataFrame
    categorical: tuple[str, ...]
    units: Mapping[str, str]
    distances: tuple[str, ...] = ()

    @classmethod
    def of(cls, design: Design) -> "FittedLayers":
        laid = design.overlay
        # Rasters stay in single precision here, as the table may be as large as the design.
        cells = laid.cell_table(double=False)
        return cls.of_tables(
            design.terms, design.offset, cells, design.event_table, laid.categorical, laid.covariates
        )

    @classmethod
    def of_tables(
        cls,
        terms: Terms,
        offset: str | None,
        cells: pd.DataFrame,
        events: pd.DataFrame,
        categorical: Iterable[str],
        covariates: Mapping[str, Covariate],
    ) -> "FittedLayers":
        units = {name: each.unit for name, each in covariates.items()}
        distances = tuple(name for name, each in covariates.items() if isinstance(each, DistanceCovariate))
        return cls(terms, offset, cells, events, tuple(categorical), units, distances)

    def named_classes(self, layer: str) -> dict[str, Any]:
        """The value of each class that has a name. In a layer of text, that is the name again."""
        names = self.terms.classes.get(layer, {})
        if self.cells[layer].dtype.kind != "f":
            return {name: name for name in names.values()}
        # Of codes that share a name, one that was fitted is taken.
        fitted = set(self.classes(layer)) if names else set()
        return {names[code]: float(code) for code in sorted(names, key=lambda code: code in fitted)}

    def classes(self, layer: str) -> list[Any]:
        return list(self.cells[layer].drop_duplicates().sort_values())

    def span(self, layer: str) -> tuple[float, float]:
        return float(self.cells[layer].min()), float(self.cells[layer].max())

    def label(self, layer: str) -> str:
        return f"{layer} ({self.units[layer]})" if self.units[layer] else layer

    def class_name(self, layer: str, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return str(value)
        names: Mapping[Any, str] = self.terms.classes.get(layer, {})
        return names.get(value, f"{value:.12g}")

    def rows(self, layer: str, values: Any, area: np.ndarray) -> np.ndarray:
        """The terms at these values of one layer, with the others at their typical values."""
        table = pd.DataFrame(
            {
                name: values if name == layer else [self.typical(name, area)] * len(values)
                for name in self.terms.formula.variables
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
        step = learning_step(len(self.cells))
        values = self.cells[layer].to_numpy()[::step]
        if layer not in self._orders:
            self._orders[layer] = np.argsort(values)
        order = self._orders[layer]
        cumulative = np.cumsum(np.ascontiguousarray(weights[::step])[order])
        positions = np.searchsorted(cumulative, np.asarray(shares) * cumulative[-1])
        return values[order[np.minimum(positions, len(order) - 1)]].astype(float)

    @cached_property
    def _orders(self) -> dict[str, np.ndarray]:
        return {}
