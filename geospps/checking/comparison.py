"""Models side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed, numbered
from geospps.checking.cross_validation import Folds, held_out_scores
from geospps.choices import Seed, generator, whole
from geospps.geometry.pattern import PointPattern
from geospps.intensity.result import IntensityFit
from geospps.jobs import in_parallel
from geospps.progress import progress, stage
from geospps.results.axes import GUIDE, LINE, axes


@stage("Comparing")
def compare_models(fits: Any, *, folds: int = 5, seed: Seed = 0) -> pd.DataFrame:
    """Fits of the same data, as a list or by name, ranked by cross-validation with the best first.

    `excess` is how much worse than the best a model does on held-out data, and `excess_se` its standard error.

    Fits of `fit_intensity` are held out in square blocks, and scored by the log likelihood `held_out`.
    `cic` is the composite information criterion: AIC, with the `effective_terms` that clustering makes of the
    terms. Areal fits are held out by area, with their penalties chosen again in each fold, and scored by the
    loss in `attrs["loss"]`.
    """
    given = fits if isinstance(fits, list | tuple) else [fits]
    models = list(fits.values() if isinstance(fits, Mapping) else given)
    if models and all(hasattr(fit, "rate_ratios") for fit in models):
        from geospps.areal.comparison import compare_areal_models

        return compare_areal_models(fits, folds=folds, seed=seed)
    named = _named(fits, models)
    dealt = Folds.deal(models, whole("folds", folds, least=2), generator(seed))
    jobs = (delayed(held_out_scores)(fit, dealt) for fit in named.values())
    scores = pd.DataFrame(dict(zip(named, progress(in_parallel(jobs), "Comparing", len(named)), strict=True)))
    if failed := [name for name in named if scores[name].isna().any()]:
        Notes().warn(
            f"In some fold, {listed(failed)} has a class or a knot with no events, and so no cross-validation score."
        )
    table = pd.DataFrame({name: _criterion(fit) for name, fit in named.items()}).T.astype({"terms": int})
    table["held_out"] = scores.sum(skipna=False)
    excess = scores.rsub(scores[table["held_out"].fillna(-np.inf).idxmax()], axis=0)[dealt.of_block >= 0]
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
    if not models or not all(isinstance(fit, IntensityFit) for fit in models):
        raise InputError(
            "Only fits of fit_intensity can be compared with one another, or only areal fits. "
            "For kriging, set the fits' scores() side by side."
        )
    first = models[0].pattern
    for fit in models:
        if (
            not _same_events(fit.pattern, first)
            or abs(fit.pattern.window.area / first.window.area - 1) > 1e-4
        ):
            raise InputError(
                "The fits are not of the same events in the same window; a layer with gaps shrinks both. "
                "Refit them all to the `pattern` of the fit with the smallest window."
            )
    if isinstance(fits, Mapping):
        return dict(fits)
    return dict(zip(numbered([fit._terms.formula.right for fit in models]), models, strict=True))


def _same_events(one: PointPattern, other: PointPattern) -> bool:
    hair = 1e-6 * np.sqrt(one.window.area)
    return len(one) == len(other) and np.allclose(np.sort(one.xy, axis=0), np.sort(other.xy, axis=0), 0, hair)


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
