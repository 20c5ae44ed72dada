"""The result of `fit_kriging`."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.maps import MapLayer, RasterMap, VectorMap, draw
from data_adapters.maps.attributes import for_export
from data_adapters.notes import significant
from geospps.design.terms import Terms
from geospps.geometry.grid import Grid
from geospps.kriging.covariance import Matern
from geospps.kriging.leave_one_out_plot import draw_quantiles
from geospps.kriging.mapping import map_surface
from geospps.kriging.preference import LEAST_SITES, Preference
from geospps.kriging.sampling.inverse_intensity import effective_size
from geospps.kriging.sampling.strategy import Correction
from geospps.kriging.surface import Surface
from geospps.kriging.survey import Survey
from geospps.kriging.variogram import draw_variogram, empirical_variogram
from geospps.results.axes import Panel
from geospps.results.coefficients import Coefficients
from geospps.results.fit import CoefficientFit
from geospps.results.request import Request

_Z_95 = 1.959964


@dataclass(frozen=True, eq=False, repr=False)
class KrigingFit(CoefficientFit):
    """The result of `fit_kriging`. Its `preference` is the test of the sites, a `Preference`."""

    preference: Preference
    _survey: Survey
    _grid: Grid
    _likelihood: str
    _plain: Surface
    _correction: Correction | None
    _notes: tuple[str, ...]

    @property
    def covariance(self) -> Matern:
        """The field's `variance`, `range` and `smoothness`, and the noise's variance as `nugget`."""
        return self._surface.estimate.covariance

    @property
    def llf(self) -> float:
        """The maximum of the log likelihood that was used, with its weights if any."""
        return self._surface.estimate.llf

    @property
    def weights(self) -> pd.Series | None:
        """The weight of each sample's site, with a mean of one over the sites. None without weighting."""
        if self._correction is None or self._correction.weights is None:
            return None
        by_sample = self._correction.weights[self._survey.sites.site_of_sample]
        return pd.Series(by_sample, self._survey.values.index, name="weight")

    @property
    def effective_sample_size(self) -> float:
        """(Σw)² / Σw² over the sites: their number, unless they are weighted."""
        weights = self._correction.weights if self._correction else None
        return float(len(self._survey.sites)) if weights is None else effective_size(weights)

    def predict(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: None = None,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The formula's left side without its noise, as a `Raster` or as an array at the locations `at`.

        Parameters
        ----------
        at
            Any point layer, in the window or not. Locations where a covariate is unknown give NaN.
        crs
            The CRS of `at` if that is given, else the CRS that the raster should have.
        resolution
            The side of a cell, in the fit's unit. Cells hold the prediction at their centres.
        per
            Must be left out: a measurement is not per unit of area.
        max_cells
            The most cells that `resolution` may ask for.
        """
        request = Request(at, crs, resolution, per, max_cells)
        return map_surface(self._survey, self._grid, request, self._survey.response, self._surface.mean)

    def predict_se(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: None = None,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The standard error of `predict`. For that of a new measurement, add the nugget to its square."""
        request = Request(at, crs, resolution, per, max_cells)
        return map_surface(
            self._survey,
            self._grid,
            request,
            f"standard error of {self._survey.response}",
            self._surface.error,
        )

    def predict_correction(
        self, at: Any = None, *, crs: Any = None, resolution: float | None = None, max_cells: int = MAX_CELLS
    ) -> Any:
        """`predict` less what the same likelihood predicts without the correction for sampling."""
        if self._correction is None:
            raise InputError(
                "This fit has no correction to show: fit it with sampling='tilt', 'shared' or 'isiw'."
            )
        return map_surface(
            self._survey,
            self._grid,
            Request(at, crs, resolution, None, max_cells),
            f"corrected less plain {self._survey.response}",
            lambda xy, trend: self._surface.mean(xy, trend) - self._plain.mean(xy, trend),
        )

    def leave_one_out(self) -> gpd.GeoDataFrame:
        """Each sample as the other sites predict it, with the parameters held: `observed`, `predicted`,
        `std_error` (noise included) and `z`. Under "tilt" and "shared" these are plain kriging's.
        """
        xy = self._survey.sites.xy[self._survey.sites.site_of_sample]
        return gpd.GeoDataFrame(
            self._left_out.copy(), geometry=shapely.points(xy), crs=self._survey.window.crs
        )

    def scores(self) -> pd.Series:
        """The `rmse`, `mae` and `bias` of `leave_one_out`, and the `coverage` of its 95% bands."""
        misses = self._left_out["predicted"].to_numpy() - self._left_out["observed"].to_numpy()
        covered = self._left_out["z"].abs() <= _Z_95
        sizes = {"rmse": np.sqrt(np.mean(misses**2)), "mae": np.abs(misses).mean(), "bias": misses.mean()}
        return pd.Series({**sizes, "coverage": covered.mean()})

    def variogram(self) -> pd.DataFrame:
        """The residuals' `semivariance` in bins of `distance`, the `pairs` in each, and the `fitted` value."""
        return empirical_variogram(self._survey.sites, self._surface.residuals, self.covariance)

    def plot_variogram(self, ax: Any = None) -> Any:
        """Draw the empirical and the fitted variogram, and return the matplotlib axes."""
        return draw_variogram(self.variogram(), self.covariance, self._survey.window._unit.symbol, ax)

    def plot_correction(self, ax: Any = None) -> Any:
        """Draw how the correction for sampling changed the map, and return the matplotlib axes."""
        return draw([self._correction_map, *self._survey_maps()], ax)

    @property
    def _terms(self) -> Terms:
        return self._survey.trend.terms

    @property
    def _surface(self) -> Surface:
        return self._correction.surface if self._correction else self._plain

    @cached_property
    def _coefficients(self) -> Coefficients:  # type: ignore[override]
        estimate = self._surface.estimate
        return Coefficients(
            self._survey.trend.terms.names, estimate.coefficients, estimate.coefficient_covariance
        )

    @cached_property
    def _left_out(self) -> pd.DataFrame:
        # A shifted map has seen where the site is, so leaving out its value alone would flatter it.
        surface = self._surface if self._surface.shift is None else self._plain
        sites, observed, (field, variances) = surface.sites, self._survey.values, surface.left_out
        predicted = (sites.values - surface.residuals + field)[sites.site_of_sample]
        errors = np.sqrt(variances + surface.estimate.covariance.nugget * (1 - 1 / sites.repeats))
        columns = {
            "observed": observed.to_numpy(),
            "predicted": predicted,
            "std_error": errors[sites.site_of_sample],
        }
        return pd.DataFrame(
            {**columns, "z": (columns["observed"] - predicted) / columns["std_error"]}, observed.index
        )

    def _title(self) -> str:
        return "Kriging"

    def _facts(self) -> dict[str, str]:
        survey, model, scores = self._survey, self.covariance, self.scores()
        repeats = f" at {len(survey.sites):,} sites" if len(survey.sites) < len(survey.values) else ""
        return {
            "Samples": f"{len(survey.values):,}{repeats}",
            "Window": survey.window._describe(),
            "Model": f"{survey.response} ~ {survey.trend.terms.formula.right}",
            "Covariance": f"Matérn {model.smoothness:g}: variance {model.variance:.4g}, range "
            f"{significant(model.range, 4)} {survey.window._unit.symbol}, nugget {model.nugget:.4g}",
            "Log likelihood": f"{self.llf:,.3f} ({self._likelihood})",
            "Leave-one-out": f"RMSE {scores['rmse']:.4g}; 95% bands cover {scores['coverage']:.0%}",
            "Sites": _verdict(self.preference),
            "Correction": self._correction.description if self._correction else "none",
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {**super()._tables(), "variogram": self.variogram().set_index("distance")}

    def _maps(self) -> list[MapLayer]:
        checked, weights = self.leave_one_out(), self.weights
        results = {name: checked[name].to_numpy() for name in self._left_out}
        results |= {} if weights is None else {"weight": weights.to_numpy()}
        samples = for_export(results, self._survey.attributes, checked.geometry.to_numpy(), checked.crs)
        return [
            RasterMap("prediction", self.predict()),
            self._error_map,
            *([self._correction_map] if self._correction else []),
            self._survey.window._map(),
            VectorMap("samples", samples, "observed", self._survey.response),
        ]

    def _view(self) -> list[MapLayer]:
        return [RasterMap("prediction", self.predict()), *self._survey_maps()]

    def _panels(self) -> list[Panel]:
        errors = [self._error_map, *self._survey_maps()]
        panels = [
            Panel(
                "Variogram",
                "How unlike two samples are, by their distance. The line should follow the nearer dots.",
                self.plot_variogram,
            ),
            Panel(
                "Leave-one-out errors",
                "Dots along the line mean honest standard errors. A bend at one end asks for a transform.",
                partial(draw_quantiles, self._left_out["z"].to_numpy()),
            ),
            Panel(
                "Standard error",
                "The map is least sure where this is light: the places where a new site would help most.",
                partial(draw, errors),
            ),
        ]
        caption = "How far the correction for preferential sites moved the map: red is up, and blue down."
        return panels + [Panel("Correction", caption, self.plot_correction)] * bool(self._correction)

    @cached_property
    def _error_map(self) -> RasterMap:
        return RasterMap("prediction_se", self.predict_se(), "magma")

    @cached_property
    def _correction_map(self) -> RasterMap:
        return RasterMap("correction", self.predict_correction(), "RdBu_r", 0.0)

    def _survey_maps(self) -> list[MapLayer]:
        sites = gpd.GeoDataFrame(geometry=shapely.points(self._survey.sites.xy), crs=self._survey.window.crs)
        return [self._survey.window._map(), VectorMap("sites", sites)]


def _verdict(preference: Preference) -> str:
    if np.isnan(preference.z):
        return f"not tested for a preference: fewer than {LEAST_SITES} are in the window"
    tests = f"z = {preference.z:.1f}, or {preference.z_given_sites:.1f} allowing for clustering"
    if not preference._is_clear:
        return f"no clear preference for high or low values ({tests})"
    return f"look preferential, for {'high' if preference.z > 0 else 'low'} values ({tests})"
