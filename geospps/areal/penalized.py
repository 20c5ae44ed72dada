"""The result of `fit_areal`, and the steps from arrays to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.maps import MapLayer
from data_adapters.notes import Notes, counted, listed
from geospps.areal import maps
from geospps.areal.area_fit import AreaFit, Per
from geospps.areal.data import AreaData
from geospps.areal.debiasing import VARIANCES, Inference, check_variance
from geospps.areal.linear_system import cohesion
from geospps.areal.problem import Penalty, Problem, Solution, objective
from geospps.areal.solvers import SOLVERS
from geospps.areal.tuning import Search, Tuning, choose_penalty, with_cohesion
from geospps.areal.tuning_plot import plot_tuning
from geospps.areal.uncertainty import BaselineError, penalized_error
from geospps.choices import choose
from geospps.results.axes import Panel

# A standardised slope this small is what the solver leaves of a zero.
DROPPED = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class ArealFit(AreaFit):
    """The result of `fit_areal`. `params` are de-biased; baselines, predictions and maps go with `penalized_params`."""

    _search: Search
    _penalty: Penalty
    _tuning: Tuning | None
    _inference: Inference
    _notes_of_estimate: tuple[str, ...]

    @property
    def penalized_params(self) -> pd.Series:
        """The coefficients that minimise the objective, in the covariates' own units."""
        return self._coefficients.series(self._solution.slopes / self._data.scale)

    @property
    def objective(self) -> float:
        """Σ (μ − y log μ) plus both penalties."""
        return objective(self._data.problem, self._penalty, self._solution)

    @property
    def smoothing(self) -> float:
        """The weight of the fusion penalty, as given or as chosen."""
        return self._penalty.smoothing

    @property
    def sparsity(self) -> float:
        """The weight of the lasso, as given or as chosen."""
        return self._penalty.sparsity

    @property
    def cross_validation(self) -> pd.DataFrame | None:
        """The held-out loss of each pair of penalties that was tried. None if both were given."""
        return None if self._tuning is None else self._tuning.table.copy()

    def plot_cross_validation(self, ax: Any = None) -> Any:
        """The held-out loss against the penalties. Returns the matplotlib axes."""
        if self._tuning is None:
            raise InputError("Nothing was cross-validated: leave out smoothing= or sparsity= to tune it.")
        return plot_tuning(self._tuning, ax)

    def with_variance(self, variance: str) -> "ArealFit":
        """The same penalized fit, de-biased another way: "profile", "conservative" or "stationary"."""
        check_variance(variance, self._data.problem, self._penalty.fusion)
        notes = Notes(self._notes_of_estimate)
        inference = _infer(self._data, self._penalty, self._solution, variance, notes)
        coefficients = self._data.coefficients(inference.slopes, inference.covariance)
        return replace(self, _inference=inference, _coefficients=coefficients, _notes=tuple(notes))

    def zones(self) -> gpd.GeoDataFrame:
        """The groups of neighbours that ℓ1 fusion gave one baseline, as polygons, the highest first."""
        if self._penalty.fusion != "l1":
            raise InputError("Only fusion='l1' makes zones: with 'l2' every area has a baseline of its own.")
        return maps.fused_zones(self)

    def _refit(self, data: AreaData) -> "ArealFit":
        search = replace(self._search, smoothing=self.smoothing, sparsity=self.sparsity)
        return penalized_fit(data, search, self._inference.name, Notes(self._notes))

    def _held_out(self, training: Problem) -> Solution:
        penalty, _ = choose_penalty(training, self._search)
        return with_cohesion(training, SOLVERS[self._search.solver][penalty.fusion](training).solve(penalty))

    def _baselines_on(self, problem: Problem, centres: np.ndarray) -> np.ndarray:
        baseline = np.pad(self._solution.baseline, (0, problem.edges.size - len(self._solution.baseline)))
        return np.where(problem.anchors > 0, np.nan, cohesion(problem.edges, baseline, problem.observed))

    def _errors_on(self, problem: Problem, centres: np.ndarray) -> BaselineError:
        solution = replace(self._solution, baseline=np.nan_to_num(self._baselines_on(problem, centres)))
        return penalized_error(problem, self._penalty, solution)

    def _title(self) -> str:
        return f"Penalized Poisson regression, {self._penalty.fusion} fusion"

    def _facts(self) -> dict[str, str]:
        how = " (cross-validated)"
        kept = f"; keeps {np.sum(np.abs(self._solution.slopes) > DROPPED)} of {counted(len(self.params), 'term')}"
        sparsity = f"{self.sparsity:.4g}{how * (self._search.sparsity is None)}{kept}"
        return self._facts_around(
            {
                "Smoothing": f"{self.smoothing:.4g}{how * (self._search.smoothing is None)}",
                **({"Sparsity": sparsity} if len(self.params) else {}),
                **({"Ridge": f"{self._penalty.ridge:.4g}"} if self._penalty.ridge else {}),
                "Intervals": f"{self._inference.name}, de-biased",
            }
        )

    def _panels(self) -> list[Panel]:
        caption = "The error on held-out areas. Its lowest point should lie inside the range that was tried."
        return super()._panels() + [Panel("Choice of penalties", caption, self.plot_cross_validation)] * bool(
            self._tuning
        )

    def _choropleths(self, per: Per) -> Mapping[str, MapLayer]:
        zones = {"zones": maps.zone_map(self.zones())} if self._penalty.fusion == "l1" else {}
        return {**super()._choropleths(per), **zones}

    def _tables(self) -> dict[str, pd.DataFrame]:
        tuning = {"cross_validation": self._tuning.table.set_index("smoothing")} if self._tuning else {}
        return super()._tables() | tuning


def penalized_fit(data: AreaData, search: Search, variance: str, notes: Notes) -> ArealFit:
    problem = data.problem
    penalty, tuning = choose_penalty(problem, search)
    if tuning is not None:
        _report_search(tuning, search, notes)
    solution = SOLVERS[search.solver][search.fusion](problem).solve(penalty)
    if solution.failure:
        remedy = (
            "try solver='cvxpy', or larger penalties" if search.solver == "newton" else "use solver='newton'"
        )
        if not np.isfinite(solution.log_rates(problem)).all():
            raise InputError(f"The fit failed, as {solution.failure}: {remedy}.")
        notes.warn(f"Distrust these estimates, as {solution.failure}: {remedy}.")
    of_estimate = tuple(notes)
    inference = _infer(data, penalty, solution, variance, notes)
    coefficients = data.coefficients(inference.slopes, inference.covariance)
    return ArealFit(
        data, solution, coefficients, tuple(notes), search, penalty, tuning, inference, of_estimate
    )


def _infer(data: AreaData, penalty: Penalty, solution: Solution, variance: str, notes: Notes) -> Inference:
    inference = choose("variance", variance, VARIANCES)(data.problem, penalty, solution)
    if inference.tolerance:
        notes.warn(
            f"The areas cannot tell all the covariates apart, so de-biasing is partial (η up to "
            f"{inference.tolerance:.2g}): an estimate may carry that share of the error in each of the others."
        )
    if inference.name == "stationary":
        notes.warn(
            "The stationary interval leaves out the noise that the baselines absorb, and is often far too short."
        )
    clear = np.abs(inference.slopes) > 2 * np.sqrt(np.diag(inference.covariance))
    if (
        shrunk := clear & (np.abs(solution.slopes) < np.abs(inference.slopes) / 2)
    ).any() and penalty.sparsity:
        notes.add(
            f"The lasso takes away over half of the effect of {listed(np.array(data.names)[shrunk])}. The table "
            "restores it, but predictions and maps leave it in the baselines: for those, pass sparsity=0."
        )
    return inference


def _report_search(tuning: Tuning, search: Search, notes: Notes) -> None:
    table, best = tuning.table, tuning.best
    if failed := int((~table["converged"]).sum()):
        notes.warn(
            f"In cross-validation the solver did not converge for {failed} of {len(table)} pairs of penalties."
        )
    if search.smoothing is None and best["smoothing"] == table["smoothing"].max():
        notes.warn("The search for smoothing ended at its upper limit: the baseline is all but flat.")
    if search.smoothing is None and best["smoothing"] == table["smoothing"].min():
        notes.warn(
            "The search for smoothing ended at its lower limit: the baselines all but follow the counts."
        )
    path = table.loc[table["smoothing"] == best["smoothing"], "sparsity"]
    if len(path) > 1 and 0 < best["sparsity"] == path.min():
        notes.warn("The search for sparsity ended at its lower limit: a smaller value might predict better.")
    if len(path) > 1 and best["sparsity"] == path.max():
        notes.add(
            "The search for sparsity ended at its upper limit: no covariate helps to predict held-out areas."
        )
