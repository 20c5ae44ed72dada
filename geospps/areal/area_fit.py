"""What penalized and random-effects fits share: predictions, rate ratios, checks and maps."""

import os
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.maps import MapLayer, draw, web_map
from geospps.areal import maps, prediction
from geospps.areal.confounding import check_confounding, draw_confounding
from geospps.areal.contrasts import contrast_table
from geospps.areal.data import AreaData
from geospps.areal.moran import morans_i
from geospps.areal.problem import Problem, Solution
from geospps.areal.rate_ratios import plot_rate_ratios, rate_ratio_table
from geospps.areal.uncertainty import BaselineError
from geospps.checking.area_counts import count_map
from geospps.checking.effects import Effects
from geospps.checking.sentences import EffectsInWords, Steps
from geospps.choices import choose
from geospps.design.terms import Terms
from geospps.geometry.areas import planar_areas
from geospps.geometry.graph import as_libpysal
from geospps.results.axes import Panel
from geospps.results.coefficients import Coefficients
from geospps.results.request import Request

if TYPE_CHECKING:
    from libpysal.graph import Graph

Per = str | float | None


@dataclass(frozen=True, eq=False, repr=False)
class AreaFit(EffectsInWords):
    """A model of counts in areas: mean = exposure · exp(baseline + covariates · coefficients)."""

    _data: AreaData
    _solution: Solution
    _coefficients: Coefficients
    _notes: tuple[str, ...]

    @abstractmethod
    def _refit(self, data: AreaData) -> "AreaFit":
        """The same model on other data. Cross-validated penalties are kept."""

    @abstractmethod
    def _held_out(self, training: Problem) -> Solution:
        """The same model's solution, tuned afresh, on a problem with some counts hidden."""

    @abstractmethod
    def _baselines_on(self, problem: Problem, centres: np.ndarray) -> np.ndarray:
        """For standardised covariates, on the fitted problem or on it with new areas at the end."""

    @abstractmethod
    def _errors_on(self, problem: Problem, centres: np.ndarray) -> BaselineError: ...

    @property
    def _terms(self) -> Terms:
        return self._data.terms

    @property
    def _effects(self) -> Effects:
        layers = self._data.fitted_layers()
        return Effects(layers, self._coefficients, np.ones(len(layers.cells)), self._terms.formula.variables)

    @cached_property
    def _baselines(self) -> np.ndarray:
        return self._baselines_on(self._data.problem, self._data.centres)

    @property
    def baseline(self) -> pd.Series:
        """Each area's log rate where all covariates are zero: the risk that they leave unexplained."""
        shift = self._data.centre / self._data.scale @ self._solution.slopes
        return self._data.series(self._baselines - shift, "baseline")

    @property
    def residuals(self) -> pd.Series:
        """Pearson residuals, (count − mean) / √mean. NaN for areas that were left out."""
        problem = self._data.problem
        means = np.where(problem.observed, problem.means(self._solution.log_rates(problem)), np.nan)
        return self._data.series((problem.counts - means) / np.sqrt(means), "residual")

    @property
    def graph(self) -> "Graph":
        """The neighbour graph that was used, bridges included."""
        return as_libpysal(self._data.problem.edges, self._data.areas.index)

    def predict(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: Per = None,
        kind: str = "rate",
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """Fitted rates, or counts with `kind="count"`, as a Series.

        Parameters
        ----------
        at
            By default the fitted areas, those without a count included. Points take the rate of their area.
            Polygons bring their own covariates, and take the baselines of the areas that they overlap, weighted
            by exposure. One that lies mostly outside gets its baseline from its neighbours.
        crs
            The CRS of `at` if that is given, else the CRS that the raster should have.
        resolution
            A cell size, for a `Raster` of the fitted areas' rates in place of a Series.
        per
            The exposure that a rate is for: a number such as 1000, or "km2", "ha" and so on if it is area.
        max_cells
            The most cells that `resolution` may ask for.
        """
        return prediction.predict(self, Request(at, crs, resolution, per, max_cells), kind, errors=False)

    def predict_se(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: Per = None,
        kind: str = "rate",
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """Standard errors of `predict`, with the penalties or variance components taken as known."""
        return prediction.predict(self, Request(at, crs, resolution, per, max_cells), kind, errors=True)

    def expected_counts(self, polygons: Any, *, alpha: float = 0.05) -> gpd.GeoDataFrame:
        """The `expected` number of events in each polygon, with its `std_error`, `lower` and `upper`.

        An area's fitted count is spread evenly over it. The interval is for the mean. `covered` is the share of
        the polygon that lies in areas with a fitted count; the rest counts for nothing.
        """
        return prediction.expected_counts(self, polygons, alpha)

    def plot_expected_counts(self, polygons: Any, ax: Any = None) -> Any:
        """Draw `expected_counts` as a choropleth, and return the matplotlib axes."""
        return draw([count_map(planar_areas(self.expected_counts(polygons)))], ax)

    def rate_ratios(self, step: Steps = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """The factor by which the rate changes with each term, and its interval.

        `step` is the change in the term: by default 1, else "sd", a number, or a number for each name.
        """
        return rate_ratio_table(self._coefficients, self._data.steps(step), alpha)

    def plot_rate_ratios(self, ax: Any = None, *, step: Steps = "sd", alpha: float = 0.05) -> Any:
        """A forest plot. `geospps.plot_rate_ratios` draws several fits on one."""
        return plot_rate_ratios(self, ax, step=step, alpha=alpha)

    def contrast(self, hypotheses: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test linear hypotheses, such as "poverty = rent", a list of them, or weights by term.

        Each row estimates the left side minus the right. `attrs["joint_p_value"]` tests them all at once.
        """
        return contrast_table(self._coefficients, hypotheses, alpha)

    def morans_i(self) -> pd.Series:
        """Moran's I of the residuals on the graph, with its test under randomisation.

        A positive value is spatial pattern that the baselines have missed. Fitting them pushes it below zero.
        """
        problem = self._data.problem
        return morans_i(self.residuals.to_numpy()[problem.observed], problem.edges.among(problem.observed))

    def spatial_confounding(self, surfaces: Any = None) -> pd.DataFrame:
        """How far each coefficient moves when a smooth surface joins the covariates.

        `surfaces` is a value for each area, or a mapping of names to such. By default five are tried, one at
        a time: slopes in four directions, and the distance from the centre. Each row has the `estimate`, the
        `adjusted_estimate` beside the `surface` that moves it most, and that `shift` in standard errors.
        """
        return check_confounding(self, surfaces)

    def plot_spatial_confounding(self, ax: Any = None, *, surfaces: Any = None) -> Any:
        """Draw the intervals of `spatial_confounding`, before and after, and return the matplotlib axes."""
        return draw_confounding(self.spatial_confounding(surfaces), ax)

    def plot(self, ax: Any = None, *, show: str = "rate", per: Per = None) -> Any:
        """Map the "rate", "baseline", "residuals" or, after ℓ1 fusion, "zones". Returns the axes."""
        if isinstance(ax, str):
            raise InputError(f"The first argument is for matplotlib axes: use plot(show={ax!r}).")
        return draw([choose("show", show, self._choropleths(per))], ax)

    def explore(self, *, show: str = "rate", per: Per = None) -> Any:
        """The same maps as `plot`, on a folium web map."""
        return web_map([choose("show", show, self._choropleths(per))])

    def export(
        self, folder: str | os.PathLike[str], *, per: Per = None, resolution: float | None = None
    ) -> Path:
        """Write the maps as styled GeoPackages, the rate as a raster too, the tables and the summary."""
        return self._export(folder, self._maps(per, resolution), self._tables())

    def _panels(self) -> list[Panel]:
        panels = [
            Panel(
                "Residuals",
                "Orange areas have more events than fitted, and purple fewer. They should look like noise.",
                partial(self.plot, show="residuals"),
            ),
            Panel(
                "Unexplained risk",
                "What the covariates leave to the baselines. A pattern that you recognise is a missing covariate.",
                partial(self.plot, show="baseline"),
            ),
        ]
        if len(self.params):
            caption = "Per standard deviation of each term, or for a class. A bar across 1 leaves its sign in doubt."
            panels.append(Panel("Rate ratios", caption, self.plot_rate_ratios))
        return panels

    def _choropleths(self, per: Per) -> Mapping[str, MapLayer]:
        return maps.choropleths(self, per)

    def _maps(self, per: Per = None, resolution: float | None = None) -> list[MapLayer]:
        return [*self._choropleths(per).values(), maps.rate_raster(self, per, resolution)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"rate_ratios": self.rate_ratios()}

    def _facts_around(self, model: dict[str, str]) -> dict[str, str]:
        moran = self.morans_i()
        pattern = "-" if np.isnan(moran["I"]) else f"{moran['I']:.3f} (z = {moran['z']:.1f})"
        return self._data.facts() | model | {"Residual Moran's I": pattern}
