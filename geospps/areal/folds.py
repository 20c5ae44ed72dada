"""Folds of areas, and the error of a prediction for them."""

import numpy as np

from data_adapters.errors import InputError
from geospps.areal.linear_system import GraphSystem
from geospps.areal.problem import Problem


def make_folds(problem: Problem, number: int, random: np.random.Generator) -> list[np.ndarray]:
    """Masks of held-out areas. Each fold has its share of low and of high counts."""
    order = _canonical_order(problem)
    deals = random.permuted(np.tile(np.arange(number), (len(order) // number + 1, 1)), axis=1)
    fold_of = np.full(problem.edges.size, -1)
    fold_of[order] = deals.ravel()[: len(order)]
    masks = [_attached(problem, fold_of == fold, order) for fold in range(number)]
    masks = [mask for mask in masks if mask.any()]
    if len(masks) < 2:
        raise InputError("There are too few areas to cross-validate: pass smoothing= and sparsity=.")
    return masks


def _canonical_order(problem: Problem) -> np.ndarray:
    """The observed areas by count, with ties broken by what units and the order of rows cannot change."""
    edges, seen = problem.edges, np.flatnonzero(problem.observed)
    nearby = GraphSystem(edges).factor(np.ones(edges.size), np.ones(len(edges))).solve(problem.counts)
    size = np.log(problem.exposure[seen] / problem.exposure.max())
    keys = size, (problem.covariates[seen] ** 2).sum(axis=1), nearby[seen], problem.counts[seen]
    return seen[np.lexsort(np.round(keys, 8))]


def _attached(problem: Problem, held_out: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give its busiest area back to every component that would be left with no events to learn from."""
    edges = problem.edges
    starved = held_out & (edges.component_totals(problem.counts * ~held_out) == 0)
    candidates = order[starved[order]][::-1]
    held_out[candidates[np.unique(edges.components[candidates], return_index=True)[1]]] = False
    return held_out


def squared_log_error(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.log((counts + 0.5) / (means + 0.5)) ** 2


def deviance(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    ratio = np.where(counts > 0, counts, 1) / np.maximum(means, 1e-100)
    return 2 * (counts * np.log(ratio) - counts + means)


def squared_error(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    return (counts - means) ** 2


LOSSES = {"squared log error": squared_log_error, "deviance": deviance, "squared error": squared_error}


def loss_for(problem: Problem) -> str:
    """The log error is the steadier, but where most counts are zero it rewards predicting too few."""
    return "squared log error" if problem.counts[problem.observed].mean() >= 1 else "deviance"
