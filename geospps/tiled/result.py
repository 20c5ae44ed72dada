"""The result of an intensity regression by tiles."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from data_adapters.notes import significant
from geospps.checking.capture import capture_curve
from geospps.design.aggregates import NOT_BY_TILES, check_local
from geospps.design.changes import Changes
from geospps.design.design import Rows, offset_values
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.geometry.placing import locate
from geospps.intensity.result import IntensityFit
from geospps.progress import stage
from geospps.tiled.block_scores import BlockScore, BlockSums
from geospps.tiled.prediction import Predictor
from geospps.tiled.tiled_intensity import TiledIntensity
from geospps.variance.bootstrap import BlockBootstrap
from geospps.variance.choice import as_variance
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance


@dataclass(frozen=True, eq=False, repr=False)
class TiledFit(IntensityFit):
    """The result of `fit_intensity` by tiles. It reads its rasters again for whatever needs every cell.

    Its plots and simulations use the mean intensity in about a million blocks of cells. `scores` and
    `partial_residuals` use a regular sample of at most about a million cells, which are those of its layers.
    """

    _sample_area: np.ndarray
    _predictor: Predictor

    def with_variance(self, variance: str | Variance) -> Self:
        """The same estimates with other standard errors. No raster is read."""
        fitted = estimate_variance(as_variance(variance), self._score, self._seed)
        return replace(self, variance=fitted)

    @property
    def _fitted(self) -> TiledIntensity:
        blocks = self._surface, self._intensity, self._gradient
        return TiledIntensity(*blocks, self._working_covariance, self._predictor, self._sampled)

    def _fitted_under(self, changes: Changes) -> TiledIntensity:
        plan, equation = replace(self._predictor.plan, changes=changes), self._predictor.equation
        self._predictor.check_unchanged()
        _, intensity, gradient = BlockSums.of(
            plan, equation.terms, equation.basis, equation.coefficients
        ).means
        predictor = Predictor(plan, equation)
        return replace(
            self._fitted,
            intensity=intensity,
            gradient=gradient,
            predictor=predictor,
            sample=(intensity, gradient),
        )

    def _admit(self, changes: Changes) -> Changes:
        # Any places will do for x and y, as long as they differ.
        sample = self._layers.cells.reset_index(drop=True)
        for name in changes.expressions:

            def compute(table: pd.DataFrame, name: str = name) -> np.ndarray:
                xy = self.pattern.xy[table.index % len(self.pattern)]
                return changes.computed(name, table, xy)

            check_local(compute, sample, NOT_BY_TILES.format(f"The new {name!r}"))
        return changes

    @property
    def _grid(self) -> Grid:
        return self._predictor.plan.grid

    def _over_tables(self, job: Callable[[Cells, pd.DataFrame], Any]) -> Iterable[Any]:
        return self._predictor.over_tables(job)

    def _over_rows(self, job: Callable[[Cells, Rows], Any]) -> Iterable[Any]:
        return self._predictor.over_rows(job)

    def _intensity_of(self, pattern: PointPattern) -> tuple[PointPattern, np.ndarray]:
        pattern, values = super()._intensity_of(pattern)
        if pattern is self.pattern:
            return pattern, values
        values = self._predictor.at(locate(pattern, self._window), None)
        return pattern, values * self._squares_in_one_of(pattern)

    @cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        """The intensity in the sample's cells, and the gradient of its logarithm."""
        layers, equation = self._layers, self._predictor.equation
        rows = Rows(
            layers.terms.matrix(layers.cells) @ equation.basis, offset_values(layers.offset, layers.cells)
        )
        return np.exp(rows.log_intensity(equation.coefficients)), rows.matrix

    @property
    def _area(self) -> np.ndarray:
        return self._sample_area

    @property
    def _expected(self) -> np.ndarray:
        expected = self._area * self._sampled[0]
        return expected * (self._score.expected.sum() / expected.sum())

    def _capture_curve(self) -> pd.DataFrame:
        """Each event joins the sample as a cell of no area."""
        cells, events = self._sampled[0], self._score.event_intensity
        # Single precision keeps round-off from parting an event from the cells that are like its own.
        intensity = (np.append(cells, events) / cells.max()).astype(np.float32).astype(float)
        area = np.append(self._area, np.zeros(len(events)))
        return capture_curve(intensity, area, len(cells) + np.arange(len(events)))


@stage("Estimating the variance")
def estimate_variance(strategy: Variance, score: Score, seed: int) -> FittedVariance:
    fitted = strategy._estimate(score, np.random.default_rng(seed))
    if not (isinstance(strategy, BlockBootstrap) and isinstance(score, BlockScore)):
        return fitted
    side = f"{significant(score.cells.grid.width, 4)} {score.pattern.window._unit.symbol}"
    caveat = (
        f"The bootstrap of a fit by tiles sees the layers as means over {side}. If the clusters are smaller "
        "than that, its errors are too small: prefer variance='auto'."
    )
    return replace(fitted, _notes=[*fitted._notes, caveat])
