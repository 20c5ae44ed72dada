"""What every result shares whose main map is an intensity."""

import os
from abc import abstractmethod
from pathlib import Path
from typing import Any

from data_adapters.limits import MAX_CELLS
from data_adapters.maps import MapLayer, RasterMap, draw, web_map
from data_adapters.raster import Raster
from geospps.geometry.window import Window
from geospps.progress import stage
from geospps.results.fit import Fit
from geospps.results.request import Request


class IntensityMap(Fit):
    @property
    @abstractmethod
    def _window(self) -> Window: ...

    @abstractmethod
    def _predicted(self, request: Request, errors: bool) -> Any:
        """The intensity, or its standard error."""

    @abstractmethod
    def _maps(self, per: str | None = None) -> list[MapLayer]: ...

    @abstractmethod
    def _view(self, per: str | None = None) -> list[MapLayer]: ...

    @stage("Predicting")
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
        return self._predicted(Request(at, crs, resolution, per, max_cells), errors=False)

    @stage("Predicting")
    def predict_se(
        self,
        at: Any = None,
        *,
        crs: Any = None,
        resolution: float | None = None,
        per: str | None = None,
        max_cells: int = MAX_CELLS,
    ) -> Any:
        """The standard error of `predict` with the same arguments."""
        return self._predicted(Request(at, crs, resolution, per, max_cells), errors=True)

    def plot(self, ax: Any = None, *, per: str | None = None) -> Any:
        """Draw the main map, and return the matplotlib axes. By default `per` suits the size of the window."""
        return draw(self._view(per), ax)

    def explore(self, *, per: str | None = None) -> Any:
        """The map of `plot`, on a folium web map."""
        return web_map(self._view(per))

    @stage("Exporting")
    def export(self, folder: str | os.PathLike[str], *, per: str | None = None) -> Path:
        """Write `intensity.tif` and the other styled maps, a QGIS project, the tables and a report."""
        return self._export(folder, self._maps(per), self._tables())

    @property
    def _legible_area(self) -> str | None:
        return self._window._unit.legible_area(self._window.area)


def map_name(errors: bool) -> str:
    return "standard error of the intensity" if errors else "intensity"


def intensity_layer(raster: Raster, errors: bool) -> RasterMap:
    return RasterMap("intensity_se", raster, "magma") if errors else RasterMap("intensity", raster)
