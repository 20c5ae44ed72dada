"""What a map shows, apart from how it is drawn."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
from pyproj import CRS

from data_adapters.crs import Bounds
from data_adapters.maps.class_colors import ClassColors
from data_adapters.maps.colors import ColorScale
from data_adapters.raster import Raster

NO_DATA_COLOR = "#d9d9d9"
INK = "#222222"


@dataclass(frozen=True, eq=False)
class RasterMap:
    """A coloured raster. `name` is its file's stem; the legend is the raster's name and unit.

    With a `centre`, the colours are symmetric about it: choose a diverging `palette`, such as "RdBu_r".
    """

    name: str
    raster: Raster
    palette: str = "viridis"
    centre: float | None = None

    @property
    def crs(self) -> CRS | None:
        return self.raster.crs

    @property
    def bounds(self) -> Bounds:
        return self.raster.bounds

    @property
    def legend(self) -> str:
        name, unit = self.raster.name or self.name, self.raster.unit
        return f"{name} ({unit})" if unit else name

    @cached_property
    def scale(self) -> ColorScale:
        return ColorScale.spanning(self.raster.values, self.palette, self.centre)

    @cached_property
    def classes(self) -> ClassColors | None:
        """What colours a raster of classes, in place of `scale`."""
        return ClassColors.of(self.raster.values, self.raster.classes)


@dataclass(frozen=True, eq=False)
class VectorMap:
    """Features coloured by a numeric `column`; without one, plain dots or outlines."""

    name: str
    frame: gpd.GeoDataFrame
    column: str | None = None
    legend: str = ""
    palette: str = "viridis"
    centre: float | None = None
    borrowed_scale: ColorScale | None = None

    @property
    def crs(self) -> CRS | None:
        return self.frame.crs

    @property
    def bounds(self) -> Bounds:
        return tuple(self.frame.total_bounds)

    @property
    def holds_points(self) -> bool:
        return bool(self.frame.geom_type.isin(["Point", "MultiPoint"]).all())

    @property
    def values(self) -> np.ndarray:
        return self.frame[self.column].to_numpy(dtype=float, na_value=np.nan)

    @cached_property
    def scale(self) -> ColorScale:
        return self.borrowed_scale or ColorScale.spanning(self.values, self.palette, self.centre)

    def colors(self) -> np.ndarray:
        return np.where(np.isnan(self.values), NO_DATA_COLOR, self.scale.hex(self.values))


MapLayer = RasterMap | VectorMap
