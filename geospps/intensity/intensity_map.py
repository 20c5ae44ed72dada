"""A fitted intensity with its uncertainty: prediction, and counts in polygons."""

from abc import ABC, abstractmethod
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.special import stdtrit

from data_adapters.limits import MAX_CELLS
from data_adapters.maps import draw
from data_adapters.polygons import read_polygons
from geospps.checking.area_counts import count_map, count_table, shared_areas
from geospps.geometry.window import bring
from geospps.intensity.surface import Surface
from geospps.results.coefficients import check_alpha


class IntensityMap(ABC):
    """`_intensity` and `_gradient`, that of its logarithm in the working coefficients, are on `_surface`'s cells."""

    _surface: Surface
    _intensity: np.ndarray
    _gradient: np.ndarray

    @property
    @abstractmethod
    def _working_covariance(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def _degrees_of_freedom(self) -> float: ...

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

    def expected_counts(self, polygons: Any, *, alpha: float = 0.05) -> gpd.GeoDataFrame:
        """The `expected` number of events in each polygon, with its `std_error`, `lower` and `upper`.

        The interval is for the mean. One year's count, or one census's, scatters more widely about it.
        `covered` is the share of the polygon that lies in the fitted window; the rest counts for nothing.
        """
        given = read_polygons(polygons)
        shapes = bring(given, self._surface.window).geometry.to_numpy()
        areas = shared_areas(shapes, self._surface)
        expected = areas @ self._intensity
        shares = (
            areas.multiply(self._intensity).multiply(1 / np.where(expected > 0, expected, 1)[:, None]).tocsr()
        )
        quantile = stdtrit(self._degrees_of_freedom, 1 - check_alpha(alpha) / 2)
        return count_table(
            given, areas.sum(axis=1) / shapely.area(shapes), expected, self._log_errors(shares), quantile
        )

    def plot_expected_counts(self, polygons: Any, ax: Any = None) -> Any:
        """Draw `expected_counts` as a choropleth, and return the matplotlib axes."""
        table = self.expected_counts(bring(read_polygons(polygons), self._surface.window))
        return draw([count_map(table), self._surface.window._map()], ax)

    def _log_errors(self, shares: Any) -> np.ndarray:
        """The standard error of the log of each sum over cells, given each cell's share of it."""
        slopes = shares @ self._gradient
        return np.sqrt(np.maximum(np.einsum("ij,ij->i", slopes @ self._working_covariance, slopes), 0))

    @property
    def _legible_area(self) -> str | None:
        """A `per` that gives legends of ordinary numbers."""
        window = self._surface.window
        square_km = window.area * (window.unit.metres or np.nan) ** 2 / 1e6
        return "km2" if square_km > 10 else "ha" if square_km > 0.01 else None
