"""Compiled loops. `starts`, `rows` and `values` are the columns of a unit lower triangular factor."""

import numpy as np
from numba import njit

_compiled = njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")


@_compiled
def refactor(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
    row_starts: np.ndarray,
    updates: np.ndarray,
) -> None:
    """Overwrite a matrix, given on the pattern of L and on its diagonal, with its L and D.

    Column j is changed by the runs of earlier columns in `updates[row_starts[j]:row_starts[j + 1]]`: each is
    a first column, an end, and the number of rows from j down that they share. A run is summed densely.
    """
    column, work = np.zeros(len(pivots)), np.empty(len(pivots))
    for j in range(len(pivots)):
        for run in range(row_starts[j], row_starts[j + 1]):
            begin, end, length = updates[run, 0], updates[run, 1], np.uint64(updates[run, 2])
            top = np.uint64(starts[begin + 1]) - length
            if end == begin + 1:
                weight = values[top] * pivots[begin]
                for m in range(top, top + length):
                    column[rows[m]] += weight * values[m]
                continue
            for m in range(length):
                work[m] = 0.0
            for k in range(begin, end - 3, 4):
                a, b = np.uint64(starts[k + 1]) - length, np.uint64(starts[k + 2]) - length
                c, d = np.uint64(starts[k + 3]) - length, np.uint64(starts[k + 4]) - length
                wa, wb = values[a] * pivots[k], values[b] * pivots[k + 1]
                wc, wd = values[c] * pivots[k + 2], values[d] * pivots[k + 3]
                for m in range(length):
                    work[m] += (
                        wa * values[a + m] + wb * values[b + m] + wc * values[c + m] + wd * values[d + m]
                    )
            for k in range(end - (end - begin) % 4, end):
                a = np.uint64(starts[k + 1]) - length
                wa = values[a] * pivots[k]
                for m in range(length):
                    work[m] += wa * values[a + m]
            for m in range(length):
                column[rows[top + m]] += work[m]
        pivots[j] -= column[j]
        scale = 1 / pivots[j]
        for m in range(starts[j], starts[j + 1]):
            values[m], column[rows[m]] = (values[m] - column[rows[m]]) * scale, 0.0


@_compiled
def solve_vector(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray, pivots: np.ndarray, vector: np.ndarray
) -> None:
    """Overwrite `vector` with (LDLᵀ)⁻¹ vector."""
    for j in range(len(vector)):
        a = vector[j]
        for k in range(starts[j], starts[j + 1]):
            vector[rows[k]] -= values[k] * a
    for j in range(len(vector) - 1, -1, -1):
        a = vector[j] / pivots[j]
        for k in range(starts[j], starts[j + 1]):
            a -= values[k] * vector[rows[k]]
        vector[j] = a


@_compiled
def solve_four(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray, pivots: np.ndarray, block: np.ndarray
) -> None:
    """The same for four columns, which share the passes over the factor."""
    for j in range(len(block)):
        a, b, c, d = block[j, 0], block[j, 1], block[j, 2], block[j, 3]
        for k in range(starts[j], starts[j + 1]):
            i, value = rows[k], values[k]
            block[i, 0] -= value * a
            block[i, 1] -= value * b
            block[i, 2] -= value * c
            block[i, 3] -= value * d
    for j in range(len(block) - 1, -1, -1):
        scale = 1 / pivots[j]
        a, b, c, d = block[j, 0] * scale, block[j, 1] * scale, block[j, 2] * scale, block[j, 3] * scale
        for k in range(starts[j], starts[j + 1]):
            i, value = rows[k], values[k]
            a, b = a - value * block[i, 0], b - value * block[i, 1]
            c, d = c - value * block[i, 2], d - value * block[i, 3]
        block[j, 0], block[j, 1], block[j, 2], block[j, 3] = a, b, c, d


@_compiled
def inverse_diagonal(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """The diagonal of (LDLᵀ)⁻¹ by Takahashi's recursion, which stays on the pattern of L."""
    size = len(pivots)
    diagonal, inverse = np.empty(size), np.zeros(len(values))
    column, total = np.zeros(size), np.zeros(size)
    for j in range(size - 1, -1, -1):
        begin, end = starts[j], starts[j + 1]
        for k in range(begin, end):
            column[rows[k]], total[rows[k]] = values[k], 0.0
        for k in range(begin, end):
            i, weight = rows[k], values[k]
            along = weight * diagonal[i]
            for m in range(starts[i], starts[i + 1]):
                row = rows[m]
                if row > rows[end - 1]:
                    break
                along += column[row] * inverse[m]
                total[row] += weight * inverse[m]
            total[i] += along
        diagonal[j] = 1 / pivots[j]
        for k in range(begin, end):
            inverse[k], column[rows[k]] = -total[rows[k]], 0.0
            diagonal[j] -= values[k] * inverse[k]
    return diagonal


@_compiled
def lasso_step(curvature: np.ndarray, gradient: np.ndarray, start: np.ndarray, sparsity: float) -> np.ndarray:
    """The d that minimises gᵀd + dᵀSd/2 + τ‖start + d‖₁, by coordinate descent."""
    point, slope, first_gain = start.copy(), gradient.copy(), 0.0
    for _ in range(max(1000, 50_000_000 // len(start) ** 2)):
        gain = 0.0
        for j in range(len(point)):
            if curvature[j, j] <= 0:
                continue
            pull = curvature[j, j] * point[j] - slope[j]
            move = np.sign(pull) * max(abs(pull) - sparsity, 0.0) / curvature[j, j] - point[j]
            if move != 0:
                point[j] += move
                gain = max(gain, curvature[j, j] * move**2)
                for k in range(len(point)):
                    slope[k] += move * curvature[j, k]
        first_gain = max(first_gain, gain)
        if gain <= 1e-10 * first_gain + 1e-24:
            break
    return point - start
