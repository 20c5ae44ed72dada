"""A pattern laid over its covariates: their values in each cell and at each event."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import rasterio.features
import shapely
from rasterio.transform import Affine

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from geospps.design.analysis_grid import CELLS_FOR_DETAIL, CELLS_IN_WINDOW, choose_grid
from geospps.design.covariate import Covariate
from geospps.design.exact_cuts import MOST_CLASSES, count_loss, no_events_in
from geospps.design.layers import as_table
from geospps.geometry.grid import Cells, Grid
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

    def cell_table(self, double: bool = True) -> pd.DataFrame:
        return as_table(self.values, self.covariates, len(self.cells), double)

    def table_at(self, xy: np.ndarray) -> pd.DataFrame:
        """The covariates at locations in the window."""
        found = self.cell_of(xy)
        values = {name: self.values_at(name, xy, found) for name in self.covariates}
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
        grid = self.cells.grid
        pattern = self.pattern._subset(
            stays, cut_out(window, patches(self.cells.subset(lost), grid.transform), grid)
        )
        return replace(
            self, pattern=pattern, cells=kept, values={k: v[~lost] for k, v in self.values.items()}
        )

    def values_at(self, name: str, xy: np.ndarray, found: np.ndarray | None = None) -> np.ndarray:
        """The covariate's own value where it varies within cells and is known; else the cell's."""
        values, covariate = (
            self.values[name][self.cell_of(xy) if found is None else found],
            self.covariates[name],
        )
        if covariate.is_constant_on(self.cells.grid):
            return values
        codes = np.unique(self.values[name]) if name in self.categorical else None
        return own_or_cell(covariate.at(xy), values, codes)


def own_or_cell(own: np.ndarray, in_cell: np.ndarray, codes: np.ndarray | None) -> np.ndarray:
    """A location's own value if it is known and, for classes, one of the cells' `codes`."""
    return np.where(~np.isnan(own) if codes is None else np.isin(own, codes), own, in_cell)


def grid_for(
    covariates: Mapping[str, Covariate], window: Window, resolution: float | None, max_cells: int
) -> Grid:
    least = CELLS_FOR_DETAIL if any(each.is_detailed for each in covariates.values()) else CELLS_IN_WINDOW
    return choose_grid(covariates.values(), window, resolution, max_cells, least)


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
    grid = grid_for(covariates, window, resolution, max_cells)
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
    codes = check_classes(name, np.unique(laid.values[name]))
    empty = np.setdiff1d(codes, laid.values_at(name, laid.pattern.xy))
    cause = no_events_in(empty.tolist(), laid.covariates[name], name)
    return laid.without(np.isin(laid.values[name], empty), cause, notes)


def check_classes(name: str, codes: np.ndarray) -> np.ndarray:
    if len(codes) > MOST_CLASSES:
        raise InputError(
            f"The layer {name!r} has {len(codes):,} distinct values, too many for classes: drop the C(...), or "
            "group them. If it held classes once, it was resampled by interpolation."
        )
    return codes


def patches(cells: Cells, transform: Affine) -> shapely.Geometry:
    """The outline of some cells, as a valid multipolygon."""
    mask = np.zeros(cells.grid.shape, dtype=np.uint8)
    mask.ravel()[cells.numbers] = 1
    found = rasterio.features.shapes(mask, mask=mask, transform=transform)
    # The patches meet at corners only, so that together they are one valid multipolygon.
    outline = shapely.multipolygons([shapely.geometry.shape(patch) for patch, _ in found])
    return outline if outline.is_valid else shapely.make_valid(outline)


def cut_out(window: Window, holes: shapely.Geometry, grid: Grid) -> Window:
    parts = shapely.get_parts(window.polygon.difference(holes))
    return window._with_polygon(shapely.multipolygons(parts[shapely.area(parts) > 1e-9 * grid.cell_area]))
