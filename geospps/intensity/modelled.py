"""What a regression and its scenarios share: maps and counts in polygons, with the errors of the coefficients."""

from abc import abstractmethod
from typing import Any

import geopandas as gpd
import shapely
from scipy.special import stdtrit

from data_adapters.maps import MapLayer, draw
from data_adapters.polygons import read_polygons
from geospps.checking.area_counts import count_map, count_table
from geospps.geometry.placing import bring
from geospps.intensity.fitted_intensity import FittedIntensity
from geospps.intensity.intensity_map import IntensityMap
from geospps.progress import stage
from geospps.results.coefficients import check_alpha
from geospps.results.request import Request


class ModelledIntensity(IntensityMap):
    @property
    @abstractmethod
    def _fitted(self) -> FittedIntensity: ...

    @property
    @abstractmethod
    def _degrees_of_freedom(self) -> float: ...

    @stage("Summing polygons")
    def expected_counts(self, polygons: Any, *, alpha: float = 0.05) -> gpd.GeoDataFrame:
        """The `expected` number of events in each polygon, with its `std_error`, `lower` and `upper`.

        The interval is for the mean. One year's count, or one census's, scatters more widely about it.
        `covered` is the share of the polygon that lies in the fitted window; the rest counts for nothing.
        """
        given, quantile = (
            read_polygons(polygons),
            stdtrit(self._degrees_of_freedom, 1 - check_alpha(alpha) / 2),
        )
        shapes = bring(given, self._window).geometry.to_numpy()
        covered, expected, log_errors = self._fitted.polygon_sums(shapes)
        return count_table(given, covered / shapely.area(shapes), expected, log_errors, quantile)

    def plot_expected_counts(self, polygons: Any, ax: Any = None) -> Any:
        """Draw `expected_counts` as a choropleth, and return the matplotlib axes."""
        table = self.expected_counts(bring(read_polygons(polygons), self._window))
        return draw([count_map(table), self._window._map()], ax)

    def _predicted(self, request: Request, errors: bool) -> Any:
        return self._fitted.predict(request, errors)

    def _intensity_maps(self, per: str | None) -> list[MapLayer]:
        return [self._fitted.layer(per, errors) for errors in (False, True)]
