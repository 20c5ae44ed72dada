"""The first pass over the tiles: which ground and events can be fitted, and the layers' values at the events."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely
from rasterio.transform import Affine

from data_adapters.notes import Notes, listed
from data_adapters.raster import from_pixels
from geospps.design.covariate import Covariate
from geospps.design.design import check_offset_range
from geospps.design.exact_cuts import MOST_CLASSES, NO_EXPOSURE, count_loss, no_events_in
from geospps.design.layers import as_table
from geospps.design.overlay import check_classes, cut_out, own_or_cell, patches
from geospps.design.raster_covariate import note_filled
from geospps.geometry.pattern import PointPattern
from geospps.tiled.plan import Patch, Plan


@dataclass(frozen=True, eq=False)
class Survey:
    """The `pattern` that is left, and the layers at its `events` and `in_cells` that hold them.

    `row_counts` has, for each tile, the number of fitted cells in each of its rows.
    """

    plan: Plan
    pattern: PointPattern
    events: pd.DataFrame
    in_cells: pd.DataFrame
    row_counts: list[np.ndarray]


@dataclass(eq=False)
class _Findings:
    """Of one tile. The lists have an item for each of `Patch.losses`; outlines are in (column, row).

    `codes`, `at_events` and `in_cells` are by layer. `codes` are those that are left before the last loss.
    """

    gaps: list[str]
    filled: Mapping[str, np.ndarray]
    row_counts: np.ndarray
    areas: list[float] = field(default_factory=list)
    outlines: list[shapely.Geometry] = field(default_factory=list)
    stays: list[np.ndarray] = field(default_factory=list)
    offsets: list[float] = field(default_factory=list)
    codes: dict[str, np.ndarray] = field(default_factory=dict)
    at_events: dict[str, np.ndarray] = field(default_factory=dict)
    in_cells: dict[str, np.ndarray] = field(default_factory=dict)


def survey(plan: Plan, pattern: PointPattern, layers: Mapping[str, Covariate], notes: Notes) -> Survey:
    """Shrink the window as `overlay` does. A layer with empty classes costs another pass."""
    shares = plan.share_out(pattern.xy)
    places, order = [pattern.xy[share] for share in shares], np.argsort(np.concatenate(shares))
    found = list(plan.each("Surveying tiles", _survey_tile, places))
    for name in plan.categorical:
        codes, values, _ = _at_events(found, name, order)
        stays = _joined([each.stays[-2] for each in found], order)
        if stays.any() and len(empty := np.setdiff1d(check_classes(name, codes), values[stays])):
            plan = replace(plan, emptied={**plan.emptied, name: empty})
            found = list(plan.each("Surveying tiles", _survey_tile, places))
    for name in found[0].filled:
        note_filled(len(np.unique(np.concatenate([each.filled[name] for each in found]))), name, notes)
    check_offset_range(np.array([value for each in found for value in each.offsets]))
    pattern, stays = _without_losses(plan, pattern, layers, found, order, notes)
    both = {name: _at_events(found, name, order) for name in layers}
    events, in_cells = (
        as_table({name: each[kind][stays] for name, each in both.items()}, layers, len(pattern))
        for kind in (1, 2)
    )
    return Survey(plan, pattern, events, in_cells, [each.row_counts for each in found])


def _survey_tile(patch: Patch, xy: np.ndarray) -> _Findings:
    cells, own, wider = patch.cells, patch.own, patch.tile.with_margin()
    rows = cells.numbers[patch.fitted] // cells.grid.columns + wider.rows.start - patch.tile.rows.start
    gaps = [name for name, column in patch.values.items() if np.isnan(column[own]).any()]
    found = _Findings(gaps, patch.filled, np.bincount(rows, minlength=len(patch.tile.rows)))
    kept, stays = np.ones(len(cells), dtype=bool), np.full(len(xy), len(cells) > 0)
    for loss in patch.losses():
        before, lost, kept = kept, loss & kept, kept & ~loss
        if lost.any():
            earlier, there = cells.subset(before), xy[stays]
            stays = stays.copy()
            stays[stays] = ~lost[before][earlier.nearest(there)] | (cells.subset(kept).find(there) >= 0)
        shift = Affine.translation(wider.columns.start, wider.rows.start)
        gone = cells.subset(lost & own)
        found.areas.append(gone.area.sum())
        found.outlines.append(patches(gone, shift) if len(gone) else shapely.Polygon())
        found.stays.append(stays)
    if patch.fitted.any():
        found.offsets = [patch.offsets[patch.fitted].min(), patch.offsets[patch.fitted].max()]
    for name in patch.plan.categorical:
        found.codes[name] = np.unique(patch.values[name][before & own])[: 100 * MOST_CLASSES]
    _look_up_events(patch, xy, before, found)
    return found


def _look_up_events(patch: Patch, xy: np.ndarray, exposed_or_not: np.ndarray, found: _Findings) -> None:
    """Events on ground with no exposure are looked up too, as they keep a class from being empty."""
    cell = np.full(len(xy), -1)
    for usable, stays in ((exposed_or_not, found.stays[-2]), (patch.usable, found.stays[-1])):
        cell[stays] = np.flatnonzero(usable)[patch.cells.subset(usable).nearest(xy[stays])]
    for name, covariate in patch.covariates.items():
        values = found.in_cells[name] = np.append(patch.values[name], np.nan)[cell]
        is_constant = covariate.is_constant_on(patch.cells.grid) or not len(xy)
        found.at_events[name] = values if is_constant else covariate.at(xy)


def _at_events(
    found: list[_Findings], name: str, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A layer's classes if it has any, its values at the events, and those in the events' cells."""
    own = _joined([each.at_events[name] for each in found], order)
    in_cells = _joined([each.in_cells[name] for each in found], order)
    if name not in found[0].codes:
        return np.empty(0), own_or_cell(own, in_cells, None), in_cells
    codes = np.unique(np.concatenate([each.codes[name] for each in found]))
    return codes, own_or_cell(own, in_cells, codes), in_cells


def _without_losses(
    plan: Plan,
    pattern: PointPattern,
    layers: Mapping[str, Covariate],
    found: list[_Findings],
    order: np.ndarray,
    notes: Notes,
) -> tuple[PointPattern, np.ndarray]:
    gaps = [name for name in layers if any(name in each.gaps for each in found)]
    empties = [no_events_in(codes.tolist(), layers[name], name) for name, codes in plan.emptied.items()]
    window, before = pattern.window, np.ones(len(pattern), dtype=bool)
    for loss, cause in enumerate([f"There is no data for {listed(gaps or layers)}", *empties, NO_EXPOSURE]):
        area = sum(each.areas[loss] for each in found)
        stays = _joined([each.stays[loss] for each in found], order)
        if area or (stays != before).any():
            count_loss(cause, window, area, stays[before], notes)
            # Whole numbers of cells join without slivers.
            pixels = shapely.union_all([each.outlines[loss] for each in found])
            holes = shapely.transform(pixels, lambda xy: from_pixels(plan.grid.transform, xy))
            window, before = cut_out(window, holes, plan.grid), stays
    return (pattern if window is pattern.window else pattern._subset(before, window)), before


def _joined(parts: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    return np.concatenate(parts)[order]
