"""Both penalties by cross-validation.

A held-out area leaves the likelihood but not the graph. Its neighbours so stay joined through it, and a
smoothing means in each fold what it means in the final fit. Its baseline comes by cohesion (§2.3).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from joblib import delayed

from geospps.areal.folds import LOSSES, loss_for, make_folds
from geospps.areal.linear_system import GraphSystem, cohesion
from geospps.areal.problem import Penalty, Problem, Solution
from geospps.areal.solvers import SOLVERS
from geospps.jobs import in_parallel
from geospps.progress import progress

_COARSE_SMOOTHINGS = 6


@dataclass(frozen=True)
class Search:
    """What the user fixed. A penalty that is None is to be found."""

    fusion: str
    smoothing: float | None
    sparsity: float | None
    ridge: float
    solver: str
    folds: int
    seed: int


@dataclass(frozen=True)
class Tuning:
    """For each pair of penalties: the held-out `loss`, the standard error `excess_se` of its excess over the
    least one, and whether the solver `converged` in every fold.
    """

    table: pd.DataFrame
    loss: str

    @property
    def best(self) -> pd.Series:
        """The most smoothing that is within a standard error of the least loss, with its best sparsity.

        Held-out areas cannot tell little smoothing from none, so the least loss often lies on a plateau.
        """
        rows = _trusted(self.table)
        near = rows[rows["loss"] <= rows["loss"].min() * (1 + 1e-9) + rows["excess_se"]]
        path = rows[rows["smoothing"] == near["smoothing"].max()]
        return path[path["loss"] <= path["loss"].min() * (1 + 1e-9)].iloc[-1]


def _trusted(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["converged"]] if table["converged"].any() else table


def choose_penalty(problem: Problem, search: Search) -> tuple[Penalty, Tuning | None]:
    if not problem.covariates.shape[1]:
        search = replace(search, sparsity=0.0)
    if search.smoothing is not None and search.sparsity is not None:
        return Penalty(search.fusion, search.smoothing, search.sparsity, search.ridge), None
    tuning = cross_validate(
        problem, search, make_folds(problem, search.folds, np.random.default_rng(search.seed))
    )
    return Penalty(
        search.fusion, float(tuning.best["smoothing"]), float(tuning.best["sparsity"]), search.ridge
    ), tuning


def cross_validate(problem: Problem, search: Search, folds: list[np.ndarray]) -> Tuning:
    """Try smoothings across their whole range, then two beside the best, each along a path of sparsities."""
    if search.smoothing is not None:
        return _summarise(problem, folds, _scores(problem, search, folds, [search.smoothing]))
    grid = np.geomspace(*smoothing_range(problem, search.fusion), 2 * _COARSE_SMOOTHINGS - 1)
    coarse = _scores(problem, search, folds, list(grid[::2]))
    at = int(np.argmin(np.abs(grid - _summarise(problem, folds, coarse).best["smoothing"])))
    fine = _scores(problem, search, folds, [grid[i] for i in (at - 1, at + 1) if 0 <= i < len(grid)])
    return _summarise(problem, folds, pd.concat([coarse, fine]))


def _summarise(problem: Problem, folds: list[np.ndarray], scores: pd.DataFrame) -> Tuning:
    scores = scores.sort_values(["smoothing", "sparsity"], ignore_index=True)
    losses, table = scores[list(range(len(folds)))], scores[["smoothing", "sparsity", "converged"]].copy()
    table.insert(2, "loss", np.average(losses, axis=1, weights=[fold.sum() for fold in folds]))
    table.insert(3, "excess_se", (losses - losses.loc[_trusted(table)["loss"].idxmin()]).sem(axis=1))
    return Tuning(table, loss_for(problem))


def smoothing_range(problem: Problem, fusion: str) -> tuple[float, float]:
    """From baselines that all but follow each count to baselines that are all but flat."""
    edges, typical = problem.edges, problem.counts[problem.observed].mean()
    strengths = Penalty(fusion, 1, 0).strengths(edges)
    if fusion == "l2":
        return 0.1 / strengths.mean(), max(1e3, typical * edges.size / 3) / strengths.mean()
    # ℓ1 is flat once the edges can carry every area's surplus of events, as they do in this flow.
    rates = edges.component_totals(problem.counts) / (
        edges.component_totals(problem.exposure) + problem.anchors
    )
    system = GraphSystem(edges).factor(np.full(edges.size, 1e-8 * strengths.mean()), strengths)
    flat = np.abs(edges.differences(system.solve(problem.counts - rates * problem.exposure))).max()
    least = 0.03 * np.sqrt(typical) / strengths.mean()
    return least, max(flat, 100 * least)


def _paths(problem: Problem, search: Search, smoothings: list[float]) -> list[list[Penalty]]:
    """For each smoothing, sparsities from the least that holds every slope at zero, downwards."""
    penalties = [Penalty(search.fusion, float(s), search.sparsity or 0.0, search.ridge) for s in smoothings]
    if search.sparsity is not None:
        return [[penalty] for penalty in penalties]
    few = problem.covariates.shape[1] <= problem.observed.sum() / 5
    shares = (1, 0.3, 0.1, 0.03, 0) if few else (1, 0.5, 0.25, 0.12, 0.05, 0.02)
    bare = SOLVERS[search.solver][search.fusion](replace(problem, covariates=problem.covariates[:, :0]))
    paths = []
    for penalty in penalties:
        misfit = problem.counts - problem.means(bare.solve(penalty, rough=True).baseline)
        largest = max(float(np.abs(misfit @ problem.covariates).max()), 1e-6)
        paths.append([replace(penalty, sparsity=share * largest) for share in shares])
    return paths


def _scores(
    problem: Problem, search: Search, folds: list[np.ndarray], smoothings: list[float]
) -> pd.DataFrame:
    paths = _paths(problem, search, smoothings)
    jobs = (delayed(_fold_losses)(problem, search, fold, paths) for fold in folds)
    losses, converged = np.transpose(list(progress(in_parallel(jobs), "Cross-validating", len(folds))))
    return pd.DataFrame(losses).assign(
        smoothing=[penalty.smoothing for path in paths for penalty in path],
        sparsity=[penalty.sparsity for path in paths for penalty in path],
        converged=converged.all(axis=1),
    )


def _fold_losses(
    problem: Problem, search: Search, fold: np.ndarray, paths: list[list[Penalty]]
) -> list[tuple[float, bool]]:
    training, loss = problem.without(fold), LOSSES[loss_for(problem)]
    solver, results = SOLVERS[search.solver][search.fusion](training), []
    for path in paths:
        solution = None
        for penalty in path:
            solution = solver.solve(penalty, solution, rough=True)
            # The ℓ2 solution has cohesion's values already.
            whole = with_cohesion(training, solution) if search.fusion == "l1" else solution
            means = problem.means(whole.log_rates(problem))
            results.append((float(loss(problem.counts[fold], means[fold]).mean()), solution.failure is None))
    return results


def with_cohesion(problem: Problem, solution: Solution) -> Solution:
    """The solution with the baselines of areas without data predicted from the others."""
    return replace(solution, baseline=cohesion(problem.edges, solution.baseline, problem.observed))
