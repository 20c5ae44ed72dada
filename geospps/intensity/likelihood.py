"""The Poisson and logistic likelihoods of an intensity, maximised by Newton's method. Arrays only."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.special import expit

from geospps.design.design import Rows
from geospps.products import ROWS_AT_ONCE, weighted_products

# The value, the gradient and minus the Hessian.
Expansion = tuple[float, np.ndarray, np.ndarray]

MOST_STEPS = 100
# In an orthonormal basis, the root mean square change in the log intensity. The last step squares it.
SETTLED = 1e-6
SINGULAR = 1e-13
NODES_FOR_START = 250_000


class NoMaximum(Exception):
    """The likelihood rises without end along `direction`."""

    def __init__(self, direction: np.ndarray) -> None:
        self.direction = direction


def maximize_poisson(events: Rows, nodes: Rows, areas: np.ndarray) -> np.ndarray:
    """Maximise Σ log λ(event) − Σ area · λ(node): Guan and Loh (2007), eq. 1."""
    step = len(areas) // NODES_FOR_START
    start = rough_start(events, nodes[::step], areas[::step] * step) if step >= 4 else None
    return maximize_with_fallback(events, partial(integral, nodes, areas), start, nodes, areas)


def maximize_with_fallback(
    events: Rows,
    expand_integral: Callable[[np.ndarray], Expansion],
    start: np.ndarray | None,
    nodes: Rows,
    areas: np.ndarray,
) -> np.ndarray:
    """From `start` if there is one and it leads to a maximum; else from a constant on these nodes."""
    if start is not None:
        with suppress(NoMaximum):
            return maximize_given_integral(events, expand_integral, start)
    return maximize_given_integral(events, expand_integral, constant_start(len(events.matrix), nodes, areas))


def maximize_given_integral(
    events: Rows, expand_integral: Callable[[np.ndarray], Expansion], start: np.ndarray
) -> np.ndarray:
    """The same, however the integral is taken."""
    observed = events.matrix.sum(axis=0)

    def expand(coefficients: np.ndarray) -> Expansion:
        total, slope, information = expand_integral(coefficients)
        return observed @ coefficients - total, observed - slope, information

    return _newton(expand, start)


def integral(nodes: Rows, areas: np.ndarray, coefficients: np.ndarray) -> Expansion:
    """Σ area · λ with its gradient and its Hessian. They add up over any split of the nodes."""
    count = len(coefficients)
    total, slope, information = 0.0, np.zeros(count), np.zeros((count, count))
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(areas), ROWS_AT_ONCE):
            rows = nodes[start : start + ROWS_AT_ONCE]
            expected = areas[start : start + ROWS_AT_ONCE] * np.exp(rows.log_intensity(coefficients))
            total += expected.sum()
            slope += expected @ rows.matrix
            information += weighted_products(rows.matrix, expected)
    return total, slope, information


def added_up(parts: Iterable[Expansion]) -> Expansion:
    total, slope, information = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    return total, slope, information


def rough_start(events: Rows, sample: Rows, areas: np.ndarray) -> np.ndarray | None:
    """The fit to a sample of the nodes, which saves passes over them all. None if it misses some rare class."""
    sample = Rows(np.asfortranarray(sample.matrix), np.ascontiguousarray(sample.offset))
    start = constant_start(len(events.matrix), sample, areas)
    try:
        return maximize_given_integral(events, partial(integral, sample, areas), start)
    except NoMaximum:
        return None


def maximize_logistic(events: Rows, dummies: Rows, dummy_intensity: float) -> np.ndarray:
    """Maximise the chance of telling events from dummy points: Lin and Kang (2024), eq. 14."""
    both = Rows(np.vstack([events.matrix, dummies.matrix]), np.concatenate([events.offset, dummies.offset]))
    is_event = np.arange(len(both.matrix)) < len(events.matrix)

    def expand(coefficients: np.ndarray) -> Expansion:
        log_odds = both.log_intensity(coefficients) - np.log(dummy_intensity)
        chance = expit(log_odds)
        value = log_odds[is_event].sum() - np.logaddexp(0, log_odds).sum()
        return value, (is_event - chance) @ both.matrix, weighted_products(both.matrix, chance * (1 - chance))

    areas = np.full(len(dummies.matrix), 1 / dummy_intensity)
    return _newton(expand, constant_start(len(events.matrix), dummies, areas))


def constant_start(count: int, nodes: Rows, areas: np.ndarray) -> np.ndarray:
    """The coefficients that come nearest to adding one constant to the offset, so as to expect `count` events."""
    peak = nodes.offset.max()
    level = np.log(count / (areas @ np.exp(nodes.offset - peak))) - peak
    return (
        level * np.linalg.lstsq(weighted_products(nodes.matrix, areas), areas @ nodes.matrix, rcond=None)[0]
    )


def _newton(expand: Callable[[np.ndarray], Expansion], start: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients, (value, gradient, information) = start, expand(start)
        step = start
        for _ in range(MOST_STEPS):
            if not np.isfinite(information).all():
                break
            curvatures, directions = np.linalg.eigh(information)
            if curvatures[0] <= SINGULAR * curvatures[-1]:
                raise NoMaximum(directions[:, 0])
            step = directions @ (gradient @ directions / curvatures)
            if np.linalg.norm(step) < SETTLED:
                return coefficients + step
            # Near the maximum the gain is smaller than the round-off of the value.
            floor = value - 1e-11 * (abs(value) + curvatures[-1])
            while not (trial := expand(coefficients + step))[0] >= floor:
                step = step / 2
            coefficients, (value, gradient, information) = coefficients + step, trial
    raise NoMaximum(step)
