"""The Matérn correlation as a table of cubics, because Bessel functions would dominate every fit.

The table is indexed by the bits of s = (distance / range)²: the exponent and the first five bits of the
mantissa name an interval, and the rest is the position in it. A look-up needs no root and no logarithm.
"""

from functools import lru_cache

import numpy as np
from numba import njit

from geospps.matern import matern, matern_slope

_LOWEST_OCTAVE, _HIGHEST_OCTAVE = -100, 20
_INTERVAL_BITS = 5
_POSITION_BITS = 52 - _INTERVAL_BITS
_POSITION_MASK = (1 << _POSITION_BITS) - 1
_POSITION_STEP = 2.0**-_POSITION_BITS
_INTERVALS = (_HIGHEST_OCTAVE - _LOWEST_OCTAVE) << _INTERVAL_BITS
_ROW_ZERO = ((1023 + _LOWEST_OCTAVE) << _INTERVAL_BITS) - 1


@lru_cache(maxsize=16)
def matern_table(smoothness: float) -> np.ndarray:
    """Cubic Hermite coefficients, a row for each interval, between a row of ones and a row of zeros."""
    octave, step = np.divmod(np.arange(_INTERVALS + 1), 1 << _INTERVAL_BITS)
    knots = np.ldexp(1 + step / (1 << _INTERVAL_BITS), octave + _LOWEST_OCTAVE)
    value, slope = matern(knots, smoothness), matern_slope(knots, smoothness)
    rise, left, right = np.diff(value), slope[:-1] * np.diff(knots), slope[1:] * np.diff(knots)
    cubics = np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])
    # Products of tinier numbers are subnormal, which slows a factorisation many times over.
    cubics[value[:-1] < 1e-30] = 0
    return np.vstack([[1.0, 0, 0, 0], cubics, np.zeros(4)])


@njit(inline="always")
def look_up(table: np.ndarray, s: float) -> float:
    """The correlation at s = (distance / range)²."""
    bits: int = np.float64(s).view(np.int64)  # type: ignore[assignment]
    row = np.uint64(min(max((bits >> _POSITION_BITS) - _ROW_ZERO, 0), _INTERVALS + 1))
    t = (bits & _POSITION_MASK) * _POSITION_STEP
    return table[row, 0] + t * (table[row, 1] + t * (table[row, 2] + t * table[row, 3]))


@njit(cache=True, nogil=True, fastmath=True)
def look_up_pairs(table: np.ndarray, first: np.ndarray, second: np.ndarray, scale: float) -> np.ndarray:
    """The correlation of each row of `first` with each of `second`, where `scale` is 1 / range²."""
    out = np.empty((len(first), len(second)))
    for i in range(len(first)):
        x, y = first[i, 0], first[i, 1]
        for j in range(len(second)):
            out[i, j] = look_up(table, ((x - second[j, 0]) ** 2 + (y - second[j, 1]) ** 2) * scale)
    return out
