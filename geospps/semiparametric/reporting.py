"""What the summary says of a semiparametric fit, and what it warns of."""

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from geospps.design.design import Design
from geospps.design.model import OFFSET_LAYER
from geospps.intensity.reporting import EVENTS_PER_TERM, TOLERABLE_ERROR, quadrature_fact
from geospps.semiparametric.layers import Layer
from geospps.semiparametric.learner import Learner
from geospps.semiparametric.links import Link, Log
from geospps.semiparametric.profile import Profile
from geospps.semiparametric.regressor import Regressor
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance

# The nuisance costs about as many events as this many terms would.
TERMS_IN_NUISANCE = 10


def note_theory(link: Link, learner: Learner, folds: int, notes: Notes) -> None:
    """Say where the paper's theory stops, and refuse what it rules out."""
    if not isinstance(link, Log):
        if folds == 1:
            raise InputError(
                "Only the log link may go without cross-fitting: pass folds=2 or more for this link."
            )
        notes.add(
            "With a link other than the log, Lin and Kang's theory (their Table 1) covers the intervals only if the "
            "events are independent (Poisson). If they cluster, the estimates are consistent, but the standard "
            "errors and intervals are not proven."
        )
    if isinstance(learner, Regressor):
        notes.add(
            "The intervals assume that the learner fits the nuisance well, which is proven only for the kernel."
        )
        if folds == 1:
            notes.warn("With folds=1 a flexible learner can absorb the target's effect: pass folds=5.")


def model_facts(
    design: Design,
    layers: list[Layer],
    profile: Profile,
    splits: np.ndarray,
    folds: int,
    score: Score,
    variance: FittedVariance,
    squared_error: np.ndarray,
    notes: Notes,
) -> dict[str, str]:
    events, terms = profile.points.event_count, splits.shape[1]
    if events < EVENTS_PER_TERM * (terms + TERMS_IN_NUISANCE * len(layers)):
        sizes = f"{counted(terms, 'term')} and {counted(len(layers), 'nuisance layer')}"
        notes.warn(f"With only {counted(events, 'event')} for {sizes}, the intervals are rough.")
    poisson = np.sqrt(score.variances(score.poisson_part))
    return {
        "Model": _model(design, layers, profile.link),
        "Nuisance": profile.smoother.description,
        "Cross-fitting": _splits(splits @ design.basis[1:, 1:].T / poisson, folds, notes),
        "Quadrature": f"{profile.points.description}, {quadrature_fact(squared_error, score, variance, notes)}",
    }


def _model(design: Design, layers: list[Layer], link: Link) -> str:
    names = ", ".join(f"C({layer.name})" if layer.labels else layer.name for layer in layers)
    rate = f"events per {design.overlay.pattern.window._unit.square}"
    model = link._describe(rate, design.terms.formula.right, f"η({names})")
    if design.offset is None:
        return model
    offset = "offset" if design.offset == OFFSET_LAYER else f"offset({design.offset})"
    return f"{model} + {offset}" if isinstance(link, Log) else f"{model}, times exp({offset})"


def _splits(estimates: np.ndarray, folds: int, notes: Notes) -> str:
    """`estimates` has a row for each split, in Poisson standard errors."""
    if folds == 1:
        return "none (the full sample)"
    text = f"{folds} folds, {counted(len(estimates), 'split')}"
    if len(estimates) == 1:
        return text
    luck = estimates.std(axis=0, ddof=1).max() / np.sqrt(len(estimates))
    if luck > TOLERABLE_ERROR:
        notes.warn(
            f"Other splits may move an estimate by {luck:.2g} Poisson standard errors: pass more repeats=."
        )
    return f"{text}, error {luck:.2g} Poisson SE"
