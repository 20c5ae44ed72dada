"""A tiled fit's intensity, computed afresh for each tile. A `covariance` asks for standard errors instead."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geospps.checking.area_counts import shared_areas
from geospps.design.design import Rows
from geospps.design.terms import Terms
from geospps.geometry.grid import Cells, Grid
from geospps.intensity.fitted_intensity import cell_map
from geospps.intensity.surface import Surface, shared_totals
from geospps.tiled.plan import Patch, Plan, polygons_within
from geospps.tiled.raster_source import RasterSource
from geospps.tiled.tiling import Tile


@dataclass(frozen=True, eq=False)
class Equation:
    """The fitted terms, with their `coefficients` in the working `basis`."""

    terms: Terms
    basis: np.ndarray
    coefficients: np.ndarray

    def on(self, patch: Patch, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intensity in some cells, and the gradient of its logarithm."""
        rows = patch.rows(self.terms, self.basis, chosen)
        return np.exp(rows.log_intensity(self.coefficients)), rows.matrix


@dataclass(frozen=True, eq=False)
class Predictor:
    plan: Plan
    equation: Equation

    def images(self, covariance: np.ndarray | None, factor: float) -> Iterator[tuple[int, int, np.ndarray]]:
        """Each tile's first row and column, and its values times `factor`."""
        images = self._each("Mapping tiles", partial(_image, self.equation, covariance, factor))
        for tile, image in zip(self.plan.tiles, images, strict=True):
            yield tile.rows.start, tile.columns.start, image

    def at(self, xy: np.ndarray, covariance: np.ndarray | None) -> np.ndarray:
        """NaN outside the fitted cells. Only the tiles that hold a location are read."""
        values = np.full(len(xy), np.nan)
        tiles, shares = self._needed(self.plan.share_out(xy))
        job = partial(_values_at, self.equation, covariance)
        found = self._each("Predicting", job, [xy[share] for share in shares], tiles=tiles)
        for share, part in zip(shares, found, strict=True):
            values[share] = part
        return values

    def totals(self, grid: Grid, covariance: np.ndarray | None) -> np.ndarray:
        """On another grid, `shared_totals` of the intensity or, for its errors, of its gradient."""
        totals = np.zeros((2 if covariance is None else 1 + len(covariance), *grid.shape))
        for where, part in self._each("Mapping tiles", partial(_totals, self.equation, covariance, grid)):
            totals[where] += part
        return totals

    def polygon_sums(self, shapes: np.ndarray) -> np.ndarray:
        """For each shape: its area in the window, its expected count, and the gradient of that."""
        sums, tree = np.zeros((len(shapes), 2 + len(self.equation.basis))), shapely.STRtree(shapes)
        tiles, shares = self._needed([tree.query(shapely.box(*tile.grid.bounds)) for tile in self.plan.tiles])
        job = partial(_polygon_sums, self.equation)
        found = self._each("Summing polygons", job, [shapes[share] for share in shares], tiles=tiles)
        for share, part in zip(shares, found, strict=True):
            sums[share] += part
        return sums

    def over_tables(self, job: Callable[[Cells, pd.DataFrame], Any]) -> Iterable[Any]:
        return self._each("Reading tiles", partial(_with_table, job))

    def over_rows(self, job: Callable[[Cells, Rows], Any]) -> Iterable[Any]:
        return self._each("Reading tiles", partial(_with_rows, self.equation, job))

    def check_unchanged(self) -> None:
        for layer in self.plan.layers.values():
            if isinstance(layer, RasterSource):
                layer.check_unchanged()

    def _needed(self, shares: list[np.ndarray]) -> tuple[list[Tile], list[np.ndarray]]:
        tiles = [tile for tile, share in zip(self.plan.tiles, shares, strict=True) if len(share)]
        return tiles, [share for share in shares if len(share)]

    def _each(self, *arguments: Any, tiles: list[Tile] | None = None) -> Iterable[Any]:
        self.check_unchanged()
        return self.plan.each(*arguments, tiles=tiles)


def _with_table(job: Callable[[Cells, pd.DataFrame], Any], patch: Patch) -> Any:
    return job(patch.cells.subset(patch.fitted), patch.table(patch.fitted))


def _with_rows(equation: Equation, job: Callable[[Cells, Rows], Any], patch: Patch) -> Any:
    return job(patch.cells.subset(patch.fitted), patch.rows(equation.terms, equation.basis, patch.fitted))


def _own_cells(patch: Patch) -> Cells:
    """The fitted cells, on the tile's own grid."""
    tile, cells = patch.tile, patch.whole_cells(patch.fitted)
    rows, columns = np.divmod(cells.numbers, cells.grid.columns)
    return Cells(
        tile.grid, (rows - tile.rows.start) * len(tile.columns) + columns - tile.columns.start, cells.area
    )


def _image(equation: Equation, covariance: np.ndarray | None, factor: float, patch: Patch) -> np.ndarray:
    return _own_cells(patch).image(cell_map(*equation.on(patch, patch.fitted), covariance) * factor)


def _values_at(equation: Equation, covariance: np.ndarray | None, patch: Patch, xy: np.ndarray) -> np.ndarray:
    found, values = patch.cells.subset(patch.usable).find(xy), np.full(len(xy), np.nan)
    chosen = np.flatnonzero(patch.usable)[found[found >= 0]]
    values[found >= 0] = cell_map(*equation.on(patch, chosen), covariance)
    return values


def _totals(equation: Equation, covariance: np.ndarray | None, grid: Grid, patch: Patch) -> tuple[Any, Any]:
    if not patch.fitted.any():
        return slice(0), 0
    intensity, gradient = equation.on(patch, patch.fitted)
    columns = intensity[:, None] if covariance is None else gradient * intensity[:, None]
    return shared_totals(_own_cells(patch), columns, grid)


def _polygon_sums(equation: Equation, patch: Patch, shapes: np.ndarray) -> np.ndarray:
    intensity, gradient = equation.on(patch, patch.fitted)
    inside = np.array([polygons_within(shape, patch.tile.grid) for shape in shapes])
    areas = shared_areas(inside, Surface(patch.plan.window, _own_cells(patch)))
    return areas @ np.column_stack([np.ones(len(intensity)), intensity, gradient * intensity[:, None]])
