"""The empirical variogram of the residuals."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from geospps.kriging.ordering import nearest
from geospps.kriging.sites import Sites

_BINS = 15
_MOST_SITES = 2000
_NEAR_PAIRS = 200


def empirical_variogram(sites: Sites, residuals: np.ndarray, reach: float) -> pd.DataFrame:
    """Half the mean squared difference, and the number of pairs, in bins of distance up to `reach`."""
    distances, halves = _pairs(sites, residuals)
    pairs = pd.DataFrame({"distance": distances, "semivariance": halves})[distances <= reach]
    groups = pairs.groupby(np.minimum(pairs["distance"] * _BINS // reach, _BINS - 1))
    return groups.mean().assign(pairs=groups.size()).reset_index(drop=True)


def _pairs(sites: Sites, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of a few sites. Of many, those of an even subset, and of that with its neighbours."""
    some = sites.tree.indices[:: 1 + (len(sites) - 1) // _MOST_SITES]
    distances, halves = pdist(sites.xy[some]), pdist(residuals[some, None], "sqeuclidean") / 2
    if len(some) == len(sites):
        return distances, halves
    near = nearest(sites.tree, sites.xy[some], _NEAR_PAIRS + 1)[:, 1:]
    close = np.linalg.norm(sites.xy[near] - sites.xy[some, None], axis=2)
    return np.append(distances, close), np.append(halves, (residuals[near] - residuals[some, None]) ** 2 / 2)
