"""A fit's intensity under changed covariates."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.maps import MapLayer, RasterMap, draw
from data_adapters.notes import Notes, counted, listed
from geospps.design.formula import evaluate
from geospps.design.layers import read_covariates
from geospps.design.overlay import cell_values
from geospps.design.rank import check_finite
from geospps.intensity.intensity_map import IntensityMap
from geospps.intensity.surface import Surface
from geospps.results.axes import Panel
from geospps.results.coefficients import Coefficients
from geospps.results.fit import Fit

if TYPE_CHECKING:
    from geospps.intensity.result import IntensityFit


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(IntensityMap, Fit):
    """What `IntensityFit.scenario` returns. It predicts, plots and exports as the fit does."""

    _fit: "IntensityFit"
    _changed: tuple[str, ...]
    _surface: Surface
    _intensity: np.ndarray
    _gradient: np.ndarray
    _notes: tuple[str, ...]

    def change(self, *, alpha: float = 0.05) -> pd.Series:
        """The `expected` number of events in the window, and its `ratio` to the fit's, with `lower` and `upper`."""
        area = self._surface.cells.area
        new, old = area * self._intensity, area * self._fit._intensity
        slope = new @ self._gradient / new.sum() - old @ self._fit._gradient / old.sum()
        variance = max(slope @ self._working_covariance @ slope, 0)
        log = Coefficients(
            ["ratio"], np.log([new.sum() / old.sum()]), np.array([[variance]]), self._degrees_of_freedom
        )
        return pd.Series(
            {"expected": new.sum(), "ratio": new.sum() / old.sum(), **np.exp(log.intervals(alpha).iloc[0])}
        )

    def export(self, folder: str | os.PathLike[str], *, per: str | None = None) -> Path:
        """Write `intensity.tif`, its error and `change.tif` with their QGIS styles, and the summary."""
        return self._export(folder, self._maps(per), {})

    @property
    def _working_covariance(self) -> np.ndarray:
        return self._fit._working_covariance

    @property
    def _degrees_of_freedom(self) -> float:
        return self._fit._degrees_of_freedom

    def _title(self) -> str:
        return "Intensity under changed covariates"

    def _facts(self) -> dict[str, str]:
        expected, ratio, lower, upper = self.change()
        return {
            "Model": self._fit._model_facts["Model"],
            "Changed": listed(self._changed),
            "Expected events": f"{expected:,.1f}: {ratio:.3g} times the fit's (95%: {lower:.3g} to {upper:.3g})",
        }

    def _maps(self, per: str | None = None) -> list[MapLayer]:
        return [
            RasterMap("intensity", self.predict(per=per)),
            RasterMap("intensity_se", self.predict_se(per=per), "magma"),
            self._change_map(per),
            self._surface.window._map(),
        ]

    def _view(self) -> list[MapLayer]:
        return [self._change_map(self._legible_area), self._surface.window._map()]

    def _panels(self) -> list[Panel]:
        errors = RasterMap("intensity_se", self.predict_se(per=self._legible_area), "magma")
        return [
            Panel(
                "Change", "Red ground gains events under the changed layers, and blue loses them.", self.plot
            ),
            Panel(
                "Standard error",
                "Of the new intensity. It takes the formula to be right, even past the fitted range.",
                partial(draw, [errors]),
            ),
        ]

    def _change_map(self, per: str | None) -> RasterMap:
        change = self._surface.show(
            self._intensity - self._fit._intensity, "change in the intensity", None, None, per
        )
        return RasterMap("change", change, "RdBu_r", centre=0)


def make_scenario(fit: "IntensityFit", changes: Mapping[str, Any]) -> Scenario:
    layers, notes = (
        fit._layers,
        Notes(["A slope is an association: acting on a layer may not change the events as this says."]),
    )
    if not isinstance(changes, Mapping) or not changes or not set(changes) <= set(layers.cells.columns):
        raise InputError(
            f"Pass a dict from one or more of the fit's layers ({listed(layers.cells.columns)}) to their new values."
        )
    before = layers.cell_table()
    after = before.assign(
        **{name: _new_values(fit, name, change, before, notes) for name, change in changes.items()}
    )
    matrix = layers.terms.matrix(after)
    check_finite(matrix, layers.terms.names, "cell")
    gradient = matrix @ fit._score.basis
    shift = (gradient - fit._gradient) @ np.linalg.solve(fit._score.basis, fit._estimates)
    if layers.offset is not None:
        shift += evaluate(layers.offset, after) - evaluate(layers.offset, before)
    with np.errstate(over="ignore"):
        intensity = fit._intensity * np.exp(shift)
    if not np.isfinite(intensity).all() or not intensity.any():
        raise InputError(
            f"With the new {listed(changes)} the intensity is undefined, infinite or nil: check their units."
        )
    return Scenario(fit, tuple(changes), fit._surface, intensity, gradient, tuple(notes))


def _new_values(fit: "IntensityFit", name: str, change: Any, table: pd.DataFrame, notes: Notes) -> Any:
    layers, old = fit._layers, table[name]
    by_name = (
        {layers.class_name(name, value): value for value in old.unique()}
        if name in layers.categorical
        else {}
    )
    if isinstance(change, str) and change in by_name:
        new = pd.Series(by_name[change], table.index)
    elif isinstance(change, int | float):
        new = pd.Series(float(change), table.index)
    elif isinstance(change, str) and not os.path.exists(change):  # noqa: PTH110
        new = pd.Series(evaluate(change, table))
    else:
        covariate = read_covariates({name: change}, [name], fit._surface.window, MAX_CELLS, notes)
        new = pd.Series(cell_values(covariate, fit._surface.cells, fit._surface.window)[name], dtype=float)
        new = new.map(covariate[name].classes) if covariate[name].is_text else new
    if unknown := int(new.isna().sum()):
        notes.warn(f"The new {name!r} has no data in {counted(unknown, 'cell')}, which keep their values.")
        new = new.where(new.notna(), np.asarray(old))
    if by_name and not new.isin(by_name.values()).all():
        raise InputError(
            f"The new {name!r} has a class that was not fitted; the fitted ones are {listed(by_name, most=20)}."
        )
    if not by_name and (beyond := ~new.between(old.min(), old.max())).any():
        notes.warn(
            f"In {counted(beyond.sum(), 'cell')} the new {name!r} is past the fitted range: an extrapolation."
        )
    return new.astype(old.dtype)
