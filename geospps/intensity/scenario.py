"""A fit's intensity under changed covariates."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.maps import MapLayer, RasterMap, draw
from data_adapters.notes import listed
from geospps.design.changes import Changes
from geospps.geometry.window import Window
from geospps.intensity.fitted_intensity import FittedIntensity
from geospps.intensity.modelled import ModelledIntensity
from geospps.results.axes import Panel
from geospps.results.coefficients import Coefficients

if TYPE_CHECKING:
    from geospps.intensity.formula_fit import FormulaFit


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(ModelledIntensity):
    """What a fit's `scenario` returns. It predicts and exports as the fit does, and plots the change."""

    _fit: "FormulaFit"
    _changes: Changes
    _notes: tuple[str, ...]

    def change(self, *, alpha: float = 0.05) -> pd.Series:
        """The `expected` number of events in the window, and its `ratio` to the fit's, with `lower` and `upper`."""
        (new, slopes), (old, old_slopes) = self._fitted.total(), self._fit._fitted.total()
        error = self._fitted.log_errors(slopes - old_slopes)
        log = Coefficients(["ratio"], np.log([new / old]), np.diag(error**2), self._degrees_of_freedom)
        return pd.Series({"expected": new, "ratio": new / old, **np.exp(log.intervals(alpha).iloc[0])})

    @cached_property
    def _fitted(self) -> FittedIntensity:
        with np.errstate(over="ignore", invalid="ignore"):
            fitted = self._fit._fitted_under(self._changes)
        if not np.isfinite(fitted.intensity).all() or not fitted.intensity.any():
            raise InputError(
                f"With the new {listed(self._changes.names)} the intensity is undefined, infinite or nil: "
                "check their units."
            )
        return fitted

    @property
    def _window(self) -> Window:
        return self._fit._window

    @property
    def _degrees_of_freedom(self) -> float:
        return self._fit._degrees_of_freedom

    def _title(self) -> str:
        return "Intensity under changed covariates"

    def _facts(self) -> dict[str, str]:
        expected, ratio, lower, upper = self.change()
        return {
            "Model": self._fit._model_facts["Model"],
            "Changed": listed(self._changes.names),
            "Expected events": f"{expected:,.1f}: {ratio:.3g} times the fit's (95%: {lower:.3g} to {upper:.3g})",
        }

    def _maps(self, per: str | None = None) -> list[MapLayer]:
        return [*self._intensity_maps(per), self._change_map(per), self._window._map()]

    def _view(self, per: str | None = None) -> list[MapLayer]:
        return [self._change_map(per or self._legible_area), self._window._map()]

    def _panels(self) -> list[Panel]:
        return [
            Panel(
                "Change", "Red ground gains events under the changed layers, and blue loses them.", self.plot
            ),
            Panel(
                "Standard error",
                "Of the new intensity. It takes the formula to be right, even past the fitted range.",
                partial(draw, [self._fitted.overview(self._legible_area, errors=True)]),
            ),
        ]

    def _change_map(self, per: str | None) -> RasterMap:
        return RasterMap("change", self._fitted.change_from(self._fit._fitted, per), "RdBu_r", centre=0)
