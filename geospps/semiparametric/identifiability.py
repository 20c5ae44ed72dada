"""Is anything left of the target once the nuisance layers may take any shape?"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations_with_replacement
from math import comb

import formulaic
import numpy as np
from scipy import linalg

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from geospps.design.design import Design
from geospps.design.formula import parse_formula
from geospps.products import weighted_products
from geospps.semiparametric.layers import Layer
from geospps.semiparametric.points import Points

# Shares of the target's variance that the nuisance layers leave.
NOTHING_LEFT = 1e-3
LITTLE_LEFT = 0.05
CELLS_TO_SORT = 10_000
CLOSEST_SHARE = 0.9
CELLS_TO_REGRESS = 5000
MOST_POWERS = 60
HIGHEST_POWER = 6


def check_terms(target: str, sources: Collection[str], nuisance: Sequence[str]) -> str:
    """The target formula with an intercept. Refuses one that is empty, or is written in nuisance layers alone."""
    formula = parse_formula(target, sources)
    if not formula.variables:
        raise InputError(f"The target {target!r} has no term: name the layer whose effect you want.")
    if set(formula.variables) <= set(nuisance):
        raise function_of_nuisance([formula.right], nuisance)
    return target if "1" in formulaic.Formula(formula.right) else f"{target} + 1"


def check_separate(design: Design, points: Points, layers: list[Layer]) -> None:
    """Refuse a target that is a function of the nuisance. This looks at the layers alone, not at the events."""
    count = points.cells.stop
    # Shuffled, lest cells that tie in a layer be neighbours on the map. The order decides no estimate.
    chosen = np.random.default_rng(0).choice(count, min(count, CELLS_TO_SORT), replace=False)
    target, nuisance = points.target[chosen], points.nuisance[chosen]
    for left, total in _leftovers(target, nuisance, layers):
        share, combination = _smallest_share(left, total)
        if share < NOTHING_LEFT:
            raise function_of_nuisance(culprits(design, combination), [layer.name for layer in layers])


def function_of_nuisance(terms: Collection[str], layers: Collection[str]) -> InputError:
    return InputError(
        f"The target {listed(terms)} is a function of the nuisance ({listed(layers)}), so a curve of any shape "
        "absorbs its effect. Remove it from the target or that layer from the nuisance, or give both a fixed "
        "shape with fit_intensity."
    )


def note_overlap(
    design: Design, points: Points, residual: np.ndarray, weights: np.ndarray, notes: Notes
) -> None:
    """Warn if the fitted nuisance leaves little of the target: `residual` is what it leaves."""
    centred = points.target - weights @ points.target / weights.sum()
    shares = weights / weights.sum()
    share, combination = _smallest_share(
        weighted_products(residual, shares), weighted_products(centred, shares)
    )
    if share < LITTLE_LEFT:
        notes.warn(
            f"The target {listed(culprits(design, combination))} is nearly a function of the nuisance, which leaves "
            f"{100 * share:.2g}% of its variance. The estimate leans on the smoothing: see whether it holds with "
            "another bandwidth= or learner=."
        )


def culprits(design: Design, combination: np.ndarray) -> list[str]:
    """The terms that matter in a combination of the working columns."""
    basis = design.basis[1:, 1:]
    pulls = np.abs(basis @ combination) * np.linalg.norm(np.linalg.inv(basis), axis=0)
    names = design.terms.names[1:]
    return [name for name, pull in zip(names, pulls, strict=True) if not pull < 0.1 * pulls.max()]


def _smallest_share(left: np.ndarray, total: np.ndarray) -> tuple[float, np.ndarray]:
    # A term that does not vary in a sample of the cells then has a share of 1.
    trace = 1e-9 * np.eye(len(total))
    shares, combinations = linalg.eigh(left + trace, total + trace)
    return float(shares[0]), combinations[:, 0]


def _leftovers(
    target: np.ndarray, nuisance: np.ndarray, layers: Sequence[Layer]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The target's covariance about a function of the nuisance, and about its mean, for several kinds of function."""
    is_class = np.array([bool(layer.labels) for layer in layers])
    classes, smooth = list(nuisance.T[is_class]), list(nuisance.T[~is_class])
    for column in smooth or [np.zeros(len(target))]:
        first, second = _neighbours(column, classes)
        if len(first) > len(target) / 2:
            gaps = column[second] - column[first]
            # In the tails neighbours are far apart, and a wavy function differs between them.
            for close in (gaps >= 0, gaps <= np.quantile(gaps, CLOSEST_SHARE)):
                both = target[np.concatenate([first[close], second[close]])]
                steps = target[second[close]] - target[first[close]]
                yield _covariance(steps) / 2, _covariance(both - both.mean(axis=0))
    if len(smooth) > 1:
        target = target[:CELLS_TO_REGRESS] - target[:CELLS_TO_REGRESS].mean(axis=0)
        powers = _powers([column[:CELLS_TO_REGRESS] for column in smooth])
        if len(target) > 2 * powers.shape[1]:
            yield (
                _covariance(target - powers @ np.linalg.lstsq(powers, target, rcond=None)[0]),
                _covariance(target),
            )


def _neighbours(column: np.ndarray, classes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of cells that share their classes and are next to each other in one layer."""
    order = np.lexsort([column, *classes])
    alike = np.ones(len(order) - 1, dtype=bool)
    for codes in classes:
        alike &= np.diff(codes[order]) == 0
    return order[:-1][alike], order[1:][alike]


def _covariance(centred: np.ndarray) -> np.ndarray:
    return centred.T @ centred / max(len(centred), 1)


def _powers(columns: list[np.ndarray]) -> np.ndarray:
    """A polynomial in all the layers, of as high a degree as a few dozen terms allow."""
    scaled = [(column - column.mean()) / (column.std() or 1) for column in columns]
    degrees = [d for d in range(2, HIGHEST_POWER + 1) if comb(len(scaled) + d, d) <= MOST_POWERS]
    factors = combinations_with_replacement([np.ones(len(scaled[0])), *scaled], max(degrees, default=1))
    return np.column_stack([np.prod(each, axis=0) for each in factors])
