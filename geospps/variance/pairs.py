"""Weighted counts of pairs by distance. Pairs are binned as they are found, never held."""

import numba
import numpy as np

from geospps.geometry.overlap import Overlap
from geospps.progress import progress

# As in spatstat, no pair is weighted more than this many times for the window's edge.
LARGEST_EDGE_WEIGHT = 100
# Distances that differ by less than this share are equal: coordinates near 1e6 carry that much round-off.
ROUND_OFF = 1e-9
GUESSES = 4096
POINTS_AT_ONCE = 8192


def pair_sums(xy: np.ndarray, weights: np.ndarray, radii: np.ndarray, overlap: Overlap) -> np.ndarray:
    """For each of the rising `radii`, Σ wᵢwⱼ / |W ∩ (W + xᵢ − xⱼ)| over ordered pairs i ≠ j that near or nearer."""
    edges = radii * (1 + ROUND_OFF)
    reach = edges[-1]
    if reach <= 0 or len(xy) < 2:
        return np.zeros(len(radii))
    xy = xy - xy.min(axis=0)
    # Strips a quarter of the reach high, sorted by x, leave few pairs to look at that are out of reach.
    strip_height = max(reach / 4, xy[:, 1].max() / len(xy))
    strips = (xy[:, 1] / strip_height).astype(np.int64)
    order = np.lexsort((xy[:, 0], strips))
    starts = np.searchsorted(strips[order], np.arange(strips.max() + 2))
    guesses = np.searchsorted(edges, np.linspace(0, reach, GUESSES + 1) * (1 - ROUND_OFF))
    areas = np.maximum(overlap.areas, overlap.areas.max() / LARGEST_EDGE_WEIGHT)
    x, y = xy[order].T.copy()
    fixed = x, y, weights[order], starts, strip_height, edges, guesses, areas, overlap.width, overlap.height
    # An interrupt is heard only between calls of compiled code.
    firsts = range(0, len(xy), POINTS_AT_ONCE)
    batches = progress(firsts, "Counting pairs") if len(firsts) > 1 else firsts
    bins = np.sum([_bin_pairs(first, first + POINTS_AT_ONCE, *fixed) for first in batches], axis=0)
    return 2 * np.cumsum(bins)


@numba.njit(cache=True, nogil=True)
def _bin_pairs(
    begin: int,
    end: int,
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    strip_height: float,
    edges: np.ndarray,
    guesses: np.ndarray,
    areas: np.ndarray,
    width: float,
    height: float,
) -> np.ndarray:
    bins, reach = np.zeros(len(edges)), edges[-1]
    down, across = areas.shape[0] // 2, areas.shape[1] // 2
    per_width, per_height, per_guess = 1 / width, 1 / height, GUESSES / reach
    for strip in range(len(starts) - 1):
        if starts[strip + 1] <= begin or starts[strip] >= end:
            continue
        for other in range(strip, min(strip + int(reach / strip_height) + 2, len(starts) - 1)):
            gap = max(other - strip - 1, 0) * strip_height
            sideways = np.sqrt(max(reach * reach - gap * gap, 0.0))
            first = starts[other]
            for i in range(max(starts[strip], begin), min(starts[strip + 1], end)):
                while first < starts[other + 1] and x[first] < x[i] - sideways:
                    first += 1
                for j in range(i + 1 if other == strip else first, starts[other + 1]):
                    dx, dy = x[j] - x[i], y[j] - y[i]
                    if dx > sideways:
                        break
                    distance = np.sqrt(dx * dx + dy * dy)
                    if distance > reach:
                        continue
                    k = guesses[int(distance * per_guess)]
                    while distance > edges[k]:
                        k += 1
                    u, v = across + dx * per_width, down - dy * per_height
                    column, row = int(u), int(v)
                    u, v = u - column, v - row
                    upper = areas[row, column] * (1 - u) + areas[row, column + 1] * u
                    lower = areas[row + 1, column] * (1 - u) + areas[row + 1, column + 1] * u
                    bins[k] += weights[i] * weights[j] / (upper * (1 - v) + lower * v)
    return bins
