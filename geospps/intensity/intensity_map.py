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
from geospps.geometry.placing import bring
from geospps.intensity.likelihood import ROWS_AT_ONCE
from geospps.intensity.surface import Surface
from geospps.progress import stage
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
        return self._predicted(None, at, crs, resolution, per, max_cells)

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
        return self._predicted(self._working_covariance, at, crs, resolution, per, max_cells)

    @stage("Summing polygons")
    def expected_counts(self, polygons: Any, *, alpha: float = 0.05) -> gpd.GeoDataFrame:
        """The `expected` number of events in each polygon, with its `std_error`, `lower` and `upper`.

        The interval is for the mean. One year's count, or one census's, scatters more widely about it.
        `covered` is the share of the polygon that lies in the fitted window; the rest counts for nothing.
        """
        given = read_polygons(polygons)
        shapes = bring(given, self._surface.window).geometry.to_numpy()
        covered, expected, log_errors = self._polygon_sums(shapes)
        quantile = stdtrit(self._degrees_of_freedom, 1 - check_alpha(alpha) / 2)
        return count_table(given, covered / shapely.area(shapes), expected, log_errors, quantile)

    def plot_expected_counts(self, polygons: Any, ax: Any = None) -> Any:
        """Draw `expected_counts` as a choropleth, and return the matplotlib axes."""
        table = self.expected_counts(bring(read_polygons(polygons), self._surface.window))
        return draw([count_map(table), self._surface.window._map()], ax)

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
        """The intensity or, given the `covariance` of the working coefficients, its standard error."""
        if resolution is None:
            surface, values = self._surface, cell_map(self._intensity, self._gradient, covariance)
        else:
            columns = additive_columns(self._intensity, self._gradient, covariance)
            surface, means = self._surface.regrid(columns, resolution, max_cells)
            values = map_of_means(means, covariance)
        return surface.show(values, map_name(covariance), at, crs, per)

    def _polygon_sums(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each shape's area in the window, its expected count, and the standard error of that count's log."""
        areas = shared_areas(shapes, self._surface)
        expected = areas @ self._intensity
        shares = (
            areas.multiply(self._intensity).multiply(1 / np.where(expected > 0, expected, 1)[:, None]).tocsr()
        )
        return areas.sum(axis=1), expected, self._log_errors(shares)

    def _log_errors(self, shares: Any) -> np.ndarray:
        """The standard error of the log of each sum over cells, given each cell's share of it."""
        return delta_errors(shares @ self._gradient, self._working_covariance)

    @property
    def _legible_area(self) -> str | None:
        window = self._surface.window
        return window.unit.legible_area(window.area)


def map_name(covariance: np.ndarray | None) -> str:
    return "intensity" if covariance is None else "standard error of the intensity"


def cell_map(intensity: np.ndarray, gradient: np.ndarray, covariance: np.ndarray | None) -> np.ndarray:
    return intensity if covariance is None else delta_errors(gradient, covariance) * intensity


def additive_columns(
    intensity: np.ndarray, gradient: np.ndarray, covariance: np.ndarray | None
) -> np.ndarray:
    """What must be averaged over a larger cell to give `map_of_means`."""
    return intensity[:, None] if covariance is None else gradient * intensity[:, None]


def map_of_means(means: np.ndarray, covariance: np.ndarray | None) -> np.ndarray:
    return means[:, 0] if covariance is None else delta_errors(means, covariance)


def delta_errors(slopes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The standard error of each row's combination of the coefficients."""
    variances = np.empty(len(slopes))
    for start in range(0, len(slopes), ROWS_AT_ONCE):
        rows = slopes[start : start + ROWS_AT_ONCE].T
        variances[start : start + ROWS_AT_ONCE] = np.einsum("ij,ij->j", covariance @ rows, rows)
    return np.sqrt(np.maximum(variances, 0, out=variances), out=variances)
