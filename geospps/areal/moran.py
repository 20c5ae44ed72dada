"""Moran's I."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geospps.geometry.edges import Edges


def morans_i(values: np.ndarray, edges: Edges) -> pd.Series:
    """I with the graph's own weights, and its moments over all permutations (Cliff and Ord 1981)."""
    n, centred = len(values), values - values.mean()
    squares, result = centred @ centred, dict.fromkeys(["I", "expected", "z", "p_value"], np.nan)
    if n < 4 or not len(edges) or squares < 1e-12:
        return pd.Series(result)
    s0, s1, s2 = (
        2 * edges.weights.sum(),
        4 * np.sum(edges.weights**2),
        4 * np.sum(edges.degrees(edges.weights) ** 2),
    )
    statistic = 2 * n * edges.weights @ (centred[edges.first] * centred[edges.second]) / (s0 * squares)
    kurtosis, expected = n * np.sum(centred**4) / squares**2, -1 / (n - 1)
    second = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * (
        (n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2
    )
    variance = second / ((n - 1) * (n - 2) * (n - 3) * s0**2) - expected**2
    z = (statistic - expected) / np.sqrt(variance) if variance > 1e-14 else np.nan
    return pd.Series(result | {"I": statistic, "expected": expected, "z": z, "p_value": 2 * ndtr(-abs(z))})
