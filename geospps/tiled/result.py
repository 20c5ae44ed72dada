"""The result of an intensity regression by tiles."""

import os
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.limits import check_cells
from data_adapters.maps import MapLayer, RasterMap
from data_adapters.maps.colors import ColorScale
from data_adapters.raster import Raster
from data_adapters.raster_writing import Mosaic
from data_adapters.warping import in_crs
from geospps.checking.capture import capture_curve
from geospps.checking.effects import Effects
from geospps.design.design import Rows, offset_values
from geospps.design.terms import Terms
from geospps.geometry.pattern import PointPattern
from geospps.geometry.placing import locate
from geospps.intensity.fitted_layers import FittedLayers
from geospps.intensity.intensity_map import cell_map, delta_errors, map_name, map_of_means
from geospps.intensity.result import IntensityFit
from geospps.intensity.surface import note_outside
from geospps.progress import stage
from geospps.tiled.block_scores import BlockScore
from geospps.tiled.prediction import Predictor
from geospps.variance.bootstrap import BlockBootstrap
from geospps.variance.choice import as_variance
from geospps.variance.multiscale import Multiscale
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance


@dataclass(frozen=True, eq=False)
class SampledLayers(FittedLayers):
    """Its `cells` are a sample, each of which stands for some `area`."""

    learnt: Terms
    area: np.ndarray

    @cached_property
    def terms(self) -> Terms:
        return self.learnt

    @property
    def _step(self) -> int:
        return 1


@dataclass(frozen=True, eq=False)
class _SampledMap(RasterMap):
    """Its colours span a `sample` of the cells, which vary more than the means of the overview."""

    sample: Any = None

    @cached_property
    def scale(self) -> ColorScale:
        return ColorScale.spanning(self.sample, self.palette)


@dataclass(frozen=True, eq=False, repr=False)
class TiledFit(IntensityFit):
    """The result of `fit_intensity` by tiles. It reads its rasters again to predict and to export.

    Its plots and simulations use the mean intensity in about a million blocks of cells. `scores` and
    `partial_residuals` use a regular sample of at most about a million cells.
    """

    _layers: SampledLayers
    _moments: Score
    _predictor: Predictor

    def with_variance(self, variance: str | Variance) -> Self:
        """The same estimates with other standard errors. No raster is read."""
        return replace(
            self, variance=estimate_variance(as_variance(variance), self._score, self._moments, self._seed)
        )

    @stage("Exporting")
    def export(self, folder: str | os.PathLike[str], *, per: str | None = None) -> Path:
        """Write the maps tile by tile at the grid's full resolution, with the rest of a fit's export."""
        return super().export(folder, per=per)

    def scenario(self, changes: Any) -> NoReturn:
        """A fit by tiles has no scenarios."""
        raise _needs_memory("make a scenario")

    def save(self, path: str | os.PathLike[str]) -> Path:
        """A fit by tiles does not hold its rasters, and cannot be saved. Keep its export."""
        raise _needs_memory("be saved", "keep its export, or ")

    @stage("Predicting")
    def _predicted(
        self,
        covariance: np.ndarray | None,
        at: Any,
        crs: Any,
        resolution: float | None,
        per: str | None,
        max_cells: int,
    ) -> Any:
        window, grid, name = self._surface.window, self._predictor.plan.grid, map_name(covariance)
        area, square_units = window.unit.area(per)
        if resolution is not None:
            other = self._surface.grid_of(resolution, grid, max_cells)
            surface, means = self._surface.of_totals(other, self._predictor.totals(other, covariance))
            return surface.show(map_of_means(means, covariance), name, at, crs, per)
        if at is not None:
            values = self._predictor.at(locate(at, window, crs), covariance) * square_units
            note_outside(int(np.isnan(values).sum()))
            return values
        check_cells(grid.count, max_cells, "The map", "write it with export(), or pass a larger resolution=")
        image = np.full(grid.shape, np.nan)
        for row, column, part in self._predictor.images(covariance, square_units):
            image[row : row + part.shape[0], column : column + part.shape[1]] = part
        return in_crs(Raster(image, grid.transform, window.crs, name=name, unit=f"events per {area}"), crs)

    def _polygon_sums(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sums = self._predictor.polygon_sums(shapes)
        slopes = sums[:, 2:] / np.where(sums[:, 1] > 0, sums[:, 1], 1)[:, None]
        return sums[:, 0], sums[:, 1], delta_errors(slopes, self._working_covariance)

    def _intensity_of(self, pattern: PointPattern) -> tuple[PointPattern, np.ndarray]:
        pattern, values = super()._intensity_of(pattern)
        if pattern is self.pattern:
            return pattern, values
        return pattern, self._predictor.at(locate(pattern, self.pattern.window), None)

    def _maps(self, per: str | None = None) -> list[MapLayer]:
        return [
            self._mosaic("intensity", "viridis", None, per),
            self._mosaic("intensity_se", "magma", self._working_covariance, per),
            *self.pattern._maps(),
            *self.variance._maps(),
        ]

    def _view(self) -> list[MapLayer]:
        return [RasterMap("intensity", self._overview(None, self._legible_area)), *self.pattern._maps()]

    def _overview(self, covariance: np.ndarray | None, per: str | None) -> Raster:
        values = cell_map(self._intensity, self._gradient, covariance)
        return self._surface.show(values, map_name(covariance), None, None, per)

    def _mosaic(self, name: str, palette: str, covariance: np.ndarray | None, per: str | None) -> RasterMap:
        grid, square_units = self._predictor.plan.grid, self._surface.window.unit.area(per)[1]
        pieces = partial(self._predictor.images, covariance, square_units)
        raster = Mosaic(self._overview(covariance, per), grid.transform, grid.shape, pieces)
        return _SampledMap(name, raster, palette, sample=cell_map(*self._sampled, covariance) * square_units)

    @cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        """The intensity in the sample's cells, and the gradient of its logarithm."""
        layers, equation = self._layers, self._predictor.equation
        rows = Rows(
            layers.terms.matrix(layers.cells) @ equation.basis, offset_values(layers.offset, layers.cells)
        )
        return np.exp(rows.log_intensity(equation.coefficients)), rows.matrix

    @property
    def _effects(self) -> Effects:
        expected = self._layers.area * self._sampled[0]
        expected *= self._score.expected.sum() / expected.sum()
        return Effects(self._layers, self._coefficients, self._layers.area, expected)

    def _capture_curve(self) -> pd.DataFrame:
        """Each event joins the sample as a cell of no area."""
        cells, events = self._sampled[0], self._score.event_intensity
        # Single precision keeps round-off from parting an event from the cells that are like its own.
        intensity = (np.append(cells, events) / cells.max()).astype(np.float32).astype(float)
        area = np.append(self._layers.area, np.zeros(len(events)))
        return capture_curve(intensity, area, len(cells) + np.arange(len(events)))

    @property
    def _event_cells(self) -> np.ndarray:
        raise _needs_memory("be cross-validated")


@stage("Estimating the variance")
def estimate_variance(strategy: Variance, score: Score, moments: Score, seed: int) -> FittedVariance:
    fitted = strategy._estimate(
        moments if isinstance(strategy, Multiscale) else score, np.random.default_rng(seed)
    )
    if not (isinstance(strategy, BlockBootstrap) and isinstance(score, BlockScore)):
        return fitted
    side = f"{score.cells.grid.width:.4g} {score.pattern.window.unit.symbol}"
    caveat = (
        f"The bootstrap of a fit by tiles sees the layers as means over {side}. If the clusters are smaller "
        "than that, its errors are too small: prefer variance='auto'."
    )
    return replace(fitted, _notes=[*fitted._notes, caveat])


def _needs_memory(action: str, other: str = "") -> InputError:
    return InputError(
        f"A fit by tiles does not hold its cells, and cannot {action}: {other}fit with tiles=False, and with a "
        "larger resolution= if memory is short."
    )
