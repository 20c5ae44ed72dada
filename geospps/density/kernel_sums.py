"""Sums of Gaussian kernels at points, at a cost that is linear in their number whatever the bandwidth.

Kernels in one cell of half a bandwidth merge into one Gaussian with the same mass, mean and covariance. A
kernel that is alone in its cell stays exact, and so do the far tails on which isolated points depend: those
are what an FFT loses to round-off.
"""

import numpy as np
from numba import njit

REACH = 6.0
_CELL = 0.5
_CLASSES_PER_OCTAVE = 3


def sums_over_others(
    xy: np.ndarray, masses: np.ndarray, widths: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """At each of the points numbered in `targets`, the sum of the kernels of all the other points.

    `widths` holds each kernel's standard deviation.
    """
    group, origins = _group(xy, widths)
    moments = _moments(xy, masses, widths, group, origins)
    order, starts, floors = _strips(xy[targets])
    ordered = targets[order]
    sums = _scatter(moments, origins, xy[ordered], group[ordered], starts, floors)
    sums += _own_groups(moments, origins, group, xy, masses, widths, ordered)
    unsorted = np.empty(len(targets))
    unsorted[order] = sums
    return unsorted


def _group(xy: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each kernel's group, by cell and class of width, and a point of each group."""
    least = widths.min()
    classes = np.floor(_CLASSES_PER_OCTAVE * np.log2(widths / least)) if widths.max() > least else np.zeros(1)
    sides = _CELL * least * 2 ** (classes / _CLASSES_PER_OCTAVE)
    column, row = (np.floor((axis - axis.min()) / sides) for axis in xy.T)
    rows, columns = row.max() + 1, column.max() + 1
    codes, count = (classes * rows + row) * columns + column, (classes.max() + 1) * rows * columns
    if count > 2**52:
        return np.arange(len(xy)), xy
    if count < 8 * len(xy):
        whole = codes.astype(np.int64)
        group = (np.cumsum(np.bincount(whole) > 0) - 1)[whole]
    else:
        group = np.unique(codes, return_inverse=True)[1]
    member = np.empty(group.max() + 1, dtype=np.int64)
    member[group] = np.arange(len(xy))
    return group, xy[member]


def _strips(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An order by horizontal strip and then by x; where each strip starts in it; each strip's least y."""
    upward, size = np.argsort(xy[:, 1]), int(2 * np.sqrt(len(xy))) + 1
    order = upward[np.lexsort((xy[upward, 0], np.arange(len(xy)) // size))]
    return order, np.append(np.arange(0, len(xy), size), len(xy)), xy[upward[::size], 1]


@njit(cache=True, nogil=True)
def _moments(
    xy: np.ndarray, masses: np.ndarray, widths: np.ndarray, group: np.ndarray, origins: np.ndarray
) -> np.ndarray:
    moments = np.zeros((len(origins), 6))
    for point in range(len(xy)):
        dx, dy = xy[point, 0] - origins[group[point], 0], xy[point, 1] - origins[group[point], 1]
        _add(moments[group[point]], masses[point], dx, dy, widths[point])
    return moments


@njit(inline="always")
def _add(moments: np.ndarray, mass: float, dx: float, dy: float, width: float) -> None:
    moments[0] += mass
    moments[1] += mass * dx
    moments[2] += mass * dy
    moments[3] += mass * (dx * dx + width * width)
    moments[4] += mass * dx * dy
    moments[5] += mass * (dy * dy + width * width)


@njit(inline="always")
def _gaussian(moments: np.ndarray) -> tuple[float, float, float, float, float, float, float]:
    """The height, the centre, the three terms of the exponent and the reach of the merged kernel."""
    x, y = moments[1] / moments[0], moments[2] / moments[0]
    xx, xy, yy = (
        moments[3] / moments[0] - x * x,
        moments[4] / moments[0] - x * y,
        moments[5] / moments[0] - y * y,
    )
    determinant = xx * yy - xy * xy
    height, half = moments[0] / (2 * np.pi * np.sqrt(determinant)), -0.5 / determinant
    return height, x, y, half * yy, -2 * half * xy, half * xx, REACH * np.sqrt(max(xx, yy))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _scatter(
    moments: np.ndarray,
    origins: np.ndarray,
    targets: np.ndarray,
    own: np.ndarray,
    starts: np.ndarray,
    floors: np.ndarray,
) -> np.ndarray:
    """Add each merged kernel to the targets within its reach, except to those that are part of it."""
    sums, xs, ys = np.zeros(len(targets)), targets[:, 0].copy(), targets[:, 1].copy()
    for group in range(len(moments)):
        height, x, y, a, b, c, reach = _gaussian(moments[group])
        x, y = x + origins[group, 0], y + origins[group, 1]
        strip = max(np.searchsorted(floors, y - reach) - 1, 0)
        while strip < len(floors) and floors[strip] <= y + reach:
            target = starts[strip] + np.searchsorted(xs[starts[strip] : starts[strip + 1]], x - reach)
            while target < starts[strip + 1] and xs[target] <= x + reach:
                dx, dy = xs[target] - x, ys[target] - y
                exponent = a * dx * dx + b * dx * dy + c * dy * dy
                if exponent > -(REACH**2) / 2 and own[target] != group:
                    sums[target] += height * np.exp(exponent)
                target += 1
            strip += 1
    return sums


@njit(cache=True, nogil=True, error_model="numpy")
def _own_groups(
    moments: np.ndarray,
    origins: np.ndarray,
    group: np.ndarray,
    xy: np.ndarray,
    masses: np.ndarray,
    widths: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """At each target, the merged kernel of the rest of its own group."""
    sums, rest = np.zeros(len(targets)), np.empty(6)
    for position, point in enumerate(targets):
        dx, dy = xy[point, 0] - origins[group[point], 0], xy[point, 1] - origins[group[point], 1]
        for k in range(6):
            rest[k] = moments[group[point], k]
        _add(rest, -masses[point], dx, dy, widths[point])
        if rest[0] > 1e-9 * masses[point]:
            height, x, y, a, b, c, _ = _gaussian(rest)
            sums[position] = height * np.exp(a * (dx - x) ** 2 + b * (dx - x) * (dy - y) + c * (dy - y) ** 2)
    return sums
