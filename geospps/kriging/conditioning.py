"""Kriging weights of many targets, each on its own few neighbours.

This is the inner loop of the Vecchia likelihood and of prediction from many sites. The small systems are
solved side by side, one in each lane of the last axis, so that the compiler can use vector instructions.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import get_num_threads, njit
from scipy import sparse

from geospps.kriging.covariance import LEAST_NOISE, Matern
from geospps.kriging.matern_table import look_up
from geospps.kriging.sites import Sites

_LANES = 64
_CHUNK = 32 * _LANES
_FAR = 1e30


def condition(
    sites: Sites, covariance: Matern, targets: np.ndarray, neighbors: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The targets × sites matrix of weights, and the share of the field's variance that they leave.

    `neighbors` has a row of site numbers for each target, in which −1 is no site.
    """
    weights, left = np.empty(neighbors.shape), np.empty(len(targets))
    shared = (sites.xy, covariance._noise / sites.repeats, covariance._table, 1 / covariance.range)
    targets, neighbors = np.ascontiguousarray(targets), np.ascontiguousarray(neighbors)

    def solve(start: int) -> None:
        rows = slice(start, start + _CHUNK)
        _solve(*shared, targets[rows], neighbors[rows], weights[rows], left[rows])

    starts = range(0, len(targets), _CHUNK)
    if (threads := min(get_num_threads(), len(starts))) > 1:
        # Numba's own pool may abort when two Python threads enter it, as they do in a Dask worker.
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(solve, starts))
    else:
        list(map(solve, starts))
    pointers = np.arange(len(targets) + 1, dtype=np.int32) * neighbors.shape[1]
    entries = (weights.ravel(), np.maximum(neighbors, 0).ravel(), pointers)
    return sparse.csr_array(entries, shape=(len(targets), len(sites))), left


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _solve(
    xy: np.ndarray,
    noise: np.ndarray,
    table: np.ndarray,
    scale: float,
    targets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    left: np.ndarray,
) -> None:
    count = neighbors.shape[1]
    x, y = np.zeros((count + 1, _LANES)), np.zeros((count + 1, _LANES))
    matrix, work = np.empty((count + 1, count + 1, _LANES)), np.empty(_LANES)
    for start in range(0, len(targets), _LANES):
        for lane in range(_LANES):
            row = min(start + lane, len(targets) - 1)
            for i in range(count):
                # A missing neighbour stands far from all else, where its weight is zero.
                site = neighbors[row, i]
                x[i, lane] = (xy[site, 0] - targets[row, 0]) * scale if site >= 0 else _FAR * (i + 1)
                y[i, lane] = (xy[site, 1] - targets[row, 1]) * scale
                matrix[i, i, lane] = 1 + noise[site]
            matrix[count, count, lane] = 1
        _correlate(table, x, y, matrix)
        _factorize(matrix, work)
        _substitute(matrix, work)
        for lane in range(min(_LANES, len(targets) - start)):
            left[start + lane] = matrix[count, count, lane] ** -2
            for i in range(count):
                weights[start + lane, i] = matrix[count, i, lane]


@njit(cache=True, fastmath=True, error_model="numpy")
def _correlate(table: np.ndarray, x: np.ndarray, y: np.ndarray, matrix: np.ndarray) -> None:
    for i in range(len(x)):
        for j in range(i):
            for lane in range(x.shape[1]):
                matrix[i, j, lane] = (x[i, lane] - x[j, lane]) ** 2 + (y[i, lane] - y[j, lane]) ** 2
            for lane in range(x.shape[1]):
                matrix[i, j, lane] = look_up(table, matrix[i, j, lane])


@njit(cache=True, fastmath=True, error_model="numpy")
def _factorize(matrix: np.ndarray, work: np.ndarray) -> None:
    """Cholesky's factor in place, with the reciprocals on the diagonal."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            for lane in range(len(work)):
                work[lane] = matrix[i, j, lane]
            for k in range(j):
                for lane in range(len(work)):
                    work[lane] -= matrix[i, k, lane] * matrix[j, k, lane]
            if j < i:
                for lane in range(len(work)):
                    matrix[i, j, lane] = work[lane] * matrix[j, j, lane]
        for lane in range(len(work)):
            matrix[i, i, lane] = 1 / np.sqrt(max(work[lane], LEAST_NOISE / 100))


@njit(cache=True, fastmath=True, error_model="numpy")
def _substitute(matrix: np.ndarray, work: np.ndarray) -> None:
    """Turn the factor's last row into the kriging weights."""
    last = len(matrix) - 1
    for i in range(last - 1, -1, -1):
        for lane in range(len(work)):
            work[lane] = matrix[last, i, lane]
        for k in range(i + 1, last):
            for lane in range(len(work)):
                work[lane] -= matrix[k, i, lane] * matrix[last, k, lane]
        for lane in range(len(work)):
            matrix[last, i, lane] = work[lane] * matrix[i, i, lane]
