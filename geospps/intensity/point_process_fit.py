"""What all fits of an intensity share: variances that can be swapped, prediction and maps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from data_adapters.crs import same_crs
from data_adapters.errors import InputError
from data_adapters.maps import MapLayer, RasterMap, draw
from data_adapters.notes import Notes, counted
from data_adapters.raster import Raster
from geospps.checking.capture import capture_curve, capture_scores, draw_capture
from geospps.checking.envelope import draw_envelope, k_envelope
from geospps.checking.residual_map import smoothed_residuals
from geospps.choices import Seed, generator
from geospps.geometry.pattern import PointPattern
from geospps.geometry.placing import locate
from geospps.geometry.window import Window
from geospps.intensity.modelled import ModelledIntensity
from geospps.intensity.surface import Surface
from geospps.progress import stage
from geospps.results.axes import Panel
from geospps.results.coefficients import Coefficients
from geospps.results.fit import CoefficientFit
from geospps.simulate.scatter import Scatter
from geospps.variance.choice import VARIANCES, as_variance
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance


@dataclass(frozen=True, eq=False, repr=False)
class PointProcessFit(ModelledIntensity, CoefficientFit):
    """A fitted intensity, with the score from which any variance can be had."""

    variance: FittedVariance
    _names: tuple[str, ...]
    _estimates: np.ndarray
    _score: Score
    _surface: Surface
    _intensity: np.ndarray
    _model_facts: dict[str, str]
    _model_notes: tuple[str, ...]
    _seed: int

    @property
    def pattern(self) -> PointPattern:
        """The events and the window that were fitted, less any ground with no data."""
        return self._score.pattern

    @stage("Standard errors")
    def with_variance(self, variance: str | Variance) -> Self:
        """The same estimates with other standard errors. Nothing is refitted."""
        fitted = as_variance(variance)._estimate(self._score, np.random.default_rng(self._seed))
        return replace(self, variance=fitted)

    def compare_variances(
        self, variances: Iterable[str | Variance] | Mapping[str, str | Variance] | None = None
    ) -> pd.DataFrame:
        """The standard errors under every variance, or under those given, and how much wider than Poisson each is.

        The columns are `std_error` and `times_poisson`, each by variance. A variance that these data cannot
        give is left out, with a warning.
        """
        variances = VARIANCES.keys() if variances is None else variances
        if not isinstance(variances, Mapping):
            chosen = [variances] if isinstance(variances, str | Variance) else variances
            variances = {each if isinstance(each, str) else repr(each): each for each in chosen}
        errors = {}
        for name, strategy in [(name, as_variance(each)) for name, each in variances.items()]:
            try:
                errors[name] = self.with_variance(strategy).bse
            except InputError as refusal:
                Notes().warn(f"Left out {name!r}: {refusal}")
        table = pd.DataFrame(errors, index=list(self._names))
        return pd.concat(
            {"std_error": table, "times_poisson": table.div(self.with_variance("poisson").bse, axis=0)},
            axis=1,
        )

    def simulate(self, *, seed: Seed = 0) -> PointPattern:
        """A new pattern from the fitted intensity, clustered as the fit's variance says.

        The bootstrap has no model of its own, and uses that of "auto". Events that share an address become a
        tight cluster: no location is repeated.
        """
        scatter = self._scatter
        return PointPattern._trusted(
            scatter.clustered(self.variance._clustering, generator(seed)), scatter.window
        )

    def residual_map(self, *, bandwidth: float | None = None, per: str | None = None) -> Raster:
        """Observed less fitted intensity, smoothed by a Gaussian of standard deviation `bandwidth`.

        The default bandwidth is a 25th of the square root of the window's area.
        """
        return smoothed_residuals(self._score, bandwidth, per)

    def plot_residual_map(
        self, ax: Any = None, *, bandwidth: float | None = None, per: str | None = None
    ) -> Any:
        """Draw `residual_map`, and return the matplotlib axes."""
        residuals = self.residual_map(bandwidth=bandwidth, per=per or self._legible_area)
        return draw([RasterMap("residuals", residuals, "RdBu_r", centre=0), self.pattern.window._map()], ax)

    def k_envelope(
        self,
        *,
        simulations: int = 99,
        alpha: float = 0.05,
        max_distance: float | None = None,
        max_events: int = 5000,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """The `observed` K by distance, and a global envelope (`lower`, `upper`) of patterns from `simulate`.

        If the curve leaves the envelope anywhere, the clustering is not what the variance takes it to be, at
        level `alpha`; `attrs["p_value"]` is that test. Larger patterns are thinned to `max_events` first.
        """
        return k_envelope(
            self.pattern,
            self._score.event_intensity,
            self._scatter,
            self.variance._clustering,
            simulations=simulations,
            alpha=alpha,
            max_distance=max_distance,
            max_events=max_events,
            random=generator(seed),
        )

    def plot_k_envelope(self, ax: Any = None, **options: Any) -> Any:
        """Draw `k_envelope`, which takes the `options`, and return the matplotlib axes."""
        return draw_envelope(self.k_envelope(**options), self.pattern.window._unit.symbol, ax)

    def scores(self) -> pd.Series:
        """How well the map ranks places: the `auc`, and the share of the events in the `top_5_percent` of the area.

        `expected_auc` and `expected_top_5_percent` are what the fitted intensity would score were it true.
        """
        return capture_scores(self._capture_curve())

    def plot_scores(self, ax: Any = None) -> Any:
        """Draw the share of the events against the share of the area, and return the matplotlib axes."""
        return draw_capture(self._capture_curve(), ax)

    def _intensity_of(self, pattern: PointPattern) -> tuple[PointPattern, np.ndarray]:
        """The part of a pattern that lies where this fit predicts, and the intensity at its events."""
        own = self.pattern
        if np.array_equal(pattern.xy, own.xy):
            return own, self._score.event_intensity
        found = self._surface.cells.find(locate(pattern, own.window))
        squares = self._squares_in_one_of(pattern)
        # Two projections give one window slightly different areas.
        alike = same_crs(pattern.crs, own.crs)
        if pattern.window.area * squares > own.window.area * (1 + (1e-6 if alike else 0.01)):
            if not alike or (found >= 0).sum() < 2:
                raise InputError(
                    "The fit does not cover the pattern's window: fit the intensity to this pattern."
                )
            shared = pattern.window._with_polygon(pattern.window.polygon.intersection(own.window.polygon))
            Notes().warn(
                f"Left out {counted((found < 0).sum(), 'event')} and the ground outside the fitted window."
            )
            pattern, found = pattern._subset(found >= 0, shared), found[found >= 0]
        return pattern, np.where(found >= 0, self._intensity[found] * squares, np.nan)

    def _squares_in_one_of(self, pattern: PointPattern) -> float:
        """How many of the fit's square units make one of a pattern's."""
        return ((pattern.window._unit.metres or 1) / (self._window._unit.metres or 1)) ** 2

    @property
    def _window(self) -> Window:
        return self._surface.window

    @property
    def _working_covariance(self) -> np.ndarray:
        return self._score.sandwich(self.variance._middle)

    @cached_property
    def _coefficients(self) -> Coefficients:  # type: ignore[override]
        basis = self._score.basis
        covariance = basis @ self._working_covariance @ basis.T
        return Coefficients(self._names, self._estimates, covariance, self.variance._degrees_of_freedom)

    @property
    def _notes(self) -> Notes:  # type: ignore[override]
        return Notes([*self._model_notes, *self.variance._notes])

    def _facts(self) -> dict[str, str]:
        return {
            **self.pattern._facts(),
            **self._model_facts,
            "Variance": self.variance._description,
        }

    def _maps(self, per: str | None = None) -> list[MapLayer]:
        return [
            *self._intensity_maps(per),
            *self.pattern._maps(attributes=True),
            *self.variance._maps(),
        ]

    def _view(self, per: str | None = None) -> list[MapLayer]:
        return [self._fitted.overview(per or self._legible_area), *self.pattern._maps()]

    def _panels(self) -> list[Panel]:
        envelope = partial(self.plot_k_envelope, simulations=39, max_events=1500)
        return [
            Panel(
                "Residuals",
                "Red ground has more events than the fit expects, and blue fewer. "
                "A broad pattern that you recognise is a missing covariate.",
                self.plot_residual_map,
            ),
            Panel(
                "Clustering",
                "The standard errors allow for the clustering in the band. "
                "If the curve rises out of it, they are too small.",
                envelope,
            ),
            Panel(
                "Ranking of places",
                "The further the curve bows above the diagonal, the better the map tells busy places from quiet ones.",
                self.plot_scores,
            ),
        ]

    @property
    def _degrees_of_freedom(self) -> float:
        return float(np.min(self.variance._degrees_of_freedom))

    @property
    def _scatter(self) -> Scatter:
        return Scatter(self._surface.window, self._surface.cells, self._intensity)

    def _capture_curve(self) -> pd.DataFrame:
        cells = self._surface.cells
        return capture_curve(self._intensity, cells.area, cells.nearest(self.pattern.xy))
