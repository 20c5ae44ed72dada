"""The max-min order of the sites, and each site's nearest neighbours among those before it."""

import numpy as np
from numba import get_num_threads, njit
from scipy.spatial import KDTree

_LEAF_SIZE = 16
_CHUNK = 50_000


def max_min_order(tree: KDTree) -> np.ndarray:
    """Start nearest the centroid, then always take the site farthest from all those taken (Guinness 2018)."""
    xy = tree.data[tree.indices]
    edges = np.array([0, len(xy)])
    while np.diff(edges).max() > _LEAF_SIZE:
        edges = np.sort(np.concatenate([edges, (edges[:-1] + edges[1:]) // 2]))
    first = int(np.argmin(((xy - xy.mean(axis=0)) ** 2).sum(axis=1)))
    return tree.indices[_farthest_first(xy, edges, _boxes(xy, edges), first)]


def _boxes(xy: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The bounds of each node of a binary tree over the leaves. Node k's children are 2k and 2k + 1."""
    level = np.hstack([np.minimum.reduceat(xy, edges[:-1]), np.maximum.reduceat(xy, edges[:-1])])
    levels = [level]
    while len(level) > 1:
        left, right = level[::2], level[1::2]
        level = np.hstack([np.minimum(left, right)[:, :2], np.maximum(left, right)[:, 2:]])
        levels.append(level)
    return np.vstack([level, *levels[::-1]])


@njit(cache=True, nogil=True)
def _farthest_first(xy: np.ndarray, edges: np.ndarray, boxes: np.ndarray, site: int) -> np.ndarray:
    """Each node remembers its farthest site, and a new site visits only the nodes that it can change."""
    leaves = len(edges) - 1
    gap, widest = np.full(len(xy), np.inf), np.full(2 * leaves, np.inf)
    farthest, visited = np.zeros(2 * leaves, np.int64), np.ones(2 * leaves, np.int64)
    order = np.empty(len(xy), np.int64)
    for rank in range(len(xy)):
        order[rank], gap[site] = site, -1.0
        x, y = xy[site, 0], xy[site, 1]
        done, found = 0, 1
        while done < found:
            node = visited[done]
            done += 1
            for child in range(2 * node, min(2 * node + 2, 2 * leaves)):
                dx = max(boxes[child, 0] - x, x - boxes[child, 2], 0.0)
                dy = max(boxes[child, 1] - y, y - boxes[child, 3], 0.0)
                if dx * dx + dy * dy <= widest[child]:
                    visited[found] = child
                    found += 1
        for position in range(found - 1, -1, -1):
            node = visited[position]
            if node < leaves:
                child = 2 * node + (widest[2 * node + 1] > widest[2 * node])
                widest[node], farthest[node] = widest[child], farthest[child]
                continue
            widest[node] = -1.0
            for other in range(edges[node - leaves], edges[node - leaves + 1]):
                gap[other] = min(gap[other], (xy[other, 0] - x) ** 2 + (xy[other, 1] - y) ** 2)
                if gap[other] > widest[node]:
                    widest[node], farthest[node] = gap[other], other
        site = farthest[1]
    return order


def earlier_neighbors(xy: np.ndarray, order: np.ndarray, count: int) -> np.ndarray:
    """For each site, the `count` nearest of those before it in `order`, padded with −1."""
    ordered = xy[order]
    ranks = np.full((len(xy), count), -1, dtype=np.int32)
    start = min(count + 1, len(xy))
    ranks[:start] = np.where(np.tri(start, count, -1, dtype=bool), np.arange(count), -1)
    while start < len(xy):
        stop = min(start + max(start // 3, 32), len(xy))
        tree = KDTree(ordered[:stop], balanced_tree=False)
        block = tree.indices[tree.indices >= start]
        for rows in np.array_split(block, 1 + len(block) // _CHUNK):
            ranks[rows] = _nearest_earlier(tree, rows, count, count + count // 3 + 2)
        start = stop
    neighbors = np.empty_like(ranks)
    neighbors[order] = np.append(order, -1).astype(np.int32)[ranks]
    return neighbors


def _nearest_earlier(tree: KDTree, rows: np.ndarray, count: int, candidates: int) -> np.ndarray:
    near = nearest(tree, tree.data[rows], candidates)
    earlier = near < rows[:, None]
    tally = np.cumsum(earlier, axis=1, dtype=np.int32)
    enough = tally[:, -1] >= count
    found = np.empty((len(rows), count), dtype=np.int32)
    found[enough] = near[earlier & (tally <= count) & enough[:, None]].reshape(-1, count)
    if not enough.all():
        found[~enough] = _nearest_earlier(tree, rows[~enough], count, 2 * candidates)
    return found


def nearest(tree: KDTree, points: np.ndarray, count: int) -> np.ndarray:
    """The `count` sites nearest each point, nearest first, or all sites if there are fewer."""
    workers = get_num_threads() if len(points) > 1000 else 1
    found = tree.query(points, k=min(count, tree.n), workers=workers)[1]
    return found.reshape(len(points), -1).astype(np.int32)
