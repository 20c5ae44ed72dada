"""What an intensity fit says of itself, whether it was made in memory or by tiles."""

from collections.abc import Sequence

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from geospps.design.formula import Formula
from geospps.design.model import OFFSET_LAYER
from geospps.geometry.window import Window
from geospps.intensity.likelihood import NoMaximum
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance

# In standard errors.
TOLERABLE_ERROR = 0.5
EVENTS_PER_TERM = 10


def check_events(events: int, terms: int, notes: Notes) -> None:
    sizes = f"{counted(events, 'event')} for {counted(terms, 'term')}"
    if events < terms:
        raise InputError(f"There are too few events to fit: {sizes}. Use a shorter formula.")
    if events < EVENTS_PER_TERM * terms:
        notes.warn(f"With only {sizes}, the intervals are rough.")


def runaway_error(
    runaway: NoMaximum, names: Sequence[str], rows: np.ndarray, basis: np.ndarray
) -> InputError:
    """Name the terms at fault. `rows` are those of cells, in the working basis."""
    spreads = rows.std(axis=0) ** 2 @ np.linalg.inv(basis) ** 2
    pulls = np.abs(basis @ runaway.direction) * np.sqrt(spreads)
    culprits = [name for name, pull in zip(names, pulls, strict=True) if pull >= 0.1 * pulls.max()]
    return InputError(
        f"The coefficient of {listed(culprits)} runs off to infinity, because no event lies in some part of the "
        "window that it singles out. Merge classes, or use fewer knots or interactions."
    )


def quadrature_fact(squared: np.ndarray, score: Score, variance: FittedVariance, notes: Notes) -> str:
    """How far off the quadrature is, with a warning if that matters beside the standard errors."""
    errors = np.abs(score.variances(squared))
    if (share := np.sqrt(errors / score.variances(variance._middle)).max()) > TOLERABLE_ERROR:
        notes.warn(
            f"The quadrature may move an estimate by {share:.2g} standard errors: pass a smaller "
            "resolution=, or more dummy points."
        )
    error = np.sqrt(errors / score.variances(score.poisson_part)).max()
    return f"error {error:.2g} Poisson SE" if error > 1e-6 else "exact"


def model_fact(formula: Formula, offset: str | None, window: Window) -> str:
    model = f"log(events per {window._unit.square}) ~ {formula.right}"
    if offset is None:
        return model
    return f"{model} + offset" if offset == OFFSET_LAYER else f"{model} + offset({offset})"
