"""The shortest links that join a graph's components."""

from collections.abc import Iterator

import numpy as np
import shapely

from geospps.geometry.edges import Edges


def shortest_bridges(edges: Edges, shapes: np.ndarray) -> np.ndarray:
    """Pairs of areas that make a minimum spanning tree of the components, by Borůvka's rounds."""
    import networkx as nx

    labels, bridges = edges.components, []
    while labels.max() > 0:
        network = nx.Graph()
        for source, target, length in _nearest_outside(labels, shapes):
            network.add_edge(labels[source], labels[target], weight=length, ends=(source, target))
        network.add_nodes_from(range(labels.max() + 1))
        bridges += [link["ends"] for *_, link in nx.minimum_spanning_edges(network)]
        merged = np.empty(len(network), dtype=int)
        for number, members in enumerate(nx.connected_components(network)):
            merged[list(members)] = number
        labels = merged[labels]
    return np.sort(np.array(bridges, dtype=np.intp).reshape(-1, 2), axis=1)


def _nearest_outside(labels: np.ndarray, shapes: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """The shortest link out of each component but the largest."""
    sources, targets, lengths = map(np.concatenate, zip(*_candidates(labels, shapes), strict=True))
    # Equal gaps are told apart by where the areas lie, so that the order of rows has no say.
    here, there = (shapely.get_coordinates(shapely.centroid(shapes[ends])) for ends in (sources, targets))
    order = np.lexsort((*(here + there).T, np.hypot(*(here - there).T), lengths))
    best = order[np.unique(labels[sources[order]], return_index=True)[1]]
    return zip(sources[best], targets[best], lengths[best], strict=True)


def _candidates(
    labels: np.ndarray, shapes: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Two components differ in some bit of their numbers, so a tree for each bit and value finds them all."""
    minor = labels != np.bincount(labels).argmax()
    for bit in range(int(labels.max()).bit_length()):
        for value in (0, 1):
            side = (labels >> bit) & 1 == value
            sources, targets = np.flatnonzero(side & minor), np.flatnonzero(~side)
            if len(sources):
                pairs, lengths = shapely.STRtree(shapes[targets]).query_nearest(
                    shapes[sources], return_distance=True
                )
                yield sources[pairs[0]], targets[pairs[1]], lengths
