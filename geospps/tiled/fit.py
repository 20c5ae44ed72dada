"""Intensity regression tile by tile. Each pass reads every tile again and keeps only sums."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from data_adapters.limits import check_cells
from data_adapters.notes import Notes, counted
from geospps.design.aggregates import NOT_BY_TILES, check_local
from geospps.design.covariate import Covariate
from geospps.design.design import Rows, learn_terms, offset_values, term_rows
from geospps.design.exact_cuts import cut_polygons
from geospps.design.fitted_layers import FittedLayers
from geospps.design.model import Model
from geospps.design.overlay import grid_for
from geospps.design.rank import basis_of_factor, count_undefined, refuse_undefined, triangular_factor
from geospps.design.terms import Terms
from geospps.design.unread_raster import UnreadRaster
from geospps.geometry.grid import Grid
from geospps.geometry.window import Window
from geospps.intensity.grid_quadrature import describe_grid
from geospps.intensity.likelihood import (
    Expansion,
    NoMaximum,
    added_up,
    integral,
    maximize_with_fallback,
    rough_start,
)
from geospps.intensity.quadrature import midpoint_error
from geospps.intensity.reporting import check_events, model_fact, quadrature_fact, runaway_error
from geospps.intensity.surface import Surface
from geospps.tiled.block_scores import BlockSums
from geospps.tiled.plan import Patch, Plan
from geospps.tiled.prediction import Equation, Predictor
from geospps.tiled.raster_source import RasterSource
from geospps.tiled.result import TiledFit, estimate_variance
from geospps.tiled.sample import Sample, take_sample
from geospps.tiled.survey import Survey, survey
from geospps.tiled.tiling import ALLOWANCE, Tiling
from geospps.variance.strategy import Variance


def fit_by_tiles(model: Model, tiling: Tiling, strategy: Variance, seed: int, notes: Notes) -> TiledFit:
    pattern, layers = cut_polygons(
        model.pattern, model.layers, model.formula.categorical, model.offset, notes
    )
    found = survey(_plan(model, layers, pattern.window, tiling, notes), pattern, layers, notes)
    plan, pattern, sample = found.plan, found.pattern, take_sample(found, layers)
    kept = _learn(model, layers, found, sample)
    basis = _basis(plan, kept.terms, sample.count)
    events = _event_rows(found, kept.terms, basis)
    check_events(len(pattern), len(basis), notes)
    sampled = Rows(kept.terms.matrix(sample.table) @ basis, offset_values(plan.offset, sample.table))
    coefficients = _maximize(plan, kept.terms, basis, events, sampled, sample.area)
    sums = BlockSums.of(plan, kept.terms, basis, coefficients)
    score = sums.score(pattern, events, coefficients, basis)
    fitted = estimate_variance(strategy, score, seed)
    error = quadrature_fact(_squared_error(sums, events, layers), score, fitted, notes)
    cells = describe_grid(plan.grid, sample.count, pattern.window._unit.symbol)
    facts = {
        "Model": model_fact(model.formula, model.offset, pattern.window),
        "Quadrature": f"{cells} in {counted(len(plan.tiles), 'tile')}, {error}",
    }
    blocks, intensity, gradient = sums.means
    return TiledFit(
        variance=fitted,
        _names=tuple(kept.terms.names),
        _estimates=basis @ coefficients,
        _score=score,
        _surface=Surface(pattern.window, blocks),
        _intensity=intensity,
        _model_facts=facts,
        _model_notes=tuple(notes),
        _seed=seed,
        _layers=kept,
        _gradient=gradient,
        _sample_area=sample.area,
        _predictor=Predictor(plan, Equation(kept.terms, basis, coefficients)),
    )


def _plan(
    model: Model, layers: Mapping[str, Covariate], window: Window, tiling: Tiling, notes: Notes
) -> Plan:
    grid = grid_for(layers, window, tiling.resolution, 2**62)
    rasters = {name: each for name, each in layers.items() if isinstance(each, UnreadRaster)}
    largest = max([grid.count, *(each.raster.values.size for each in rasters.values())])
    remedy = f"by tiles that is {ALLOWANCE} times max_cells; pass a smaller window or coarser rasters"
    check_cells(largest, tiling.most_cells, "This fit", remedy)
    # A tile of a coarse grid must not span more of a fine raster than a tile of that raster would.
    fineness = min([1, *(each.cell_size / np.sqrt(grid.cell_area) for each in rasters.values())])
    sources = {
        name: RasterSource.of(each, tiling.max_cells, tiling.holds_rasters, notes)
        for name, each in rasters.items()
    }
    categorical = tuple(
        name for name, each in layers.items() if name in model.formula.categorical or each.is_text
    )
    side = max(1, round(tiling.side * fineness))
    return Plan(window, grid, side, {**layers, **sources}, categorical, model.offset, {})


def _learn(model: Model, layers: Mapping[str, Covariate], found: Survey, sample: Sample) -> FittedLayers:
    classes, categorical = {name: dict(each.classes) for name, each in layers.items()}, found.plan.categorical
    terms = learn_terms(
        model.formula, sample.table, found.events, categorical, classes, sample.table[sample.regular]
    )
    check_local(partial(offset_values, model.offset), sample.table, NOT_BY_TILES.format("The offset"))
    return FittedLayers.of_tables(terms, model.offset, sample.table, found.events, categorical, layers)


def _basis(plan: Plan, terms: Terms, count: int) -> np.ndarray:
    undefined, factors = zip(*plan.each("Checking the terms", partial(_factor_tile, terms)), strict=True)
    refuse_undefined(np.sum(undefined, axis=0), terms.names, "cell")
    return basis_of_factor(triangular_factor(np.vstack(factors)), count, terms.names)


def _factor_tile(terms: Terms, patch: Patch) -> tuple[np.ndarray, np.ndarray]:
    matrix = terms.matrix(patch.table(patch.fitted))
    return count_undefined(matrix), triangular_factor(matrix)


def _event_rows(found: Survey, terms: Terms, basis: np.ndarray) -> Rows:
    rows = term_rows(terms, found.plan.offset, found.events, "event")
    # An event on the very edge of ground with no exposure takes its cell's.
    offsets = np.where(
        np.isfinite(rows.offset), rows.offset, offset_values(found.plan.offset, found.in_cells)
    )
    return Rows(rows.matrix @ basis, offsets)


def _maximize(
    plan: Plan, terms: Terms, basis: np.ndarray, events: Rows, sampled: Rows, areas: np.ndarray
) -> np.ndarray:
    def over_tiles(coefficients: np.ndarray) -> Expansion:
        return added_up(plan.each("Newton step", partial(_integrate_tile, terms, basis, coefficients)))

    try:
        return maximize_with_fallback(events, over_tiles, rough_start(events, sampled, areas), sampled, areas)
    except NoMaximum as runaway:
        raise runaway_error(runaway, terms.names, sampled.matrix, basis) from None


def _integrate_tile(terms: Terms, basis: np.ndarray, coefficients: np.ndarray, patch: Patch) -> Expansion:
    return integral(patch.rows(terms, basis, patch.fitted), patch.cells.area[patch.fitted], coefficients)


def _squared_error(sums: BlockSums, events: Rows, layers: Mapping[str, Covariate]) -> np.ndarray:
    gap = events.matrix.sum(axis=0) - sums.chessboard[0, 1:]
    is_exact = all(_is_constant(layer, sums.grid) for layer in layers.values())
    return np.outer(gap, gap) + (0 if is_exact else midpoint_error(sums.chessboard))


def _is_constant(layer: Covariate, grid: Grid) -> bool:
    return layer.is_constant_on(grid) or (isinstance(layer, UnreadRaster) and layer.is_averaged_on(grid))
