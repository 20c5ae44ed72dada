"""Models side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from geospps.choices import Seed, generator, whole
from geospps.design.design import Rows
from geospps.geometry.grid import Grid
from geospps.intensity.likelihood import NoMaximum, maximize_poisson
from geospps.intensity.point_process_fit import PointProcessFit
from geospps.intensity.result import IntensityFit
from geospps.jobs import in_parallel
from geospps.progress import progress
from geospps.results.axes import GUIDE, LINE, axes

# Blocks are two cluster ranges wide, as far as that gives each fold this many of them.
BLOCKS_IN_FOLD = (4, 40)
RANGES_IN_BLOCK = 2


def compare_models(fits: Any, *, folds: int = 5, seed: Seed = 0) -> pd.DataFrame:
    """Fits of the same data, as a list or by name, ranked by cross-validation with the best first.

    `excess` is how much worse than the best a model does on held-out data, and `excess_se` its standard error.

    Fits of `fit_intensity` are held out in square blocks, and scored by the log likelihood `held_out`.
    `cic` is the composite information criterion: AIC, with the `effective_terms` that clustering makes of the
    terms. Areal fits are held out by area, with their penalties chosen again in each fold, and scored by the
    loss in `attrs["loss"]`.
    """
    models = (
        list(fits.values())
        if isinstance(fits, Mapping)
        else fits
        if isinstance(fits, list | tuple)
        else [fits]
    )
    if not any(isinstance(fit, PointProcessFit) for fit in models):
        from geospps.areal.comparison import compare_areal_models

        return compare_areal_models(fits, folds=folds, seed=seed)
    named = _named(fits, models)
    grid, fold_of_block = _folds(list(named.values()), whole("folds", folds, least=2), generator(seed))
    jobs = (delayed(_held_out)(fit, grid, fold_of_block, folds) for fit in named.values())
    scores = pd.DataFrame(dict(zip(named, progress(in_parallel(jobs), "Comparing", len(named)), strict=True)))
    if failed := [name for name in named if scores[name].isna().any()]:
        Notes().warn(
            f"In some fold, {listed(failed)} has a class or a knot with no events, and so no cross-validation score."
        )
    table = pd.DataFrame({name: _criterion(fit) for name, fit in named.items()}).T.astype({"terms": int})
    table["held_out"] = scores.sum(skipna=False)
    excess = scores.rsub(scores[table["held_out"].fillna(-np.inf).idxmax()], axis=0)[fold_of_block >= 0]
    table = table.assign(
        excess=excess.sum(skipna=False), excess_se=excess.std(skipna=False) * np.sqrt(len(excess))
    )
    return table.sort_values("excess").rename_axis("model")


def plot_comparison(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw the table of `compare_models`, and return the matplotlib axes."""
    if not isinstance(table, pd.DataFrame) or not {"excess", "excess_se"} <= set(table.columns):
        raise InputError("Pass the table that compare_models returns.")
    ax, y = axes(ax), np.arange(len(table))
    ax.errorbar(table["excess"], y, xerr=2 * table["excess_se"], fmt="o", color=LINE)
    ax.axvline(0, color=GUIDE, linestyle="--", linewidth=1)
    ax.set_yticks(y, map(str, table.index), parse_math=False)
    loss = table.attrs.get("loss", "log likelihood").replace("_", " ")
    ax.set(
        xlabel=f"worse than the best on held-out data ({loss}) ± 2 standard errors", ylim=(len(y) - 0.5, -0.5)
    )
    return ax


def _named(fits: Any, models: Any) -> dict[str, IntensityFit]:
    if not all(isinstance(fit, IntensityFit) for fit in models):
        raise InputError("Only fits of fit_intensity can be compared with one another, or only areal fits.")
    first = models[0].pattern
    for fit in models:
        if len(fit.pattern) != len(first) or abs(fit.pattern.window.area / first.window.area - 1) > 1e-4:
            raise InputError(
                "The fits are not of the same events in the same window; a layer with gaps shrinks both. "
                "Refit them all to the `pattern` of the fit with the smallest window."
            )
    if isinstance(fits, Mapping):
        return dict(fits)
    names = [fit._layers.formula.right for fit in models]
    return {
        name if names.count(name) == 1 else f"{name} ({n})": fit
        for n, (name, fit) in enumerate(zip(names, models, strict=True), 1)
    }


def _criterion(fit: IntensityFit) -> dict[str, float]:
    """Varin and Vidoni (2005): −2 log likelihood + 2 tr(A⁻¹B)."""
    score = fit._score
    likelihood = np.log(score.event_intensity).sum() - score.expected.sum()
    effective = np.trace(np.linalg.solve(score.poisson_part, fit.variance._middle))
    return {
        "terms": len(fit._names),
        "log_likelihood": likelihood,
        "effective_terms": effective,
        "cic": 2 * (effective - likelihood),
    }


def _folds(fits: list[IntensityFit], folds: int, random: np.random.Generator) -> tuple[Grid, np.ndarray]:
    """A grid of blocks, and the fold of each; -1 for a block outside the window."""
    window = fits[0].pattern.window
    largest, smallest = np.sqrt(window.area / (folds * np.array(BLOCKS_IN_FOLD)))
    side = np.clip(RANGES_IN_BLOCK * max(fit.variance.cluster_range for fit in fits), smallest, largest)
    grid = Grid.fitting(window.bounds, side)
    used = np.unique(np.concatenate([blocks for fit in fits for blocks in _blocks(fit, grid)]))
    fold_of_block = np.full(grid.count, -1)
    fold_of_block[used] = random.permutation(len(used)) % folds
    return grid, fold_of_block


def _blocks(fit: IntensityFit, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The block of each cell, and of each event. An event goes with its cell."""
    cells, (low, high) = fit._surface.cells, np.reshape(fit.pattern.window.bounds, (2, 2))
    of_cells = grid.numbers(np.clip(cells.centres, low, high))
    return of_cells, of_cells[fit._event_cells]


def _held_out(fit: IntensityFit, grid: Grid, fold_of_block: np.ndarray, folds: int) -> np.ndarray:
    """The log likelihood of each block, under the fit to the other folds."""
    working, area = np.linalg.solve(fit._score.basis, fit._estimates), fit._surface.cells.area
    at_events = fit._layers.terms.matrix(fit._layers.events) @ fit._score.basis
    cells = Rows(
        fit._gradient, np.log(np.maximum(fit._intensity, np.finfo(float).tiny)) - fit._gradient @ working
    )
    events = Rows(at_events, np.log(fit._score.event_intensity) - at_events @ working)
    cell_blocks, event_blocks = _blocks(fit, grid)
    scores = np.zeros(grid.count)
    for fold in range(folds):
        out, held = fold_of_block[cell_blocks] == fold, fold_of_block[event_blocks] == fold
        try:
            coefficients = None if held.all() else maximize_poisson(events[~held], cells[~out], area[~out])
        except NoMaximum:
            coefficients = None
        if coefficients is None:
            return np.full(grid.count, np.nan)
        scores += np.bincount(event_blocks[held], events[held].log_intensity(coefficients), grid.count)
        scores -= np.bincount(
            cell_blocks[out], area[out] * np.exp(cells[out].log_intensity(coefficients)), grid.count
        )
    return scores
