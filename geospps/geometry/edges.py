"""A neighbour graph as arrays, which is all that the solvers see of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True, eq=False)
class Edges:
    """Each pair of neighbours once, by position, with `first < second`."""

    size: int
    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_adjacency(cls, adjacency: Any) -> "Edges":
        """From a matrix of weights. Loops and zeros are no edges; one that is not symmetric is averaged."""
        matrix = sparse.csr_array(adjacency, dtype=float)
        upper = sparse.triu(matrix + matrix.T, k=1, format="coo")
        real = upper.data > 0
        first, second = (ends[real].astype(np.intp) for ends in (upper.row, upper.col))
        return cls(matrix.shape[0], first, second, upper.data[real] / 2)

    def __len__(self) -> int:
        return len(self.weights)

    def adjacency(self) -> sparse.csr_array:
        upper = sparse.csr_array((self.weights, (self.first, self.second)), shape=(self.size, self.size))
        return upper + upper.T

    def incidence(self) -> sparse.csr_array:
        """B, with √w and −√w in each edge's row."""
        root, rows = np.sqrt(self.weights), np.tile(np.arange(len(self)), 2)
        entries = np.r_[root, -root], (rows, np.r_[self.first, self.second])
        return sparse.csr_array(entries, shape=(len(self), self.size))

    def laplacian(self) -> sparse.csr_array:
        """L = BᵀB."""
        return sparse.csr_array(sparse.diags_array(self.degrees(self.weights)) - self.adjacency())

    @cached_property
    def components(self) -> np.ndarray:
        """The number of each node's connected component."""
        return connected_components(self.adjacency(), directed=False)[1]

    def component_totals(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values` over its component."""
        return np.bincount(self.components, values)[self.components]

    def differences(self, values: np.ndarray) -> np.ndarray:
        return values[self.first] - values[self.second]

    def outflow(self, flows: np.ndarray) -> np.ndarray:
        """The transpose of `differences`."""
        return self._totals(self.first, flows) - self._totals(self.second, flows)

    def degrees(self, weights: np.ndarray) -> np.ndarray:
        return self._totals(self.first, weights) + self._totals(self.second, weights)

    def among(self, nodes: np.ndarray) -> "Edges":
        """The graph on the nodes of a mask, numbered afresh."""
        kept, position = nodes[self.first] & nodes[self.second], np.cumsum(nodes) - 1
        return Edges(
            int(nodes.sum()), position[self.first[kept]], position[self.second[kept]], self.weights[kept]
        )

    def only(self, kept: np.ndarray) -> "Edges":
        """The graph with the edges of a mask."""
        return Edges(self.size, self.first[kept], self.second[kept], self.weights[kept])

    def with_links(self, pairs: np.ndarray, weight: float, size: int | None = None) -> "Edges":
        """The graph with these further rows of (first, second), and perhaps more nodes."""
        first, second = np.r_[self.first, pairs[:, 0]], np.r_[self.second, pairs[:, 1]]
        return Edges(size or self.size, first, second, np.r_[self.weights, np.full(len(pairs), weight)])

    def _totals(self, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(ends, values, self.size).astype(float, copy=False)
