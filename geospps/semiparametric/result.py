"""The result of a semiparametric fit."""

import os
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.checking.effects import Effects
from geospps.design.changes import Changes
from geospps.intensity.formula_fit import FormulaFit
from geospps.results.axes import Panel, axes
from geospps.semiparametric.basis import Basis
from geospps.semiparametric.curve import Curve, draw_curve
from geospps.semiparametric.stand_in_intensity import StandInIntensity
from geospps.semiparametric.uncertainty import Slopes, Uncertainty
from geospps.variance.choice import as_variance
from geospps.variance.strategy import Variance

PANELS_IN_ROW = 3
MOST_CURVES_IN_SHEET = 3


@dataclass(frozen=True, eq=False, repr=False)
class SemiparametricFit(FormulaFit):
    """The result of `fit_semiparametric`. Its coefficients are the target's: the intercept is part of η.

    Effects and scenarios are for the target's layers, under the log link. `predict_se` counts the errors of θ and η.
    """

    _strategy: Variance
    _basis: Basis
    _cell_slopes: Slopes
    _event_slopes: Slopes
    _curves: tuple[Curve, ...]
    # From the working coefficients of θ to the user's.
    _target_basis: np.ndarray
    _has_log_link: bool

    def with_variance(self, variance: str | Variance) -> Self:
        """The same estimates with other standard errors and bands. Nothing is refitted."""
        return replace(super().with_variance(variance), _strategy=as_variance(variance))

    def nuisance_curve(
        self, layer: str | None = None, *, alpha: float = 0.05, per: str | None = None
    ) -> pd.DataFrame:
        """The fitted nuisance along one layer, with a pointwise band of level 1 − alpha.

        `eta` is η. `intensity` is what it gives with the target's terms at their means over the window, any other
        nuisance layers at their average effect, and no offset; `std_error`, `lower` and `upper` belong to that.
        `layer` may be left out if there is only one, and `per` is as in `predict`.
        """
        return self._curve(layer).table(self._uncertainty, alpha, self.pattern.window._unit.area(per)[1])

    def plot_nuisance_curve(
        self, layer: str | None = None, ax: Any = None, *, alpha: float = 0.05, per: str | None = None
    ) -> Any:
        """Draw `nuisance_curve`, and return the matplotlib axes: an array of them, if it drew several layers."""
        per = per or self._legible_area
        names = self._layer_names if layer is None and ax is None else [self._curve(layer).layer.name]
        tables = [self.nuisance_curve(name, alpha=alpha, per=per) for name in names]
        panels = _new_panels(len(names)) if ax is None else [axes(ax)]
        label = f"events per {self.pattern.window._unit.area(per)[0]}" + " at offset 0" * bool(
            self._layers.offset
        )
        for name, table, panel in zip(names, tables, panels, strict=True):
            at_events = self._event_slopes.nuisance[:, self._layer_names.index(name)]
            draw_curve(table, None if self._curve(name).layer.labels else at_events, label, panel)
        return panels[0] if len(panels) == 1 else panels

    def export(self, folder: str | os.PathLike[str], *, per: str | None = None) -> Path:
        """Write the maps with their QGIS styles, the coefficients, the summary and the curves (`nuisance.csv`)."""
        curves = {name: self.nuisance_curve(name, per=per) for name in self._layer_names}
        table = pd.concat(curves, names=["layer", "value"]).reset_index("value")
        table["unit"] = f"events per {self.pattern.window._unit.area(per)[0]}"
        return self._export(folder, self._maps(per), self._tables() | {"nuisance": table})

    @property
    def _fitted(self) -> StandInIntensity:
        return StandInIntensity(self._surface, self._intensity, self._cell_slopes, self)

    def _fitted_under(self, changes: Changes) -> StandInIntensity:
        intensity, steps = self._moved_by(changes)
        by_theta = self._cell_slopes.by_theta + steps @ self._target_basis
        return StandInIntensity(self._surface, intensity, replace(self._cell_slopes, by_theta=by_theta), self)

    def _admit(self, changes: Changes) -> Changes:
        self._check_log_link()
        if nuisance := [name for name in changes.names if name in self._layer_names]:
            raise InputError(
                f"A scenario cannot change the nuisance {listed(nuisance)}: give it a spline in fit_intensity."
            )
        return super()._admit(changes)

    @property
    def _effects(self) -> Effects:
        self._check_log_link()
        effects = super()._effects
        return replace(
            effects, variables=[name for name in effects.variables if name not in self._layer_names]
        )

    def _check_log_link(self) -> None:
        if not self._has_log_link:
            raise InputError(
                "This needs link='log', under which a layer multiplies the intensity. For another link, read "
                "params and conf_int()."
            )

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        cells, events = (slopes.matrix(self._basis) for slopes in (self._cell_slopes, self._event_slopes))
        return Uncertainty.of(
            cells, events, self._surface, self._intensity, self._score, self._strategy, self._seed
        )

    @property
    def _layer_names(self) -> list[str]:
        return [curve.layer.name for curve in self._curves]

    def _curve(self, layer: str | None) -> Curve:
        if layer is None and len(self._curves) == 1:
            return self._curves[0]
        if layer not in self._layer_names:
            raise InputError(
                f"layer must be one of the nuisance layers, {listed(self._layer_names)}; not {layer!r}."
            )
        return self._curves[self._layer_names.index(layer)]

    def _panels(self) -> list[Panel]:
        caption = (
            "The shape that the fit found for this layer. The target's effect is what is left beside it."
        )
        names = self._layer_names[:MOST_CURVES_IN_SHEET]
        curves = [
            Panel(f"The nuisance {name}", caption, partial(self.plot_nuisance_curve, name)) for name in names
        ]
        return super()._panels() + (self._effect_panels() if self._has_log_link else []) + curves

    def _title(self) -> str:
        return "Semiparametric intensity regression"


def _new_panels(count: int) -> Any:
    import matplotlib.pyplot as plt

    columns = min(count, PANELS_IN_ROW)
    rows = -(-count // columns)
    size = (7, 4.5) if count == 1 else (4 * columns, 3.4 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(rows, columns, number + 1) for number in range(count)])
