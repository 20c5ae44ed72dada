"""The result of an intensity regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.checking.effects import Effects, draw_effect
from geospps.checking.sentences import draw_effects, effect_sentences
from geospps.checking.wald import wald_table
from geospps.choices import whole
from geospps.intensity.fitted_layers import FittedLayers
from geospps.intensity.point_process_fit import PointProcessFit
from geospps.intensity.scenario import Scenario, make_scenario
from geospps.results.axes import Panel

MOST_EFFECT_PANELS = 5
EFFECT_CAPTION = (
    "The dots are what the events say of this layer. If they bend away from the line, try a spline."
)


@dataclass(frozen=True, eq=False, repr=False)
class IntensityFit(PointProcessFit):
    """The result of `fit_intensity`.

    Effects are those of one layer with the others at their typical values: the median over the window, or the
    commonest class.
    """

    _layers: FittedLayers

    def effects(
        self, per: Mapping[str, float] | None = None, *, noun: str = "events", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Each layer's effect as a `ratio` with its interval, and as a `sentence` about `noun`.

        `per` gives the step for some layers, such as {"elev": 10}. The default is a round number near the
        layer's interquartile range.
        """
        if not isinstance(per, Mapping | None):
            raise InputError(f"per must give a step by layer, such as {{'elev': 10}}, not {per!r}.")
        return effect_sentences(self._effects, per or {}, noun, alpha)

    def plot_effects(
        self,
        ax: Any = None,
        *,
        per: Mapping[str, float] | None = None,
        noun: str = "events",
        alpha: float = 0.05,
    ) -> Any:
        """Draw `effects` as a forest plot, and return the matplotlib axes."""
        return draw_effects(self.effects(per, noun=noun, alpha=alpha), noun, alpha, ax)

    def effect_curve(self, layer: str | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """The intensity along one layer as a `ratio` to that at its typical value, with a pointwise band."""
        return self._effects.curve(self._layers.check_name(layer), alpha)

    def partial_residuals(self, layer: str | None = None, *, bins: int = 20) -> pd.DataFrame:
        """The `observed` and `expected` events in bins of a layer, and the `ratio` that they give its curve."""
        return self._effects.partial_residuals(self._layers.check_name(layer), whole("bins", bins))

    def plot_effect_curve(
        self, layer: str | None = None, ax: Any = None, *, alpha: float = 0.05, bins: int = 20
    ) -> Any:
        """Draw `effect_curve` with the `partial_residuals`, and return the matplotlib axes."""
        name = self._layers.check_name(layer)
        return draw_effect(
            self.effect_curve(name, alpha=alpha),
            self.partial_residuals(name, bins=bins),
            self._layers.label(name),
            alpha,
            ax,
        )

    def wald_test(self, terms: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Test that all the columns of a term are zero, such as a spline's or a class layer's.

        The default is each term in turn. Given terms are tested together; a layer's name stands for every
        term that uses it.
        """
        columns = self._layers.terms.columns_by_term()
        if terms is None:
            return wald_table(self._coefficients, columns)
        names, chosen = [terms] if isinstance(terms, str) else list(terms), set()
        for name in names:
            if not (found := self._layers.terms.columns_of(name)):
                raise InputError(
                    f"The fit has no term or layer {name!r}: its terms are {listed(columns, most=20)}."
                )
            chosen |= set(found)
        return wald_table(self._coefficients, {", ".join(names): sorted(chosen)} if names else {})

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        """The intensity if some layers were otherwise, with the same coefficients.

        Each change is a new layer, a number or a class's name for the whole window, or an expression in the
        present layers, such as {"elev": "elev + 10"}.
        """
        return make_scenario(self, changes)

    @property
    def _effects(self) -> Effects:
        area = self._surface.cells.area
        return Effects(self._layers, self._coefficients, area, area * self._intensity)

    def _panels(self) -> list[Panel]:
        names = self._layers.formula.variables[:MOST_EFFECT_PANELS]
        return super()._panels() + [
            Panel(f"The effect of {name}", EFFECT_CAPTION, partial(self.plot_effect_curve, name))
            for name in names
        ]

    def _title(self) -> str:
        return "Intensity regression"
