"""A pattern laid over its covariates: their values in each cell and at each event."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import rasterio.features
import shapely

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from geospps.design.analysis_grid import CELLS_FOR_DETAIL, CELLS_IN_WINDOW, choose_grid
from geospps.design.covariate import Covariate
from geospps.design.exact_cuts import MOST_CLASSES, count_loss, no_events_in
from geospps.design.layers import as_table
from geospps.geometry.grid import Cells
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import Window


@dataclass(frozen=True, eq=False)
class Overlay:
    """The pattern's window and `cells` hold only ground on which every covariate is known.

    `is_exact` says that every covariate is constant on the cells, so that sums over them are exact integrals.
    """

    pattern: PointPattern
    cells: Cells
    covariates: Mapping[str, Covariate]
    values: Mapping[str, np.ndarray]
    categorical: Collection[str]
    is_exact: bool

    def cell_table(self) -> pd.DataFrame:
        return as_table(self.values, self.covariates, len(self.cells))

    def table_at(self, xy: np.ndarray) -> pd.DataFrame:
        """The covariates at locations in the window."""
        values = {name: self._values_at(name, xy) for name in self.covariates}
        return as_table(values, self.covariates, len(xy))

    def cell_of(self, xy: np.ndarray) -> np.ndarray:
        return self.cells.nearest(xy)

    def without(self, lost: np.ndarray, cause: str, notes: Notes) -> "Overlay":
        """Take the `lost` cells and their events out of the window. `cause` opens the note."""
        if not lost.any():
            return self
        window, kept = self.pattern.window, self.cells.subset(~lost)
        stays = ~lost[self.cell_of(self.pattern.xy)] | (kept.find(self.pattern.xy) >= 0)
        count_loss(cause, window, self.cells.area[lost].sum(), stays, notes)
        pattern = self.pattern._subset(stays, window._with_polygon(_cut_out(window, self.cells.subset(lost))))
        return replace(
            self, pattern=pattern, cells=kept, values={k: v[~lost] for k, v in self.values.items()}
        )

    def _values_at(self, name: str, xy: np.ndarray) -> np.ndarray:
        """The covariate's own value where it varies within cells and is known; else the cell's."""
        values, covariate = self.values[name][self.cell_of(xy)], self.covariates[name]
        if covariate.is_constant_on(self.cells.grid):
            return values
        own = covariate.at(xy)
        usable = np.isin(own, np.unique(self.values[name])) if name in self.categorical else ~np.isnan(own)
        return np.where(usable, own, values)


def overlay(
    pattern: PointPattern,
    covariates: Mapping[str, Covariate],
    categorical: Collection[str],
    resolution: float | None,
    max_cells: int,
    notes: Notes,
) -> Overlay:
    """Put all covariates on one grid, and shrink the window to where they are known and can be fitted."""
    window = pattern.window
    categorical = [name for name, covariate in covariates.items() if name in categorical or covariate.is_text]
    least = CELLS_FOR_DETAIL if any(each.is_detailed for each in covariates.values()) else CELLS_IN_WINDOW
    grid = choose_grid(covariates.values(), window, resolution, max_cells, least)
    covariates = {name: each.for_grid(grid, name in categorical) for name, each in covariates.items()}
    is_exact = all(covariate.is_constant_on(grid) for covariate in covariates.values())
    cells = Cells.inside(grid, window.polygon)
    values = cell_values(covariates, cells, window)
    laid = Overlay(pattern, cells, covariates, values, categorical, is_exact)
    if gaps := [name for name, column in values.items() if np.isnan(column).any()]:
        unknown = np.logical_or.reduce([np.isnan(values[name]) for name in gaps])
        laid = laid.without(unknown, f"There is no data for {listed(gaps)}", notes)
    for name in categorical:
        laid = _without_empty_classes(laid, name, notes)
    return laid


def cell_values(covariates: Mapping[str, Covariate], cells: Cells, window: Window) -> dict[str, np.ndarray]:
    """Each covariate in each cell, NaN where it is not known."""
    grid = cells.grid
    varying = [name for name, covariate in covariates.items() if not covariate.is_constant_on(grid)]
    nodes = _nodes(cells, window) if varying else None
    values = {name: covariate.on_cells(cells, nodes) for name, covariate in covariates.items()}
    for name in varying:
        assert nodes is not None
        # The middle of a rim cell may lie outside the window, and so outside a layer that just covers it.
        rim = np.flatnonzero(np.isnan(values[name]) & (cells.area < grid.cell_area))
        rim = rim[~window.contains(nodes[rim])]
        values[name][rim] = covariates[name].near(nodes[rim], max(grid.width, grid.height))
    return values


def _nodes(cells: Cells, window: Window) -> np.ndarray:
    """The middle of the part of each cell that is within the window's bounds."""
    centres, half = cells.centres, np.array([cells.grid.width, cells.grid.height]) / 2
    low, high = np.reshape(window.bounds, (2, 2))
    return (np.maximum(centres - half, low) + np.minimum(centres + half, high)) / 2


def _without_empty_classes(laid: Overlay, name: str, notes: Notes) -> Overlay:
    codes = np.unique(laid.values[name])
    if len(codes) > MOST_CLASSES:
        raise InputError(
            f"The layer {name!r} has {len(codes):,} distinct values, too many for classes: drop the C(...), or "
            "group them. If it held classes once, it was resampled by interpolation."
        )
    empty = np.setdiff1d(codes, laid._values_at(name, laid.pattern.xy))
    cause = no_events_in(empty.tolist(), laid.covariates[name], name)
    return laid.without(np.isin(laid.values[name], empty), cause, notes)


def _cut_out(window: Window, lost: Cells) -> shapely.Geometry:
    mask = lost.image(np.ones(len(lost), dtype=np.float32), fill=0).astype(np.uint8)
    patches = rasterio.features.shapes(mask, mask=mask, transform=lost.grid.transform)
    # The patches meet at corners only, so that together they are one valid multipolygon.
    holes = shapely.multipolygons([shapely.geometry.shape(patch) for patch, _ in patches])
    parts = shapely.get_parts(
        window.polygon.difference(holes if holes.is_valid else shapely.make_valid(holes))
    )
    return shapely.multipolygons(parts[shapely.area(parts) > 1e-9 * lost.grid.cell_area])
