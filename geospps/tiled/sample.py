"""The regular sample of cells from which a formula learns its knots and centres, gathered from the tiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from geospps.design.covariate import Covariate
from geospps.design.design import learning_step
from geospps.design.layers import as_table
from geospps.tiled.plan import Patch
from geospps.tiled.survey import Survey


@dataclass(frozen=True, eq=False)
class Sample:
    """The layers in every so many of `count` cells, which are the `regular` rows, and the `area` each stands for.

    The other rows hold each layer's extremes and classes.
    """

    table: pd.DataFrame
    regular: np.ndarray
    area: np.ndarray
    count: int


def take_sample(survey: Survey, layers: Mapping[str, Covariate]) -> Sample:
    """The very cells that a fit in memory would take, so that the terms are the same."""
    count = int(sum(counts.sum() for counts in survey.row_counts))
    step = learning_step(count)
    parts = list(survey.plan.each("Sampling tiles", partial(_sample_tile, step), _first_ranks(survey)))
    ranks = np.concatenate([ranks for ranks, _, _ in parts])
    order = np.argsort(ranks)
    area, regular = np.concatenate([area for _, area, _ in parts])[order], ranks[order] % step == 0
    values = {name: np.concatenate([part[name] for _, _, part in parts])[order] for name in layers}
    table = as_table(values, layers, len(order), double=False)
    return Sample(table, regular, np.where(regular, step * area, area), count)


def _first_ranks(survey: Survey) -> list[np.ndarray]:
    """For each row of each tile, how many fitted cells come before it as the whole grid is read row by row."""
    rows = np.concatenate([np.asarray(tile.rows) for tile in survey.plan.tiles])
    counts, order = np.concatenate(survey.row_counts), np.argsort(rows, kind="stable")
    firsts = np.empty_like(counts)
    firsts[order] = np.cumsum(counts[order]) - counts[order]
    return np.split(firsts, np.cumsum([len(each) for each in survey.row_counts])[:-1])


def _sample_tile(
    step: int, patch: Patch, firsts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    cells = patch.whole_cells(patch.fitted)
    counts = np.bincount(cells.numbers // cells.grid.columns - patch.tile.rows.start, minlength=len(firsts))
    ranks = np.arange(len(cells)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    values = {name: column[patch.fitted] for name, column in patch.values.items()}
    taken = ranks % step == 0
    for name, column in values.items() if len(cells) else ():
        taken[[column.argmin(), column.argmax()]] = True
        if name in patch.plan.categorical:
            taken[np.unique(column, return_index=True)[1]] = True
    return ranks[taken], cells.area[taken], {name: column[taken] for name, column in values.items()}
