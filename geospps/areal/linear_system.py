"""The one sparse system behind every areal fit: a diagonal plus a weighted Laplacian."""

from copy import copy
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import qdldl
from scipy import sparse

from geospps.areal.sparse_factor import SparseFactor
from geospps.geometry.edges import Edges

# Smaller graphs are factored in less time than it takes to load the compiled loops.
COMPILED_FROM = 2000
# The ordering depends on the graph alone, so the solver, the folds and the standard errors share it.
_PATTERNS: WeakKeyDictionary[Edges, SparseFactor] = WeakKeyDictionary()


class GraphSystem:
    """A = diag(d) + Σₑ cₑ (eᵢ − eⱼ)(eᵢ − eⱼ)ᵀ as LDLᵀ. The ordering is found once and the values change."""

    def __init__(self, edges: Edges) -> None:
        nodes = np.arange(edges.size)
        rows, columns = np.r_[edges.first, nodes], np.r_[edges.second, nodes]
        self._edges = edges
        self._upper = sparse.csc_matrix((np.arange(1.0, len(rows) + 1), (rows, columns)))
        self._order = self._upper.data.astype(np.intp) - 1
        self._solver: Any = _PATTERNS[edges].twin() if edges in _PATTERNS else None

    def factor(self, diagonal: np.ndarray, conductance: np.ndarray) -> "GraphSystem":
        diagonal = diagonal + self._edges.degrees(conductance)
        if isinstance(self._solver, SparseFactor):
            self._solver.update(diagonal, -conductance)
            return self
        self._upper.data = np.concatenate([-conductance, diagonal])[self._order]
        if self._solver is not None:
            self._solver.update(self._upper, upper=True)
            return self
        self._solver = qdldl.Solver(self._upper, upper=True)
        if self._edges.size >= COMPILED_FROM:
            # With a copy of the edges, or the entry would keep its own key alive.
            self._solver = _PATTERNS[self._edges] = SparseFactor(self._solver, copy(self._edges))
        return self

    def solve(self, right: np.ndarray) -> np.ndarray:
        """A⁻¹ times a vector or a block of columns."""
        if right.ndim == 1 or isinstance(self._solver, SparseFactor):
            return self._solver.solve(right)
        return np.reshape([self._solver.solve(column) for column in right.T], right.shape[::-1]).T

    def inverse_diagonal(self) -> np.ndarray:
        compiled = isinstance(self._solver, SparseFactor)
        return (self._solver if compiled else SparseFactor(self._solver, self._edges)).inverse_diagonal()


@dataclass(frozen=True)
class Elimination:
    """Weighted least squares on baselines and covariates, with the baselines eliminated.

    `absorbed` = A⁻¹WX is the part of each covariate that the baselines can mimic, and
    `information` = XᵀW(X − A⁻¹WX) is what is left to tell the coefficients by.
    """

    system: GraphSystem
    absorbed: np.ndarray
    information: np.ndarray

    @classmethod
    def of(cls, system: GraphSystem, covariates: np.ndarray, weights: np.ndarray) -> "Elimination":
        weighted = weights[:, None] * covariates
        absorbed = system.solve(weighted)
        information = weighted.T @ (covariates - absorbed)
        return cls(system, absorbed, (information + information.T) / 2)


def cohesion(edges: Edges, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill in the other nodes by −L₂₂⁻¹L₂₁α₁ (§2.3). Those cut off from all known nodes get the mean."""
    filled = np.where(known, values, values[known].mean())
    unknown = ~known & (edges.component_totals(known) > 0)
    if unknown.any():
        adjacency, inner = edges.adjacency(), edges.among(unknown)
        system = GraphSystem(inner).factor((adjacency @ known.astype(float))[unknown], inner.weights)
        filled[unknown] = system.solve((adjacency @ np.where(known, values, 0))[unknown])
    return filled
