"""Random events under an intensity that is constant on cells."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from data_adapters.errors import InputError
from geospps.geometry.grid import Cells
from geospps.geometry.window import Window
from geospps.simulate.field import CELLS_IN_SCALE, MOST_CELLS_A_SIDE, standard_field
from geospps.variance.strategy import Clustering

MOST_POINTS = 200_000_000
POINTS_AT_ONCE = 2_000_000
# Parents this many scales outside the window send it one offspring in three million.
MARGIN_SCALES = 5


@dataclass(frozen=True, eq=False)
class Scatter:
    """Each method gives the coordinates of one pattern whose expected intensity is `intensity`."""

    window: Window
    cells: Cells
    intensity: np.ndarray

    def clustered(self, clustering: Clustering, random: np.random.Generator) -> np.ndarray:
        if clustering.cox is not None:
            return self.lgcp(*clustering.cox, random)
        parts = [
            replace(self, intensity=share * self.intensity).thomas(parent_intensity, scale, random)
            for share, parent_intensity, scale in clustering.thomas
        ]
        return np.vstack(parts) if parts else self.poisson(random)

    def poisson(self, random: np.random.Generator) -> np.ndarray:
        grid = self.cells.grid
        _check_count(self.intensity.sum() * grid.cell_area)
        counts = random.poisson(self.intensity * grid.cell_area)
        owners = np.repeat(np.arange(len(counts)), counts)
        xy = grid.centres(self.cells.numbers[owners])
        xy += random.uniform(-0.5, 0.5, xy.shape) * (grid.width, grid.height)
        return self._inside(xy, owners)

    def thomas(self, parent_intensity: float, scale: float, random: np.random.Generator) -> np.ndarray:
        """Stationary clusters at the highest intensity, thinned (Waagepetersen, 2007)."""
        low, high = np.reshape(self.window.bounds, (2, 2)) + np.array([[-1], [1]]) * MARGIN_SCALES * scale
        area, peak = np.prod(high - low), self.intensity.max()
        _check_count(max(peak, parent_intensity) * area)
        parents = random.uniform(low, high, (random.poisson(parent_intensity * area), 2))
        families = np.array_split(parents, int(peak * area / POINTS_AT_ONCE) + 1)
        return np.vstack(
            [self._offspring(family, peak / parent_intensity, scale, random) for family in families]
        )

    def lgcp(self, variance: float, scale: float, random: np.random.Generator) -> np.ndarray:
        grid = self.cells.grid
        wanted = np.ceil(CELLS_IN_SCALE * max(grid.width, grid.height) / scale)
        finer = grid.split(int(max(1, min(wanted, MOST_CELLS_A_SIDE // np.sqrt(grid.count)))))
        cells = self.cells if finer == grid else Cells.inside(finer, self.window.polygon)
        parent = self.cells.find(cells.centres, hair=0)
        field = np.sqrt(variance) * standard_field(finer, scale, 0.5, random).ravel()[cells.numbers]
        intensity = np.where(parent >= 0, self.intensity[parent], 0) * np.exp(field - variance / 2)
        return Scatter(self.window, cells, intensity).poisson(random)

    def _offspring(
        self, parents: np.ndarray, mean: float, scale: float, random: np.random.Generator
    ) -> np.ndarray:
        xy = np.repeat(parents, random.poisson(mean, len(parents)), axis=0)
        xy += random.normal(0, scale, xy.shape)
        owners = self.cells.find(xy, hair=0)
        kept = (owners >= 0) & (random.uniform(0, self.intensity.max(), len(xy)) < self.intensity[owners])
        return self._inside(xy[kept], owners[kept])

    def _inside(self, xy: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Only points in cells that the boundary cuts need the polygon."""
        inside = self.cells.area[owners] == self.cells.grid.cell_area
        shapely.prepare(self.window.polygon)
        inside[~inside] = shapely.intersects_xy(self.window.polygon, *xy[~inside].T)
        return xy[inside]


def _check_count(expected: float) -> None:
    if expected > MOST_POINTS:
        raise InputError(
            f"This simulation needs about {expected:.3g} points, and the limit is {MOST_POINTS:,}: "
            "check that the intensities are per square unit of the window's CRS."
        )
