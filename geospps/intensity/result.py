"""The result of an intensity regression."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geospps.design.changes import Changes
from geospps.design.design import Rows, offset_values
from geospps.geometry.grid import Cells, Grid
from geospps.intensity.fitted_intensity import FittedIntensity, ParametricIntensity
from geospps.intensity.formula_fit import FormulaFit
from geospps.results.axes import Panel


@dataclass(frozen=True, eq=False, repr=False)
class IntensityFit(FormulaFit):
    """The result of `fit_intensity`. Its `variance` tells how the standard errors were found."""

    # Of the log intensity in each cell, in the working coefficients.
    _gradient: np.ndarray

    @property
    def _fitted(self) -> ParametricIntensity:
        return ParametricIntensity(self._surface, self._intensity, self._gradient, self._working_covariance)

    def _fitted_under(self, changes: Changes) -> FittedIntensity:
        intensity, steps = self._moved_by(changes)
        return replace(self._fitted, intensity=intensity, gradient=self._gradient + steps @ self._score.basis)

    @property
    def _grid(self) -> Grid:
        """The grid that the likelihood's integral is taken on."""
        return self._surface.cells.grid

    def _over_rows(self, job: Callable[[Cells, Rows], Any]) -> Iterable[Any]:
        """The job's result for each part of the cells, given their rows in the working basis."""
        return [job(self._surface.cells, self._cell_rows)]

    @cached_property
    def _cell_rows(self) -> Rows:
        return Rows(self._gradient, offset_values(self._layers.offset, self._layers.cells))

    def _panels(self) -> list[Panel]:
        return super()._panels() + self._effect_panels()

    def _title(self) -> str:
        return "Intensity regression"
