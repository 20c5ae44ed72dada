"""The result of a semiparametric fit."""

import os
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import listed
from geospps.intensity.point_process_fit import PointProcessFit
from geospps.results.axes import Panel
from geospps.semiparametric.basis import Basis
from geospps.semiparametric.curve import Curve, draw_curve
from geospps.semiparametric.uncertainty import Slopes, Uncertainty, regridded
from geospps.variance.choice import as_variance
from geospps.variance.strategy import Variance

PANELS_IN_ROW = 3
MOST_CURVES_IN_SHEET = 3


@dataclass(frozen=True, eq=False, repr=False)
class SemiparametricFit(PointProcessFit):
    """The result of `fit_semiparametric`. Its coefficients are the target's: the intercept is part of η."""

    _strategy: Variance
    _basis: Basis
    _cell_slopes: Slopes
    _event_slopes: Slopes
    _curves: tuple[Curve, ...]
    _has_offset: bool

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
        return self._curve(layer).table(self._uncertainty, alpha, self.pattern.window.unit.area(per)[1])

    def plot_nuisance(
        self, layer: str | None = None, ax: Any = None, *, alpha: float = 0.05, per: str | None = None
    ) -> Any:
        """Draw `nuisance_curve`, and return the matplotlib axes: an array of them, if it drew several layers."""
        names = self._layer_names if layer is None and ax is None else [self._curve(layer).layer.name]
        tables = [self.nuisance_curve(name, alpha=alpha, per=per) for name in names]
        axes = _panels(len(names)) if ax is None else [ax]
        label = f"events per {self.pattern.window.unit.area(per)[0]}" + " at offset 0" * self._has_offset
        for name, table, panel in zip(names, tables, axes, strict=True):
            at_events = self._event_slopes.nuisance[:, self._layer_names.index(name)]
            draw_curve(table, None if self._curve(name).layer.labels else at_events, label, panel)
        return axes[0] if len(axes) == 1 else axes

    def predict_se(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: str | None = None,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The standard error of `predict` with the same arguments, from the errors of both θ and η."""
        surface, intensity = self._surface, self._intensity
        rows = self._cell_slopes.matrix(self._basis)
        excess = self._uncertainty.excess(rows, self._cell_slopes.noise)
        if resolution is not None:
            # The learner's own noise is taken not to cancel within a larger cell.
            spread = surface.regrid((np.sqrt(excess) * intensity)[:, None], resolution, max_cells)[1][:, 0]
            surface, intensity, rows = regridded(surface, intensity, rows, resolution, max_cells)
            excess = (spread / np.maximum(intensity, np.finfo(float).tiny)) ** 2
        errors = intensity * self._uncertainty.errors(rows, excess)
        return surface.show(errors, "standard error of the intensity", at, crs, per)

    def export(self, folder: str | os.PathLike[str], *, per: str | None = None) -> Path:
        """Write the maps with their QGIS styles, the coefficients, the summary and the curves (`nuisance.csv`)."""
        curves = {name: self.nuisance_curve(name, per=per) for name in self._layer_names}
        table = pd.concat(curves, names=["layer", "value"]).reset_index("value")
        table["unit"] = f"events per {self.pattern.window.unit.area(per)[0]}"
        return self._export(folder, self._maps(per), self._tables() | {"nuisance": table})

    def _log_errors(self, shares: Any) -> np.ndarray:
        # A polygon spans many values of the layers, over which the learner's own noise cancels.
        return self._uncertainty.errors(
            shares @ self._cell_slopes.matrix(self._basis), np.zeros(shares.shape[0])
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
        draw = partial(self.plot_nuisance, per=self._legible_area)
        return super()._panels() + [
            Panel(f"The nuisance {name}", caption, partial(draw, name)) for name in names
        ]

    def _title(self) -> str:
        return "Semiparametric intensity regression"


def _panels(count: int) -> Any:
    import matplotlib.pyplot as plt

    columns = min(count, PANELS_IN_ROW)
    rows = -(-count // columns)
    size = (7, 4.5) if count == 1 else (4 * columns, 3.4 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(rows, columns, number + 1) for number in range(count)])
