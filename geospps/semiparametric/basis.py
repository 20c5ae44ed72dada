"""An additive basis in the nuisance layers: cubic B-splines on normal scores, and an indicator for each class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from geospps.semiparametric.layers import Layer


@dataclass(frozen=True, eq=False)
class Basis:
    """Each smooth layer has this many `intervals` between evenly spaced knots."""

    layers: list[Layer]
    intervals: int

    @property
    def blocks(self) -> list[slice]:
        """The columns of each layer."""
        ends = np.cumsum([0, *(len(layer.labels) or self.intervals + 3 for layer in self.layers)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    def matrix(self, nuisance: np.ndarray) -> Any:
        """A sparse row for each row of the layers' values."""
        parts = [self.block(layer, values) for layer, values in zip(self.layers, nuisance.T, strict=True)]
        return sparse.hstack(parts, format="csr")

    def block(self, layer: Layer, values: np.ndarray) -> Any:
        scores = layer.score(values)
        if layer.labels:
            codes = scores.round().astype(np.int32)[:, None]
            return rows_of_equal_length(np.ones(codes.shape), codes, len(layer.labels))
        position = (scores - layer.scores[0]) * (self.intervals / np.ptp(layer.scores))
        first = np.minimum(position, self.intervals - 1).astype(np.int32)
        t = position - first
        s = 1 - t
        pieces = np.column_stack([s * s * s, 4 + t * t * (3 * t - 6), 4 + s * s * (3 * s - 6), t * t * t]) / 6
        return rows_of_equal_length(pieces, first[:, None] + np.arange(4, dtype=np.int32), self.intervals + 3)


def rows_of_equal_length(values: np.ndarray, columns: np.ndarray, width: int) -> Any:
    """The sparse matrix that has each row of `values` in the same row of `columns`."""
    index = np.int32 if values.size < 2**31 else np.int64
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=index)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))


def sparse_products(matrix: Any, weights: np.ndarray) -> np.ndarray:
    """Σ w b bᵀ over the rows b of a sparse matrix."""
    weighted = sparse.csr_array(
        (matrix.data * np.repeat(weights, np.diff(matrix.indptr)), matrix.indices, matrix.indptr),
        matrix.shape,
    )
    return (matrix.T @ weighted).toarray()
