"""What one layer does to the intensity, with the others held at their typical values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.sources import did_you_mean
from geospps.design.fitted_layers import FittedLayers
from geospps.results.axes import BAND, GUIDE, LINE, axes, ratio_axis
from geospps.results.coefficients import Coefficients, level

CURVE_POINTS = 101
# The curve leaves out this share of the window at each end.
TAIL = 0.002


@dataclass(frozen=True, eq=False)
class Effects:
    """`area` weighs the cells. `variables` are the layers whose whole effect lies in the `coefficients`."""

    layers: FittedLayers
    coefficients: Coefficients
    area: np.ndarray
    variables: Sequence[str]

    def check_name(self, layer: str | None) -> str:
        """The layer that the user means, which may be left out if there is only one."""
        if layer is None and len(self.variables) == 1:
            return self.variables[0]
        if layer is None or layer not in self.variables:
            hint = did_you_mean(str(layer), list(self.variables))
            raise InputError(
                f"layer must be one of those with an effect ({listed(self.variables)}), not {layer!r}.{hint}"
            )
        return layer

    def ratios(self, contrasts: np.ndarray, labels: Any, alpha: float) -> pd.DataFrame:
        """exp of each row's combination of the coefficients, with its interval and p-value."""
        own = self.coefficients
        used = np.abs(contrasts).max(axis=0, initial=0) > 0
        degrees = np.where(used, own.degrees_of_freedom, np.inf).min()
        variances = np.maximum(np.einsum("ij,jk,ik->i", contrasts, own.covariance, contrasts), 0)
        logs = Coefficients(list(labels), contrasts @ own.values, np.diag(variances), degrees)
        with np.errstate(over="ignore"):
            table = np.exp(logs.intervals(alpha))
            table.insert(0, "ratio", np.exp(logs.values))
        return table.assign(p_value=logs.pvalues)

    def curve(self, layer: str, alpha: float) -> pd.DataFrame:
        """The intensity at each value, as a multiple of that at the layer's typical value."""
        if layer in self.layers.categorical:
            values: Any = self.layers.classes(layer)
            labels: Any = [self.layers.class_name(layer, value) for value in values]
        else:
            low, high = self.layers.quantiles(layer, [TAIL, 1 - TAIL], self.area)
            labels = values = np.linspace(low, high, CURVE_POINTS)
        return (
            self.ratios(self.against_typical(layer, values), labels, alpha)
            .drop(columns="p_value")
            .rename_axis(layer)
        )

    def partial_residuals(self, layer: str, bins: int, by_cell: np.ndarray) -> pd.DataFrame:
        """In bins of equal expected count, the curve times observed over expected (Baddeley and others, 2013).

        `by_cell` is the expected count.
        """
        cells, events = self.layers.cells[layer], self.layers.events[layer]
        if layer in self.layers.categorical:
            values: Any = self.layers.classes(layer)
            cell_bins, event_bins = (
                pd.Index(values).get_indexer(np.asarray(each)) for each in (cells, events)
            )
            labels: Any = [self.layers.class_name(layer, value) for value in values]
        else:
            edges = np.unique(self.layers.quantiles(layer, np.arange(1, bins) / bins, by_cell))
            edges = edges[edges < cells.max()]
            cell_bins, event_bins = (
                np.searchsorted(edges, each.to_numpy(dtype=float)) for each in (cells, events)
            )
            means = np.bincount(cell_bins, by_cell * cells) / np.bincount(cell_bins, by_cell)
            labels = values = np.clip(means, cells.min(), cells.max())
        observed, expected = (
            np.bincount(event_bins, minlength=len(values)),
            np.bincount(cell_bins, by_cell),
        )
        fitted = np.exp(self.against_typical(layer, values) @ self.coefficients.values)
        columns = {"observed": observed, "expected": expected, "ratio": fitted * observed / expected}
        return pd.DataFrame(columns, index=pd.Index(labels, name=layer))

    def rows(self, layer: str, values: Any) -> np.ndarray:
        """What multiplies the coefficients at these values of one layer, with the others at their typical values."""
        names = self.layers.terms.names
        return self.layers.rows(layer, values, self.area)[:, list(map(names.index, self.coefficients.names))]

    def against_typical(self, layer: str, values: Any) -> np.ndarray:
        rows = self.rows(layer, [*values, self.layers.typical(layer, self.area)])
        return rows[:-1] - rows[-1]


def draw_effect(curve: pd.DataFrame, residuals: pd.DataFrame, label: str, alpha: float, ax: Any) -> Any:
    ax, fitted = axes(ax), f"fitted, with a {level(alpha)} band"
    if curve.index.dtype.kind == "f":
        x, at = curve.index, residuals.index
        ax.fill_between(x, curve["lower"], curve["upper"], color=BAND)
        ax.plot(x, curve["ratio"], color=LINE, linewidth=2, label=fitted)
        ax.locator_params(axis="x", nbins=5)
    else:
        x = at = np.arange(len(curve))
        ax.vlines(x, curve["lower"], curve["upper"], color=BAND, linewidth=10)
        ax.plot(x, curve["ratio"], "_", color=LINE, markersize=16, markeredgewidth=2, label=fitted)
        ax.set_xticks(x, curve.index, rotation=40, ha="right", parse_math=False)
    ax.plot(
        at,
        residuals["ratio"].where(residuals["ratio"] > 0),
        "o",
        color="#222222",
        markersize=4,
        label="partial residuals",
    )
    ax.axhline(1, color=GUIDE, linestyle="--", linewidth=1)
    ax.set(yscale="log", ylabel="intensity, times that at the typical value")
    ax.set_xlabel(label, parse_math=False)
    ratio_axis(ax.yaxis)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return ax
