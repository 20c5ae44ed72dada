"""Which areas are neighbours."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.polygons import read_polygons
from geospps.choices import choose
from geospps.geometry.areas import centres_of, planar_areas
from geospps.geometry.bridges import shortest_bridges
from geospps.geometry.edges import Edges
from geospps.geometry.foreign_graphs import edges_of

if TYPE_CHECKING:
    from libpysal.graph import Graph

# A gap narrower than this share of the smaller area's width is a flaw in the drawing.
HAIRLINE = 1e-3
# Across such a gap, a shared side is this many times as long as the gap may be wide. A corner is shorter.
_SIDE = 30
_FEWEST_TO_DOUBT = 30
_NEEDS_A_SIDE = {"rook": True, "queen": False}


def contiguity_graph(
    areas: Any, *, rule: Any = "rook", bridge: bool = True, weights: str | None = None
) -> "Graph":
    """The areas' neighbours, as a `libpysal.graph.Graph` on their index.

    Parameters
    ----------
    areas
        Any polygon layer. Hairline gaps and overlaps do not keep neighbours apart.
    rule
        "rook" for a shared side, "queen" for a shared point, or a graph of your own: a libpysal `Graph`
        or `W`, a networkx graph, or an adjacency matrix.
    bridge
        Join islands and separate parts by the shortest links, and say so in a `DataWarning`.
    weights
        "distance" weights each pair by the median distance between neighbouring centroids over its own.
    """
    notes = Notes()
    polygons = planar_areas(read_polygons(areas))
    edges = neighbours(
        polygons.geometry.to_numpy(), polygons.index, notes, rule=rule, bridge=bridge, weights=weights
    )
    graph = as_libpysal(edges, polygons.index)
    graph.notes = list(notes)
    return graph


def laplacian(graph: Any) -> sparse.csr_array:
    """L = D − W, in the order of the graph's ids."""
    return edges_of(graph, None, Notes()).laplacian()


def incidence_matrix(graph: Any) -> sparse.csr_array:
    """B, with √w and −√w in a row for each pair of neighbours, so that L = BᵀB."""
    return edges_of(graph, None, Notes()).incidence()


def neighbours(
    shapes: np.ndarray,
    index: pd.Index,
    notes: Notes,
    *,
    rule: Any = "rook",
    bridge: bool = True,
    weights: str | None = None,
) -> Edges:
    """`contiguity_graph` as arrays, for shapes in a projected CRS."""
    by_distance = weights is not None and choose("weights", weights, {"distance": True})
    if isinstance(rule, str):
        edges = touching(shapes, choose("rule", rule, _NEEDS_A_SIDE), notes)
    else:
        edges = edges_of(rule, index, notes)
        _doubt_far_links(edges, shapes, notes)
    if bridge and edges.components.max() > 0:
        edges = _bridged(edges, shapes, index, notes)
    return _weighted_by_distance(edges, shapes) if by_distance and len(edges) else edges


def as_libpysal(edges: Edges, index: pd.Index) -> "Graph":
    from libpysal.graph import Graph

    if not index.is_unique or isinstance(index, pd.MultiIndex):
        raise InputError("A graph needs one label for each area, and this index has not: use reset_index().")
    islands = np.flatnonzero(edges.degrees(edges.weights) == 0)
    focal, other = np.r_[edges.first, edges.second, islands], np.r_[edges.second, edges.first, islands]
    weights, order = np.r_[edges.weights, edges.weights, np.zeros(len(islands))], np.lexsort((other, focal))
    pairs = pd.MultiIndex([index, index], [focal[order], other[order]], names=["focal", "neighbor"])
    return Graph(pd.Series(weights[order], pairs, name="weight"))


def touching(shapes: np.ndarray, needs_side: bool, notes: Notes) -> Edges:
    """libpysal's contiguity, and the neighbours that it misses because they just fail to meet, or overlap."""
    import geopandas as gpd
    from libpysal.graph import Graph

    # Without `strict`, neighbours must share vertices as well as a side.
    graph = Graph.build_contiguity(gpd.GeoSeries(shapes), rook=needs_side, strict=True)
    exact = edges_of(graph, pd.RangeIndex(len(shapes)), notes)
    if needs_side:
        exact = _without_corners(exact, shapes)
    missed = _across_hairlines(shapes, exact, needs_side)
    if len(missed):
        notes.warn(
            f"Took {counted(len(missed), 'pair')} of areas as neighbours across a hairline gap or an overlap."
        )
    return exact.with_links(missed, 1.0)


def _without_corners(edges: Edges, shapes: np.ndarray) -> Edges:
    """Rounding can give two cells that meet at a corner a shared side of next to no length."""
    ours, theirs = (shapely.bounds(shapes)[ends] for ends in (edges.first, edges.second))
    meeting = (np.minimum(ours, theirs)[:, 2:] - np.maximum(ours, theirs)[:, :2]).max(axis=1)
    widths = np.sqrt(shapely.area(shapes))
    return edges.only(meeting > HAIRLINE**2 * np.minimum(widths[edges.first], widths[edges.second]))


def _across_hairlines(shapes: np.ndarray, exact: Edges, needs_side: bool) -> np.ndarray:
    size, gaps, bounds = len(shapes), HAIRLINE * np.sqrt(shapely.area(shapes)), shapely.bounds(shapes)
    reach = bounds + gaps[:, None] * [-1, -1, 1, 1]
    keys = np.unique(np.sort(shapely.STRtree(shapes).query(shapely.box(*reach.T)), axis=0).T @ [size, 1])
    first, second = np.divmod(np.setdiff1d(keys, exact.first * size + exact.second, assume_unique=True), size)
    low, high = np.maximum(reach[first], reach[second])[:, :2], np.minimum(reach[first], reach[second])[:, 2:]
    gap = np.minimum(gaps[first], gaps[second])
    near = (first != second) & ((high - low).max(axis=1) > _SIDE * gap * needs_side)
    near[near] = shapely.dwithin(shapes[first[near]], shapes[second[near]], gap[near])
    if needs_side:
        meeting = shapely.box(*low[near].T, *high[near].T)
        ours, theirs = (shapely.intersection(shapes[ends[near]], meeting) for ends in (first, second))
        shared = shapely.intersection(ours, shapely.buffer(theirs, gap[near], quad_segs=1))
        near[near] = 2 * shapely.minimum_bounding_radius(shared) > _SIDE * gap[near]
    return np.column_stack([first[near], second[near]])


def _doubt_far_links(edges: Edges, shapes: np.ndarray, notes: Notes) -> None:
    """A graph of areas that were since sorted and renumbered still matches their index, and joins them at random."""
    if edges.size < _FEWEST_TO_DOUBT or not 0 < len(edges) < edges.size**2 / 8:
        return
    west, south, east, north = shapely.bounds(shapes).T
    x, y = (west + east) / 2, (south + north) / 2
    mean_square = np.average(edges.differences(x) ** 2 + edges.differences(y) ** 2, weights=edges.weights)
    # Two areas taken at random are twice the variance apart.
    if mean_square > x.var() + y.var():
        notes.warn(
            "The graph's neighbours are about as far apart as any two areas. If the areas were sorted or "
            "renumbered since it was built, build it again."
        )


def _bridged(edges: Edges, shapes: np.ndarray, index: pd.Index, notes: Notes) -> Edges:
    bridges, sizes = shortest_bridges(edges, shapes), np.bincount(edges.components)
    islands = f" ({counted(int((sizes == 1).sum()), 'island')} among them)" if (sizes == 1).any() else ""
    links = listed((f"{index[first]} to {index[second]}" for first, second in bridges), 3)
    notes.warn(
        f"The areas fall into {len(sizes):,} components{islands}, which were bridged by the shortest links: "
        f"{links}. contiguity_graph(areas, bridge=False) keeps them apart."
    )
    return edges.with_links(bridges, float(np.median(edges.weights)) if len(edges) else 1.0)


def _weighted_by_distance(edges: Edges, shapes: np.ndarray) -> Edges:
    distances = np.hypot(*edges.differences(centres_of(shapes)).T)
    usual = np.median(distances) or 1.0
    # An area that rings another can have the same centroid.
    return replace(edges, weights=usual / np.maximum(distances, usual / 100))
