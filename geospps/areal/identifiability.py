"""Data for which the model has no finite answer, refused by name."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from geospps.areal.problem import Problem
from geospps.design.rank import CONSTANT, orthonormal_basis

if TYPE_CHECKING:
    from geospps.areal.data import AreaData


def check_graph(data: "AreaData", notes: Notes, *, free_levels: bool) -> None:
    """Each component has a level of its own, unless a ridge ties them down."""
    problem, index = data.problem, data.areas.index
    edges, seen = problem.edges, problem.observed
    if problem.levels == seen.sum():
        raise InputError(
            "No two areas with data are linked in the graph: use contiguity_graph(areas, bridge=True)."
        )
    if free_levels and (barren := seen & (edges.component_totals(problem.counts) == 0)).any():
        raise InputError(
            f"A component of the graph has no events, so its baseline would be minus infinity "
            f"({counted(int(barren.sum()), 'area')}: {listed(index[barren], 4)}). Join it to the rest with "
            "contiguity_graph(areas, bridge=True), or leave these areas out."
        )
    if problem.anchors.any():
        notes.warn(
            f"No baseline for {counted(int(problem.anchors.sum()), 'area')} cut off from all areas with data."
        )
    if problem.levels > 1:
        notes.add(
            f"The graph has {problem.levels:,} components, islands included, each with a level of its own."
        )
    if problem.levels > 1 and problem.freedom > 0 and free_levels:
        _check_variation_within(data)


def _check_variation_within(data: "AreaData") -> None:
    problem, seen = data.problem, data.problem.observed
    sizes = problem.edges.component_totals(seen)[seen]
    within = [
        (x[seen] - problem.edges.component_totals(x * seen)[seen] / sizes) for x in problem.covariates.T
    ]
    if within and (flat := _unvarying(np.transpose(within))).size:
        raise InputError(
            f"{listed(_involved(data.names, flat))} cannot be told from the levels of the graph's components: bridge "
            "the graph with contiguity_graph(areas, bridge=True), or drop a term."
        )


def check_terms(values: np.ndarray, names: list[str]) -> None:
    """Refuse constant terms, and collinear ones unless there are so many that some must be."""
    width = len(names) if len(names) < len(values) - 1 else 1
    for first in range(0, len(names), max(width, 1)):
        block = np.column_stack([np.ones(len(values)), values[:, first : first + width]])
        orthonormal_basis(block, ["Intercept", *names[first : first + width]], "among the areas")


def is_new_direction(problem: Problem, values: np.ndarray) -> bool:
    """Whether a further covariate would have a slope of its own."""
    known = values[problem.observed]
    if not np.isfinite(known).all() or known.std() <= CONSTANT * np.abs(known).max():
        return False
    joined = np.column_stack([problem.covariates[problem.observed], (known - known.mean()) / known.std()])
    return problem.freedom < 2 or not _unvarying(joined).size


def check_separation(problem: Problem, names: Sequence[str]) -> None:
    """A direction that leaves areas with events alone and lowers all others raises the likelihood for ever."""
    busy, quiet = problem.counts > 0, problem.observed & (problem.counts == 0)
    if not quiet.any() or not 0 < problem.covariates.shape[1] <= problem.observed.sum() / 5:
        return
    centre = problem.covariates[busy].mean(axis=0)
    if not (flat := _unvarying(problem.covariates[busy] - centre)).size:
        return
    from scipy.optimize import linprog

    moves = (problem.covariates[quiet] - centre) @ flat
    found = linprog(moves.sum(axis=0), A_ub=moves, b_ub=np.zeros(len(moves)), bounds=(-1, 1))
    if found.success and found.fun < -1e-4:
        raise InputError(
            f"There are no events in the {counted(int((moves @ found.x < -1e-6).sum()), 'area')} picked out by "
            f"{listed(_involved(names, flat @ found.x[:, None]))}, so the effect would be infinite: merge that "
            "class with another, or drop the term or those areas."
        )


def _unvarying(centred: np.ndarray) -> np.ndarray:
    """Directions, as columns, in which these standardised covariates are constant."""
    values, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
    return vectors[:, values < 1e-12]


def _involved(names: Sequence[str], directions: np.ndarray) -> list[str]:
    return [name for name, row in zip(names, directions, strict=True) if np.abs(row).max() > 1e-5]
