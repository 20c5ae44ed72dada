"""A model's intensity on its cells, and the errors of its means and sums by the delta method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from data_adapters.maps import RasterMap
from data_adapters.raster import Raster
from geospps.checking.area_counts import shared_areas
from geospps.intensity.intensity_map import intensity_layer, map_name
from geospps.intensity.surface import Surface
from geospps.products import delta_errors
from geospps.results.request import Request


@dataclass(frozen=True, eq=False)
class FittedIntensity(ABC):
    surface: Surface
    intensity: np.ndarray

    @abstractmethod
    def cell_errors(self, resolution: float | None, max_cells: int) -> tuple[Surface, np.ndarray]:
        """The standard error of the mean intensity in these cells, or in cells of another size."""

    @abstractmethod
    def log_slopes(self, shares: Any) -> Any:
        """The gradient of the logarithm of sums over cells, given a row of the cells' shares of each."""

    @abstractmethod
    def log_errors(self, slopes: Any) -> np.ndarray:
        """The standard error of what has each row of such slopes."""

    def predict(self, request: Request, errors: bool) -> Any:
        return self._from_cells(request, errors)

    def overview(self, per: str | None, errors: bool = False) -> RasterMap:
        """A map that is quick to make, for plots."""
        return intensity_layer(self._from_cells(Request(per=per), errors), errors)

    def layer(self, per: str | None, errors: bool) -> RasterMap:
        """The map in full, for an export."""
        return self.overview(per, errors)

    def change_from(self, other: "FittedIntensity", per: str | None) -> Raster:
        return self.surface.show(
            self.intensity - other.intensity, "change in the intensity", Request(per=per)
        )

    def total(self) -> tuple[float, Any]:
        """The expected count in the window, and the slopes of its logarithm."""
        expected = self.surface.cells.area * self.intensity
        return float(expected.sum()), self.log_slopes(expected[None] / expected.sum())

    def polygon_sums(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each shape's area in the window, its expected count, and the standard error of that count's log."""
        areas = shared_areas(shapes, self.surface)
        expected = areas @ self.intensity
        shares = areas.multiply(self.intensity).multiply(1 / np.where(expected > 0, expected, 1)[:, None])
        return areas.sum(axis=1), expected, self.log_errors(self.log_slopes(shares.tocsr()))

    def _from_cells(self, request: Request, errors: bool) -> Any:
        if errors:
            surface, values = self.cell_errors(request.resolution, request.max_cells)
        else:
            surface, means = self.surface.regrid(
                self.intensity[:, None], request.resolution, request.max_cells
            )
            values = means[:, 0]
        return surface.show(values, map_name(errors), request)


@dataclass(frozen=True, eq=False)
class ParametricIntensity(FittedIntensity):
    """`gradient` is that of the log intensity in the working coefficients, whose `covariance` this is."""

    gradient: np.ndarray
    covariance: np.ndarray

    def cell_errors(self, resolution: float | None, max_cells: int) -> tuple[Surface, np.ndarray]:
        if resolution is None:
            return self.surface, cell_map(self.intensity, self.gradient, self.covariance)
        surface, means = self.surface.regrid(self.gradient * self.intensity[:, None], resolution, max_cells)
        return surface, delta_errors(means, self.covariance)

    def log_slopes(self, shares: Any) -> np.ndarray:
        return shares @ self.gradient

    def log_errors(self, slopes: np.ndarray) -> np.ndarray:
        return delta_errors(slopes, self.covariance)


def cell_map(intensity: np.ndarray, gradient: np.ndarray, covariance: np.ndarray | None) -> np.ndarray:
    """The intensity or, given the `covariance`, its standard error."""
    return intensity if covariance is None else delta_errors(gradient, covariance) * intensity
