"""Areal models side by side, by their error on areas that they did not see."""

from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from geospps.areal.area_fit import AreaFit
from geospps.areal.folds import LOSSES, loss_for, make_folds
from geospps.areal.rate_ratios import named_fits
from geospps.choices import Seed, generator, whole
from geospps.jobs import in_parallel
from geospps.progress import progress


def compare_areal_models(fits: Any, *, folds: int, seed: Seed) -> pd.DataFrame:
    """All models see the same folds. Penalties and variance components are chosen again inside each, so
    that no model gains from having seen the held-out counts.
    """
    named, notes = named_fits(fits), Notes()
    problem = _shared_problem(named)
    masks = make_folds(problem, whole("folds", folds, least=2), generator(seed))
    jobs = (delayed(_predict_fold)(fit, mask) for fit in named.values() for mask in masks)
    results = iter(progress(in_parallel(jobs), "Comparing", len(named) * len(masks)))
    counts, means = np.concatenate([problem.counts[mask] for mask in masks]), {}
    for name in named:
        parts, failures = zip(*(next(results) for _ in masks), strict=True)
        means[name] = np.concatenate(parts)
        if any(failures):
            notes.warn(f"In a fold of {name!r}, {next(filter(None, failures))}: distrust its error.")
    table = _errors(counts, means, loss_for(problem))
    table.attrs["notes"] = list(notes)
    return table


def _shared_problem(named: dict[str, AreaFit]) -> Any:
    first, *others = (fit._data for fit in named.values())
    for data in others:
        alike = data.areas.index.equals(first.areas.index) and all(
            np.array_equal(getattr(data.problem, part), getattr(first.problem, part))
            for part in ("counts", "observed")
        )
        if not alike:
            raise InputError(
                f"The fits {listed(named)} are not of the same counts in the same areas: refit them on one "
                "table, without the rows that any of them leaves out."
            )
    # Folds that leave every component some events on the most broken graph do so on the others.
    return max((data.problem for data in (first, *others)), key=lambda problem: problem.levels)


def _predict_fold(fit: AreaFit, fold: np.ndarray) -> tuple[np.ndarray, str | None]:
    problem = fit._data.problem
    solution = fit._held_out(problem.without(fold))
    return problem.means(solution.log_rates(problem))[fold], solution.failure


def _errors(counts: np.ndarray, means: dict[str, np.ndarray], ranking: str) -> pd.DataFrame:
    losses = {
        name: pd.DataFrame(means).apply(lambda mean, f=loss: f(counts, mean)) for name, loss in LOSSES.items()
    }
    table = pd.DataFrame({name.replace(" ", "_"): values.mean() for name, values in losses.items()})
    excess = losses[ranking].sub(losses[ranking][losses[ranking].mean().idxmin()], axis=0)
    table = (
        table.assign(excess=excess.mean(), excess_se=excess.sem()).sort_values("excess").rename_axis("model")
    )
    table.attrs["loss"] = ranking.replace(" ", "_")
    return table
