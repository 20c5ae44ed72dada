"""Products of tall matrices, taken a few rows at a time so that nothing of their size is copied."""

import numpy as np

ROWS_AT_ONCE = 32_768


def weighted_products(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ w z zᵀ over the rows z, without a copy of the matrix."""
    total = np.zeros((matrix.shape[1], matrix.shape[1]))
    for start in range(0, len(matrix), ROWS_AT_ONCE):
        rows = matrix[start : start + ROWS_AT_ONCE]
        total += (rows.T * weights[start : start + ROWS_AT_ONCE]) @ rows
    return total


def delta_errors(slopes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The standard error of each row's combination of the coefficients."""
    variances = np.empty(len(slopes))
    for start in range(0, len(slopes), ROWS_AT_ONCE):
        rows = slopes[start : start + ROWS_AT_ONCE].T
        variances[start : start + ROWS_AT_ONCE] = np.einsum("ij,ij->j", covariance @ rows, rows)
    return np.sqrt(np.maximum(variances, 0, out=variances), out=variances)
