"""Can the terms be told apart? And a basis in which they are easy to fit."""

from collections.abc import Sequence

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import counted, listed

# Layers stored in single precision are copies of one another to about 1e-6 of their spread.
COLLINEAR = 1e-5
CONSTANT = 1e-10
ROWS_AT_ONCE = 65_536


def check_finite(matrix: np.ndarray, names: Sequence[str], noun: str) -> None:
    """Refuse terms that are infinite or undefined in some rows, each of which is a `noun`."""
    refuse_undefined(count_undefined(matrix), names, noun)


def count_undefined(matrix: np.ndarray) -> np.ndarray:
    return np.array([len(column) - np.count_nonzero(np.isfinite(column)) for column in matrix.T])


def refuse_undefined(counts: np.ndarray, names: Sequence[str], noun: str) -> None:
    for name, count in zip(names, counts, strict=True):
        if count:
            raise InputError(
                f"The term {name!r} is infinite or undefined at {counted(count, noun)}. A logarithm needs values "
                "above zero: try np.log1p(...), or add a constant."
            )


def orthonormal_basis(matrix: np.ndarray, names: Sequence[str], where: str = "in the window") -> np.ndarray:
    """T such that the columns of `matrix @ T` are uncorrelated with mean square 1. Refuses collinear terms."""
    return basis_of_factor(triangular_factor(matrix), len(matrix), names, where)


def triangular_factor(matrix: np.ndarray) -> np.ndarray:
    """R of the QR factorisation. That of a stack of matrices is that of the stack of their factors."""
    from scipy.linalg.lapack import dgeqrf

    columns = matrix.shape[1]
    if not columns:
        raise InputError("The formula has no terms: use '1' for a constant.")
    # QR, not the cross-product, which would square the trouble with values near 1e6.
    triangle = np.zeros((columns, columns))
    for start in range(0, len(matrix), ROWS_AT_ONCE):
        rows = matrix[start : start + ROWS_AT_ONCE]
        stack = np.empty((columns + len(rows), columns), order="F")
        stack[:columns], stack[columns:] = triangle, rows
        triangle = np.triu(dgeqrf(stack, overwrite_a=True)[0][:columns])
    return triangle


def basis_of_factor(
    triangle: np.ndarray, rows: int, names: Sequence[str], where: str = "in the window"
) -> np.ndarray:
    from scipy.linalg import solve_triangular

    _check_rank(triangle, list(names), where)
    return solve_triangular(triangle, np.eye(len(triangle))) * np.sqrt(rows)


def _check_rank(triangle: np.ndarray, names: list[str], where: str) -> None:
    sizes = np.linalg.norm(triangle, axis=0)
    if names[0] == "Intercept":
        # What is left is the factor of the centred columns.
        triangle, names, sizes = triangle[1:, 1:], names[1:], sizes[1:]
    spreads = np.linalg.norm(triangle, axis=0)
    if constant := [name for name, flat in zip(names, spreads <= CONSTANT * sizes, strict=True) if flat]:
        raise InputError(f"The term {listed(constant)} is constant {where}, so it has no slope: remove it.")
    if len(names) > 1:
        _, singular, directions = np.linalg.svd(triangle / spreads)
        loadings = np.linalg.norm(directions[singular < COLLINEAR], axis=0)
        if tied := [name for name, loading in zip(names, loadings, strict=True) if loading > 1e-3]:
            raise InputError(
                f"The terms {listed(tied)} are collinear {where}, so their effects cannot be told apart: remove "
                "one. For powers of large values, use poly(...) or center(...)."
            )
