"""Poisson regression with random effects for the areas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes, significant
from data_adapters.units import unit_of
from geospps.areal.area_fit import AreaFit
from geospps.areal.data import AreaData, read_area_data
from geospps.areal.identifiability import check_graph
from geospps.areal.mixed_model import STRUCTURES, MixedEstimate, fit_mixed_model, predict_effects
from geospps.areal.problem import Problem, Solution
from geospps.areal.uncertainty import BaselineError
from geospps.choices import one_of, whole

_TITLES = {"bym": "BYM", "iid": "independent", "exponential": "exponential"}


def fit_random_effects(
    areas: Any,
    formula: str,
    *,
    exposure: Any = None,
    graph: Any = None,
    structure: str = "bym",
    max_areas: int = 3000,
) -> "RandomEffectsFit":
    """Regress counts on covariates, with a random effect for each area, by penalized quasi-likelihood.

    Parameters
    ----------
    areas, formula, exposure, graph
        As in `fit_areal`.
    structure
        Every model has an independent effect. "iid" has no other; "bym" adds an intrinsic autoregression on
        the graph; "exponential" adds an effect with an exponential covariance between centroids.
    max_areas
        The limit of "exponential", whose matrices are dense: memory grows with n² and time with n³.
    """
    structure = one_of("structure", structure, STRUCTURES)
    notes = Notes()
    data = read_area_data(areas, formula, exposure, graph, notes)
    if structure == "exponential" and len(data.areas) > whole("max_areas", max_areas):
        raise InputError(
            f"structure='exponential' needs dense matrices, and is limited to {max_areas:,} areas; these are "
            f"{len(data.areas):,}. Use structure='bym', or raise max_areas=."
        )
    if structure == "bym":
        check_graph(data, notes, free_levels=True)
    if data.problem.freedom < 3:
        raise InputError("Random effects need more areas than covariates: use fit_areal, which has a lasso.")
    if data.problem.counts.sum() < data.problem.observed.sum():
        notes.warn(
            "With under one event to an area, quasi-likelihood understates the variances: use larger areas."
        )
    return _fit(data, structure, notes)


@dataclass(frozen=True, eq=False, repr=False)
class RandomEffectsFit(AreaFit):
    """The result of `fit_random_effects`. `baseline` holds the intercept and both random effects."""

    _structure: str
    _estimate: MixedEstimate

    @property
    def variance_components(self) -> pd.Series:
        """`independent_variance`; for BYM `smoothing`; for the exponential `spatial_variance` and `range`."""
        return pd.Series(self._estimate.components).rename(lambda name: name.replace(" ", "_"))

    def _refit(self, data: AreaData) -> "RandomEffectsFit":
        return _fit(data, self._structure, Notes(self._notes))

    def _held_out(self, training: Problem) -> Solution:
        return fit_mixed_model(STRUCTURES[self._structure](training, self._data.centres)).solution

    def _baselines_on(self, problem: Problem, centres: np.ndarray) -> np.ndarray:
        baseline = (
            self._solution.baseline
            if problem is self._data.problem
            else self._predicted_effects(problem, centres)[0]
        )
        return np.where((problem.anchors > 0) & (self._structure == "bym"), np.nan, baseline)

    def _errors_on(self, problem: Problem, centres: np.ndarray) -> BaselineError:
        return self._predicted_effects(problem, centres)[1]

    def _predicted_effects(self, problem: Problem, centres: np.ndarray) -> tuple[np.ndarray, BaselineError]:
        fitted = self._solution.log_rates(self._data.problem)
        log_rates = np.pad(fitted, (0, problem.edges.size - len(fitted)))
        return predict_effects(
            STRUCTURES[self._structure](problem, centres), log_rates, self._estimate.values
        )

    def _title(self) -> str:
        return f"Poisson regression, {_TITLES[self._structure]} random effects"

    def _facts(self) -> dict[str, str]:
        unit = f" {unit_of(self._data.areas.crs).symbol}"
        components = self._estimate.components.items()
        return self._facts_around(
            {name.capitalize(): significant(v, 4) + unit * (name == "range") for name, v in components}
        )


def _fit(data: AreaData, structure: str, notes: Notes) -> RandomEffectsFit:
    estimate = fit_mixed_model(STRUCTURES[structure](data.problem, data.centres))
    if estimate.solution.failure:
        notes.warn(f"Distrust these estimates, as {estimate.solution.failure}: try another structure.")
    for name, end in estimate.at_limits.items():
        if end == "lower" and name != "range":
            notes.add(
                f"The {name} is estimated at its lower limit, next to zero: the data show no sign of that effect."
            )
        else:
            notes.warn(f"The search for the {name} ended at its {end} limit: the data do not determine it.")
    coefficients = data.coefficients(estimate.solution.slopes, estimate.covariance)
    return RandomEffectsFit(data, estimate.solution, coefficients, tuple(notes), structure, estimate)
