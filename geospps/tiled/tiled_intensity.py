"""The maps and sums of an intensity whose cells are too many to hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from data_adapters.limits import check_cells
from data_adapters.maps import RasterMap
from data_adapters.maps.colors import ColorScale
from data_adapters.raster import Raster
from data_adapters.raster_writing import Mosaic
from data_adapters.warping import in_crs
from geospps.geometry.placing import locate
from geospps.intensity.fitted_intensity import FittedIntensity, ParametricIntensity, cell_map
from geospps.intensity.intensity_map import map_name
from geospps.intensity.surface import note_outside
from geospps.products import delta_errors
from geospps.results.request import Request
from geospps.tiled.prediction import Predictor


@dataclass(frozen=True, eq=False)
class TiledIntensity(ParametricIntensity):
    """Its own cells are blocks, which serve for plots and totals. The `predictor` gives all the rest.

    `sample` is the intensity and the gradient in some of the grid's cells, which vary more than the blocks do.
    """

    predictor: Predictor
    sample: tuple[np.ndarray, np.ndarray]

    def predict(self, request: Request, errors: bool) -> Any:
        window, grid, covariance = self.surface.window, self.predictor.plan.grid, self._asking(errors)
        area, square_units = window._unit.area(request.per)
        if request.resolution is not None:
            other = self.surface.grid_of(request.resolution, grid, request.max_cells)
            surface, means = self.surface.of_totals(other, self.predictor.totals(other, covariance))
            values = delta_errors(means, self.covariance) if errors else means[:, 0]
            return surface.show(values, map_name(errors), request)
        if request.at is not None:
            values = self.predictor.at(locate(request.at, window, request.crs), covariance) * square_units
            note_outside(int(np.isnan(values).sum()))
            return values
        remedy = "write it with export(), or pass a larger resolution="
        check_cells(grid.count, request.max_cells, "The map", remedy)
        image = np.full(grid.shape, np.nan)
        for row, column, part in self.predictor.images(covariance, square_units):
            image[row : row + part.shape[0], column : column + part.shape[1]] = part
        raster = Raster(image, grid.transform, window.crs, name=map_name(errors), unit=f"events per {area}")
        return in_crs(raster, request.crs)

    def layer(self, per: str | None, errors: bool) -> RasterMap:
        overview, covariance = self.overview(per, errors), self._asking(errors)
        grid, square_units = self.predictor.plan.grid, self.surface.window._unit.area(per)[1]
        pieces = partial(self.predictor.images, covariance, square_units)
        raster = Mosaic(overview.raster, grid.transform, grid.shape, pieces)
        sample = cell_map(*self.sample, covariance) * square_units
        return _SampledMap(overview.name, raster, overview.palette, sample=sample)

    def change_from(self, other: FittedIntensity, per: str | None) -> Raster:
        assert isinstance(other, TiledIntensity)
        grid, square_units = self.predictor.plan.grid, self.surface.window._unit.area(per)[1]

        def pieces() -> Iterator[tuple[int, int, np.ndarray]]:
            both = (each.predictor.images(None, square_units) for each in (self, other))
            for (row, column, new), (*_, old) in zip(*both, strict=True):
                yield row, column, new - old

        return Mosaic(super().change_from(other, per), grid.transform, grid.shape, pieces)

    def polygon_sums(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sums = self.predictor.polygon_sums(shapes)
        slopes = sums[:, 2:] / np.where(sums[:, 1] > 0, sums[:, 1], 1)[:, None]
        return sums[:, 0], sums[:, 1], self.log_errors(slopes)

    def _asking(self, errors: bool) -> np.ndarray | None:
        return self.covariance if errors else None


@dataclass(frozen=True, eq=False)
class _SampledMap(RasterMap):
    sample: Any = None

    @cached_property
    def scale(self) -> ColorScale:
        return ColorScale.spanning(self.sample, self.palette)
