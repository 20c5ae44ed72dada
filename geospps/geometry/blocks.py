"""Equal rectangles that tile a window."""

from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import shapely
from rasterio.features import rasterize

from data_adapters.errors import InputError
from geospps.geometry.grid import Grid
from geospps.geometry.window import Window

# A block that sticks out of the window by less than this share of its side is whole.
SLACK = 1e-4
# Past the first number of tiles in the window's bounds, most lie far from it, and are ruled out as pixels.
FEW_TILES, MOST_TILES = 2000, 50_000_000


@dataclass(frozen=True, eq=False)
class Blocks:
    """The `numbers`, in `grid`, of the tiles that reach into a window, and which of them lie wholly inside."""

    grid: Grid
    numbers: np.ndarray
    is_whole: np.ndarray

    @classmethod
    def cut(cls, window: Window, grid: Grid) -> "Blocks":
        if grid.count > MOST_TILES:
            raise InputError(
                "The window's parts lie too far apart to be cut into blocks: use variance='thomas'."
            )
        near = np.arange(grid.count)
        if grid.count > FEW_TILES:
            near = np.flatnonzero(
                rasterize(
                    [window.polygon], grid.shape, transform=grid.transform, all_touched=True, dtype="uint8"
                )
            )
        cores = _boxes(grid, near, 1 - 2 * SLACK)
        shapely.prepare(window.polygon)
        touches = shapely.intersects(window.polygon, cores)
        return cls(grid, near[touches], shapely.covers(window.polygon, cores[touches]))

    @classmethod
    def of_size(cls, window: Window, width: float, height: float) -> "Blocks":
        """Blocks from the south-west corner of the window's bounds."""
        return cls.cut(window, Grid.covering(window.bounds, width, height, window.bounds[:2]))

    @classmethod
    def near_size(cls, window: Window, side: float) -> "Blocks":
        """Blocks of about `side`, placed so that the whole ones cover the most."""
        # Blocks that fill the bounds waste nothing of a rectangle.
        filling = cls.cut(window, Grid.fitting(window.bounds, side))
        if filling.is_whole.all():
            return filling
        middle = np.reshape(window.bounds, (2, 2)).mean(axis=0)
        corners = [middle + side * np.array(shift) for shift in product((0, 0.5), repeat=2)]
        shifted = [cls.cut(window, Grid.covering(window.bounds, side, side, (x, y))) for x, y in corners]
        return max([filling, *shifted], key=lambda blocks: blocks.whole_area)

    @property
    def whole_area(self) -> float:
        return len(self.whole) * self.grid.cell_area

    @property
    def whole(self) -> np.ndarray:
        return self.numbers[self.is_whole]

    def frame(self, window: Window) -> gpd.GeoDataFrame:
        """Each block's part of the window."""
        shapes = _boxes(self.grid, self.numbers, 1)
        shapes[~self.is_whole] = [_area_of(shape & window.polygon) for shape in shapes[~self.is_whole]]
        return gpd.GeoDataFrame({"donor": self.is_whole}, geometry=shapes, crs=window.crs)


def _boxes(grid: Grid, numbers: np.ndarray, share: float) -> np.ndarray:
    centres, half = grid.centres(numbers), share * np.array([grid.width, grid.height]) / 2
    return shapely.box(*(centres - half).T, *(centres + half).T)


def _area_of(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shape)
    return shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
