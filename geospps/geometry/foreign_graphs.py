"""A graph of the user's own, lined up with the areas."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from geospps.geometry.edges import Edges


def edges_of(graph: Any, index: pd.Index | None, notes: Notes) -> Edges:
    """Graphs with ids are matched to `index` by them, and matrices by position."""
    matrix, ids = _matrix_and_ids(graph)
    notes.inherit(getattr(graph, "notes", ()))
    if not np.isfinite(matrix.data).all() or (matrix.data < 0).any():
        raise InputError("The graph has negative or missing weights: pass an adjacency, not a Laplacian.")
    if index is not None and ids is not None:
        positions = _positions(ids, index, notes)
        matrix = matrix[positions][:, positions]
    if matrix.shape != (size := matrix.shape[0] if index is None else len(index), size):
        raise InputError(f"The graph's matrix is {matrix.shape}, but there are {counted(size, 'area')}.")
    if abs(matrix - matrix.T).max() > 1e-12 * matrix.max():
        notes.warn("The graph is not symmetric, so each pair's two weights were averaged.")
    return Edges.of_adjacency(matrix)


def _matrix_and_ids(graph: Any) -> tuple[sparse.csr_array, pd.Index | None]:
    if hasattr(graph, "unique_ids"):
        ids, pairs = graph.unique_ids, graph.adjacency
        ends = tuple(ids.get_indexer(pairs.index.get_level_values(level)) for level in (0, 1))
        return sparse.csr_array((pairs.to_numpy(dtype=float), ends), shape=(len(ids), len(ids))), ids
    if hasattr(graph, "id_order"):
        return sparse.csr_array(graph.sparse, dtype=float), pd.Index(graph.id_order)
    if hasattr(graph, "nodes"):
        import networkx as nx

        return nx.to_scipy_sparse_array(graph, dtype=float), pd.Index(list(graph.nodes))
    if sparse.issparse(graph) or (isinstance(graph, np.ndarray) and graph.ndim == 2):
        return sparse.csr_array(graph, dtype=float), None
    raise InputError(
        f"A {type(graph).__name__} is not a graph: pass 'rook', 'queen', a libpysal Graph or W, a networkx "
        "graph, or an adjacency matrix."
    )


def _positions(ids: pd.Index, index: pd.Index, notes: Notes) -> np.ndarray:
    if not index.is_unique:
        raise InputError(
            "A graph is matched to the areas by their index, which has repeats: use reset_index()."
        )
    positions = ids.get_indexer(index)
    if len(absent := index[positions < 0]):
        raise InputError(
            f"The graph lacks {counted(len(absent), 'area')}, such as {listed(absent, 3)}; its ids are "
            f"{listed(ids, 3)}. Build it on these areas, with the same index."
        )
    if spare := len(ids) - len(index):
        notes.warn(f"Left out {counted(spare, 'node')} of the graph that are not among the areas.")
    return positions
