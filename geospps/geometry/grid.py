"""North-up grids, and how much of each cell lies in a polygon."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS
from rasterio.transform import Affine

from data_adapters.crs import Bounds
from data_adapters.errors import InputError
from data_adapters.notes import significant
from data_adapters.raster import ON_EDGE, Raster, cell_numbers, to_pixels
from geospps.geometry.coverage import coverage

# A point within this share of a cell of one that has data is taken to be in it.
HAIR = 0.01
# Sides before corners, so that the nearest neighbour is tried first.
COMPASS = np.array([(-1, 0), (1, 0), (0, 1), (0, -1), (-1, 1), (1, 1), (-1, -1), (1, -1)])


@dataclass(frozen=True)
class Grid:
    """`rows` by `columns` cells of `width` by `height`, counted from the north-west corner."""

    west: float
    north: float
    width: float
    height: float
    rows: int
    columns: int

    @classmethod
    def fitting(cls, bounds: Bounds, size: float) -> "Grid":
        """Cells of about `size` a side that fill the bounds exactly."""
        west, south, east, north = bounds
        rows, columns = max(1, round((north - south) / size)), max(1, round((east - west) / size))
        return cls(west, north, (east - west) / columns, (north - south) / rows, rows, columns)

    @classmethod
    def covering(
        cls, bounds: Bounds, width: float, height: float, corner: tuple[float, float] | None = None
    ) -> "Grid":
        """Cells of just this size, with a corner at `corner`, that cover the bounds."""
        west, south, east, north = bounds
        x, y = corner or (west, north)
        if max(east - west, north - south) > 1e12 * min(width, height):
            raise InputError(
                f"Cells of {width:g} are far too small for this window: pass a larger resolution=."
            )
        left, right = math.floor((west - x) / width + ON_EDGE), math.ceil((east - x) / width - ON_EDGE)
        top, bottom = math.floor((y - north) / height + ON_EDGE), math.ceil((y - south) / height - ON_EDGE)
        return cls(
            x + left * width, y - top * height, width, height, max(1, bottom - top), max(1, right - left)
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def count(self) -> int:
        return self.rows * self.columns

    @property
    def cell_area(self) -> float:
        return self.width * self.height

    @property
    def bounds(self) -> Bounds:
        return (
            self.west,
            self.north - self.rows * self.height,
            self.west + self.columns * self.width,
            self.north,
        )

    @property
    def transform(self) -> Affine:
        return Affine(self.width, 0, self.west, 0, -self.height, self.north)

    @property
    def x(self) -> np.ndarray:
        """The centres of the columns."""
        return self.west + (np.arange(self.columns) + 0.5) * self.width

    @property
    def y(self) -> np.ndarray:
        """The centres of the rows, from north to south."""
        return self.north - (np.arange(self.rows) + 0.5) * self.height

    def describe_cell(self, symbol: str) -> str:
        return f"{significant(self.width, 4)} × {significant(self.height, 4)} {symbol}"

    def centres(self, numbers: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(numbers, self.columns)
        return np.column_stack([self.x[columns], self.y[rows]])

    def numbers(self, xy: np.ndarray) -> np.ndarray:
        """The flat index of the cell under each location, -1 off the grid."""
        return cell_numbers(self.transform, self.shape, xy)

    def split(self, parts: int) -> "Grid":
        return Grid(
            self.west,
            self.north,
            self.width / parts,
            self.height / parts,
            self.rows * parts,
            self.columns * parts,
        )

    def merged(self, parts: int) -> "Grid":
        """Blocks of `parts` by `parts` cells; the last row and column may stick out."""
        rows, columns = -(-self.rows // parts), -(-self.columns // parts)
        return Grid(self.west, self.north, self.width * parts, self.height * parts, rows, columns)

    def part(self, row: int, column: int, rows: int, columns: int) -> "Grid":
        """So many rows and columns from this cell on."""
        west, north = self.west + column * self.width, self.north - row * self.height
        return Grid(west, north, self.width, self.height, rows, columns)

    def blocks_of(self, numbers: np.ndarray, blocks: "Grid") -> np.ndarray:
        """The flat index, in a grid made by `merged`, of the block that each cell is in."""
        parts, rows = round(blocks.width / self.width), numbers // self.columns
        return rows // parts * blocks.columns + (numbers - rows * self.columns) // parts

    def at_most(self, count: int) -> "Grid":
        """This grid, or the smallest blocks of its cells that number about `count` or fewer."""
        return self.merged(math.ceil(math.sqrt(self.count / count)))

    def coverage(self, polygon: shapely.Geometry) -> np.ndarray:
        """The share of each cell that lies in the polygon."""
        return coverage(shapely.transform(polygon, lambda xy: to_pixels(self.transform, xy)), self.shape)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a grid that reach into a window: their flat `numbers`, and the `area` of each inside it."""

    grid: Grid
    numbers: np.ndarray
    area: np.ndarray

    @classmethod
    def inside(cls, grid: Grid, polygon: shapely.Geometry) -> "Cells":
        share = grid.coverage(polygon).ravel()
        numbers = np.flatnonzero(share)
        return cls(grid, numbers, share[numbers] * grid.cell_area)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def centres(self) -> np.ndarray:
        return self.grid.centres(self.numbers)

    def subset(self, kept: np.ndarray) -> "Cells":
        return Cells(self.grid, self.numbers[kept], self.area[kept])

    def find(self, xy: np.ndarray, *, hair: float = HAIR) -> np.ndarray:
        """The position among these cells of the one under each location, or a `hair` from it; else -1."""
        found = self.positions[self.grid.numbers(xy)]
        for step in COMPASS * (self.grid.width, self.grid.height) * hair if hair else ():
            if not len(lost := np.flatnonzero(found < 0)):
                break
            found[lost] = self.positions[self.grid.numbers(xy[lost] + step)]
        return found

    def nearest(self, xy: np.ndarray) -> np.ndarray:
        """As `find`, but a location that is in none of the cells gets the nearest."""
        found = self.find(xy)
        lost = np.flatnonzero(found < 0)
        if len(lost):
            from scipy.spatial import KDTree

            # As on a spike of the window too thin to count as area.
            found[lost] = KDTree(self.centres).query(xy[lost])[1]
        return found

    def image(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """One value for each of these cells, laid out on the whole grid."""
        image = np.full(self.grid.count, fill, dtype=np.result_type(values, np.float32))
        image[self.numbers] = values
        return image.reshape(self.grid.shape)

    def raster(self, values: np.ndarray, crs: CRS | None, name: str = "", unit: str = "") -> Raster:
        return Raster(self.image(values), self.grid.transform, crs, name=name, unit=unit)

    @cached_property
    def positions(self) -> np.ndarray:
        """By flat index, the position among these cells or -1. A last entry of -1 answers for "off the grid"."""
        positions = np.full(self.grid.count + 1, -1, dtype=np.int32)
        positions[self.numbers] = np.arange(len(self))
        return positions
