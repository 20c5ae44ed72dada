"""QDLDL's ordering and pattern, with quicker arithmetic for large graphs and the diagonal of the inverse."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from geospps.geometry.edges import Edges


class SparseFactor:
    """Takes over from a `qdldl.Solver` that has factored a matrix on the graph once."""

    def __init__(self, solver: Any, edges: Edges) -> None:
        from geospps.areal import kernels

        lower, pivots, order = solver.factors()
        self._kernels, self._edges, self._order = kernels, edges, np.asarray(order, np.intp)
        self._position = np.argsort(self._order)
        # Unsigned indices spare the compiled loops their check for negative ones.
        self._starts, self._rows = lower.indptr.astype(np.uint32), lower.indices.astype(np.uint32)
        self._values, self._pivots = lower.data, np.array(pivots)

    def twin(self) -> "SparseFactor":
        """One with the same ordering and pattern, and room for values of its own, which `update` fills."""
        twin = copy(self)
        twin._values, twin._pivots = np.empty_like(self._values), np.empty_like(self._pivots)
        return twin

    def update(self, diagonal: np.ndarray, on_edges: np.ndarray) -> None:
        self._values[:] = 0
        self._values[self._edge_places] = on_edges
        self._pivots[:] = diagonal[self._order]
        self._kernels.refactor(*self._factor, *self._updates)

    def solve(self, right: np.ndarray) -> np.ndarray:
        ordered = right.take(self._order, axis=0)
        if right.ndim == 1:
            self._kernels.solve_vector(*self._factor, ordered)
            return ordered[self._position]
        block = np.zeros((len(right), 4))
        for first in range(0, right.shape[1], 4):
            columns = ordered[:, first : first + 4]
            block[:, : columns.shape[1]] = columns
            self._kernels.solve_four(*self._factor, block)
            columns[:] = block[:, : columns.shape[1]]
        return ordered.take(self._position, axis=0)

    def inverse_diagonal(self) -> np.ndarray:
        return self._kernels.inverse_diagonal(*self._factor)[self._position]

    @property
    def _factor(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self._starts, self._rows, self._values, self._pivots

    @cached_property
    def _edge_places(self) -> np.ndarray:
        """Where each edge's entry lies among those of L."""
        size, ends = self._edges.size, (self._position[self._edges.first], self._position[self._edges.second])
        keys = np.repeat(np.arange(size) * size, np.diff(self._starts)) + self._rows
        return np.searchsorted(keys, np.minimum(*ends) * size + np.maximum(*ends))

    @cached_property
    def _updates(self) -> tuple[np.ndarray, np.ndarray]:
        """By row, the supernodes that reach it: runs of columns that have the same rows beneath them."""
        size, starts = self._edges.size, self._starts.astype(np.int64)
        lengths, first_rows = np.diff(starts), np.append(self._rows, 0)[starts[:-1]]
        continues = (lengths[:-1] == lengths[1:] + 1) & (first_rows[:-1] == np.arange(1, size))
        begins = np.flatnonzero(np.r_[True, ~continues])
        places = sparse.csc_array((np.arange(len(self._rows)), self._rows, starts), shape=(size, size))
        by_row = places[:, begins].tocsr()
        begin, end = begins[by_row.indices], np.r_[begins[1:], size][by_row.indices]
        row = np.repeat(np.arange(size), np.diff(by_row.indptr))
        runs = np.column_stack([begin, np.minimum(end, row), starts[begin + 1] - by_row.data])
        return by_row.indptr.astype(np.int64), runs.astype(np.int64)
