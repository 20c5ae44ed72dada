"""What a fit of an intensity can say of the layers in its formula."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.notes import Notes
from geospps.checking.effects import Effects, draw_effect
from geospps.checking.extrapolation import check_changes
from geospps.checking.sentences import EffectsInWords
from geospps.choices import whole
from geospps.design.changes import Changes, read_changes
from geospps.design.design import offset_values
from geospps.design.fitted_layers import FittedLayers
from geospps.design.function_covariate import FunctionCovariate
from geospps.design.overlay import cell_values
from geospps.design.raster_covariate import RasterCovariate
from geospps.design.terms import Terms
from geospps.geometry.grid import Cells
from geospps.intensity.fitted_intensity import FittedIntensity
from geospps.intensity.point_process_fit import PointProcessFit
from geospps.intensity.scenario import Scenario
from geospps.progress import stage
from geospps.results.axes import Panel

MOST_EFFECT_PANELS = 5
EFFECT_CAPTION = (
    "The dots are what the events say of this layer. If they bend away from the line, try a spline."
)
CLASS_CAPTION = "Each class against the commonest. A bar across 1 leaves the difference in doubt."
ASSOCIATION = "A slope is an association: acting on a layer may not change the events as this says."


@dataclass(frozen=True, eq=False, repr=False)
class FormulaFit(PointProcessFit, EffectsInWords):
    _layers: FittedLayers

    @abstractmethod
    def _fitted_under(self, changes: Changes) -> FittedIntensity: ...

    def effect_curve(self, layer: str | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """The intensity along one layer as a `ratio` to that at its typical value, with a pointwise band.

        A typical value is the median over the window, or the commonest class. The other layers are at theirs.
        """
        effects = self._effects
        return effects.curve(effects.check_name(layer), alpha)

    def partial_residuals(self, layer: str | None = None, *, bins: int = 20) -> pd.DataFrame:
        """The `observed` and `expected` events in bins of a layer, and the `ratio` that they give its curve."""
        effects = self._effects
        return effects.partial_residuals(effects.check_name(layer), whole("bins", bins), self._expected)

    def plot_effect_curve(
        self, layer: str | None = None, ax: Any = None, *, alpha: float = 0.05, bins: int = 20
    ) -> Any:
        """Draw `effect_curve` with the `partial_residuals`, and return the matplotlib axes."""
        name = self._effects.check_name(layer)
        curve, residuals = self.effect_curve(name, alpha=alpha), self.partial_residuals(name, bins=bins)
        return draw_effect(curve, residuals, self._layers.label(name), alpha, ax)

    @stage("Changing the layers")
    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        """The intensity if some layers were otherwise, with the same coefficients.

        Each change is a new layer, a number or a class's name for the whole window, or an expression in the
        present layers and in x and y, such as {"elev": "elev + 10"}.
        """
        notes = Notes([ASSOCIATION])
        checked = self._admit(read_changes(changes, self._layers, self._window, notes))
        check_changes(checked, self._layers, self._over_tables, notes)
        scenario = Scenario(self, checked, tuple(notes))
        # This refuses an intensity that cannot be computed.
        scenario._fitted  # noqa: B018
        return scenario

    @property
    def _terms(self) -> Terms:
        return self._layers.terms

    @property
    def _effects(self) -> Effects:
        return Effects(self._layers, self._coefficients, self._area, self._terms.formula.variables)

    @property
    def _area(self) -> np.ndarray:
        """What each row of the layers' cells stands for."""
        return self._surface.cells.area

    @property
    def _expected(self) -> np.ndarray:
        return self._area * self._intensity

    def _over_tables(self, job: Callable[[Cells, pd.DataFrame], Any]) -> Iterable[Any]:
        return [job(self._surface.cells, self._layers.cells)]

    def _admit(self, changes: Changes) -> Changes:
        """The changes as a scenario keeps them. A function gives way to its values, which a file can hold."""
        cells, window = self._surface.cells, self._window
        functions = {
            name: each for name, each in changes.layers.items() if isinstance(each, FunctionCovariate)
        }
        for name, values in cell_values(functions, cells, window).items():
            changes.layers[name] = RasterCovariate(cells.raster(values, window.crs), window)
        return changes

    def _moved_by(self, changes: Changes) -> tuple[np.ndarray, np.ndarray]:
        """In each cell: the new intensity, and the change in what multiplies each coefficient."""
        before, terms, offset = self._layers.cells, self._terms, self._layers.offset
        after = changes.apply(self._surface.cells, before)
        steps = (terms.matrix(after) - terms.matrix(before))[:, list(map(terms.names.index, self._names))]
        shift = steps @ self._estimates + offset_values(offset, after) - offset_values(offset, before)
        return self._intensity * np.exp(shift), steps

    def _effect_panels(self) -> list[Panel]:
        return [
            Panel(
                f"The effect of {name}",
                CLASS_CAPTION if name in self._layers.categorical else EFFECT_CAPTION,
                partial(self.plot_effect_curve, name),
            )
            for name in self._effects.variables[:MOST_EFFECT_PANELS]
        ]
