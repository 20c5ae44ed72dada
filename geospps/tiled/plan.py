"""What it takes to lay the layers over any one tile, and a pass over all the tiles."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely
from joblib import delayed

from geospps.design.changes import Changes
from geospps.design.covariate import Covariate
from geospps.design.design import Rows, offset_values
from geospps.design.layers import as_table
from geospps.design.overlay import cell_values
from geospps.design.polygon_column import ColumnCovariate
from geospps.design.terms import Terms
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import Window
from geospps.jobs import in_parallel
from geospps.progress import progress
from geospps.tiled.raster_source import RasterSource
from geospps.tiled.tiling import Tile, share_out, tiles_over

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Plan:
    """`side` is that of a tile, in cells of `grid`. `emptied` holds the codes of the classes that have no events."""

    window: Window
    grid: Grid
    side: int
    layers: Mapping[str, Covariate | RasterSource]
    categorical: tuple[str, ...]
    offset: str | None
    emptied: Mapping[str, np.ndarray]
    # A scenario's. They alter the rows, and not which ground is fitted.
    changes: Changes | None = None

    @cached_property
    def tiles(self) -> list[Tile]:
        return tiles_over(self.grid, self.side, self.window.polygon)

    def share_out(self, xy: np.ndarray) -> list[np.ndarray]:
        return share_out(xy, self.tiles, self.side)

    def each(
        self, label: str, job: Callable[..., Result], *columns: Sequence[Any], tiles: list[Tile] | None = None
    ) -> Iterable[Result]:
        """`job(patch, ...)` for each tile in turn, with that tile's item of each of the `columns`."""
        tiles = self.tiles if tiles is None else tiles
        jobs = (
            delayed(_run)(job, self._packed(tile), tile, *items)
            for tile, *items in zip(tiles, *columns, strict=True)
        )
        return progress(in_parallel(jobs), label, len(tiles))

    def _packed(self, tile: Tile) -> "Plan":
        """Without what the tile has no need of, as it may have to travel."""
        bounds, layers = tile.with_margin().with_margin().grid.bounds, dict(self.layers)
        for name, layer in layers.items():
            if isinstance(layer, RasterSource):
                layers[name] = layer.packed(bounds)
            elif isinstance(layer, ColumnCovariate):
                reach = shapely.box(*bounds).buffer(2 * layer.hair, join_style="mitre")
                near = shapely.intersects(reach, shapely.envelope(layer.shapes))
                # A layer may not be empty.
                near[0] = True
                layers[name] = layer.keeping(near)
        return replace(self, layers=layers)


@dataclass(frozen=True, eq=False)
class Patch:
    """The layers' `values` in the window's `cells` of a tile and its margin. `filled` numbers rasters' rim cells."""

    plan: Plan
    tile: Tile
    cells: Cells
    covariates: Mapping[str, Covariate]
    values: Mapping[str, np.ndarray]
    filled: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, plan: Plan, tile: Tile) -> "Patch":
        grid, bounds = tile.with_margin().grid, tile.with_margin().with_margin().grid.bounds
        covariates, filled = {}, {}
        for name, layer in plan.layers.items():
            if isinstance(layer, RasterSource):
                layer, filled[name] = layer.read(bounds)
            covariates[name] = layer.for_grid(grid, name in plan.categorical)
        cells = _cells_inside(grid, plan.window.polygon)
        if not len(cells):
            return cls(
                plan, tile, cells, covariates, dict.fromkeys(covariates, np.empty(0, np.float32)), filled
            )
        return cls(plan, tile, cells, covariates, cell_values(covariates, cells, plan.window), filled)

    def losses(self) -> Iterator[np.ndarray]:
        """The cells with no data; those of each layer's emptied classes; and those with no exposure."""
        lost = np.zeros(len(self.cells), dtype=bool)
        for column in self.values.values():
            lost |= np.isnan(column)
        yield lost
        for name, codes in self.plan.emptied.items():
            yield np.isin(self.values[name], codes)
        yield ~np.isfinite(self.offsets)

    @cached_property
    def offsets(self) -> np.ndarray:
        return offset_values(self.plan.offset, self.table(np.ones(len(self.cells), dtype=bool)))

    @cached_property
    def usable(self) -> np.ndarray:
        return ~np.logical_or.reduce(list(self.losses()))

    @cached_property
    def own(self) -> np.ndarray:
        """Which cells are the tile's, and not its margin's."""
        tile, wider = self.tile, self.tile.with_margin()
        inside = np.outer(np.isin(wider.rows, tile.rows), np.isin(wider.columns, tile.columns))
        return inside.ravel()[self.cells.numbers]

    @cached_property
    def fitted(self) -> np.ndarray:
        """Which cells this tile adds to the fit."""
        return self.usable & self.own

    def whole_cells(self, chosen: np.ndarray) -> Cells:
        """Some of the cells, as cells of the whole grid."""
        numbers = self.tile.with_margin().whole_numbers(self.cells.numbers[chosen])
        return Cells(self.plan.grid, numbers, self.cells.area[chosen])

    def table(self, chosen: np.ndarray) -> pd.DataFrame:
        values = {name: column[chosen] for name, column in self.values.items()}
        count = int(chosen.sum()) if chosen.dtype == bool else len(chosen)
        return as_table(values, self.covariates, count, double=False)

    def rows(self, terms: Terms, basis: np.ndarray, chosen: np.ndarray) -> Rows:
        """In the working basis, and stored by column."""
        table, offsets = self.table(chosen), self.offsets[chosen]
        if self.plan.changes is not None:
            table = self.plan.changes.apply(self.cells.subset(chosen), table)
            offsets = offset_values(self.plan.offset, table)
        return Rows((basis.T @ terms.matrix(table).T).T, offsets)


def _run(job: Callable[..., Result], plan: Plan, tile: Tile, *items: Any) -> Result:
    return job(Patch.of(plan, tile), *items)


def _cells_inside(grid: Grid, polygon: shapely.Geometry) -> Cells:
    near = polygons_within(polygon, grid.part(-1, -1, grid.rows + 2, grid.columns + 2))
    return Cells(grid, np.empty(0, dtype=int), np.empty(0)) if near.is_empty else Cells.inside(grid, near)


def polygons_within(shape: shapely.Geometry, grid: Grid) -> shapely.Geometry:
    parts = shapely.get_parts(shape.intersection(shapely.box(*grid.bounds)))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])
