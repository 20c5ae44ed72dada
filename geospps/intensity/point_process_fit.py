"""What all fits of an intensity share: variances that can be swapped, prediction and maps."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from data_adapters.crs import same_crs
from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.maps import MapLayer, RasterMap
from data_adapters.notes import Notes, counted
from geospps.choices import Seed, generator
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import locate
from geospps.intensity.surface import Surface
from geospps.results.coefficients import Coefficients
from geospps.results.export import export_folder
from geospps.results.fit import CoefficientFit
from geospps.simulate.scatter import Scatter
from geospps.variance.choice import VARIANCES, as_variance
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance


@dataclass(frozen=True, eq=False, repr=False)
class PointProcessFit(CoefficientFit):
    """`_intensity` and `_gradient`, that of its logarithm in the working coefficients, are on `_surface`'s cells."""

    variance: FittedVariance
    _names: tuple[str, ...]
    _estimates: np.ndarray
    _score: Score
    _surface: Surface
    _intensity: np.ndarray
    _gradient: np.ndarray
    _model_facts: dict[str, str]
    _model_notes: tuple[str, ...]
    _seed: int

    @property
    def pattern(self) -> PointPattern:
        """The events and the window that were fitted, less any ground with no data."""
        return self._score.pattern

    def with_variance(self, variance: str | Variance) -> Self:
        """The same estimates with other standard errors. Nothing is refitted."""
        return replace(
            self, variance=as_variance(variance)._estimate(self._score, np.random.default_rng(self._seed))
        )

    def compare_variances(
        self, variances: Iterable[str | Variance] | Mapping[str, str | Variance] | None = None
    ) -> pd.DataFrame:
        """The standard errors under every variance, or under those given, and how much wider than Poisson each is.

        The columns are `std_error` and `times_poisson`, each by variance. A variance that these data cannot
        give is left out, with a warning.
        """
        if not isinstance(variances, Mapping):
            chosen = (
                [variances]
                if isinstance(variances, str | Variance)
                else VARIANCES
                if variances is None
                else variances
            )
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

        The bootstrap has no model of its own, and uses that of "auto". No location is repeated.
        """
        scatter = Scatter(self._surface.window, self._surface.cells, self._intensity)
        return PointPattern._trusted(
            scatter.clustered(self.variance._clustering, generator(seed)), scatter.window
        )

    def predict(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: str | None = None,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The fitted intensity, as a `Raster` or as an array of that raster's values at the locations `at`.

        Parameters
        ----------
        at
            Any point layer. Locations outside the window give NaN.
        crs
            The CRS of `at` if that is given, else the CRS that the raster should have.
        resolution
            The side of a cell, in the fit's unit. Cells hold the mean of the fitted intensity.
        per
            "m2", "ha", "km2", "ft2", "acre" or "mi2". The default is the square of the CRS's unit.
        max_cells
            The most cells that `resolution` may ask for.
        """
        surface, means = self._surface.regrid(self._intensity[:, None], resolution, max_cells)
        return surface.show(means[:, 0], "intensity", at, crs, per)

    def predict_se(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: str | None = None,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The standard error of `predict` with the same arguments, by the delta method."""
        surface, slopes = self._surface.regrid(
            self._gradient * self._intensity[:, None], resolution, max_cells
        )
        variances = np.einsum("ij,ij->i", slopes @ self._working_covariance, slopes)
        return surface.show(
            np.sqrt(np.maximum(variances, 0)), "standard error of the intensity", at, crs, per
        )

    def export(self, folder: str | os.PathLike[str], *, per: str | None = None) -> Path:
        """Write `intensity.tif` and the other maps with their QGIS styles, the table and the summary."""
        return export_folder(folder, self._maps(per), self._tables(), self.summary())

    def _intensity_of(self, pattern: PointPattern) -> tuple[PointPattern, np.ndarray]:
        """The part of a pattern that lies where this fit predicts, and the intensity at its events."""
        own = self.pattern
        if np.array_equal(pattern.xy, own.xy):
            return own, self._score.event_intensity
        found = self._surface.cells.find(locate(pattern, own.window))
        if pattern.window.area > own.window.area * (1 + 1e-6):
            if not same_crs(pattern.crs, own.crs) or (found >= 0).sum() < 2:
                raise InputError(
                    "The fit does not cover the pattern's window: fit the intensity to this pattern."
                )
            shared = pattern.window._with_polygon(pattern.window.polygon.intersection(own.window.polygon))
            Notes().warn(
                f"Left out {counted((found < 0).sum(), 'event')} and the ground outside the fitted window."
            )
            pattern, found = pattern._subset(found >= 0, shared), found[found >= 0]
        return pattern, np.where(found >= 0, self._intensity[found], np.nan)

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
        first, _ = self.pattern._sites
        repeats = f" at {len(first):,} locations" if len(first) < len(self.pattern) else ""
        return {
            "Events": f"{len(self.pattern):,}{repeats}",
            "Window": self.pattern.window._describe(),
            **self._model_facts,
            "Variance": self.variance._description,
        }

    def _maps(self, per: str | None = None) -> list[MapLayer]:
        return [
            RasterMap("intensity", self.predict(per=per)),
            RasterMap("intensity_se", self.predict_se(per=per), "magma"),
            *self.pattern._maps(),
            *self.variance._maps(),
        ]

    def _view(self) -> list[MapLayer]:
        window = self.pattern.window
        square_km = window.area * (window.unit.metres or np.nan) ** 2 / 1e6
        per = "km2" if square_km > 10 else "ha" if square_km > 0.01 else None
        return [RasterMap("intensity", self.predict(per=per)), *self.pattern._maps()]
