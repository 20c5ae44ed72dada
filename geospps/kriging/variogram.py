"""The empirical variogram of the residuals."""

from typing import Any

import numpy as np
import pandas as pd

from geospps.kriging.covariance import Matern
from geospps.kriging.ordering import nearest
from geospps.kriging.sites import Sites
from geospps.results.axes import axes

_BINS = 15
_MOST_SITES = 2000
_NEAR_PAIRS = 200


def empirical_variogram(sites: Sites, residuals: np.ndarray, model: Matern) -> pd.DataFrame:
    """Half the mean squared difference in bins of distance, out to where the model has long been flat."""
    reach = max(min(sites.diameter / 2, 8 * model.range * np.sqrt(model.smoothness)), 10 * sites.spacing)
    distances, halves = _pairs(sites, residuals, model.nugget * (1 - 1 / sites.repeats))
    pairs = pd.DataFrame({"distance": distances, "semivariance": halves})[distances <= reach]
    groups = pairs.groupby(np.minimum(pairs["distance"] * _BINS // reach, _BINS - 1))
    bins = groups.mean().assign(pairs=groups.size()).reset_index(drop=True)
    return bins.assign(fitted=model.variogram(bins["distance"]))


def draw_variogram(bins: pd.DataFrame, model: Matern, unit: str, ax: Any) -> Any:
    ax = axes(ax, (6, 4))
    distances, sizes = np.linspace(0, 1.05 * bins["distance"].max(), 200), bins["pairs"] / bins["pairs"].max()
    ax.scatter(
        bins["distance"], bins["semivariance"], 10 + 70 * sizes, "0.25", label="samples, sized by their pairs"
    )
    ax.plot(distances, model.variogram(distances), label=f"Matérn {model.smoothness:g}")
    ax.set(
        xlim=(0, None), ylim=(0, None), xlabel=f"distance ({unit})", ylabel="semivariance of the residuals"
    )
    ax.legend(loc="lower right")
    return ax


def _pairs(sites: Sites, residuals: np.ndarray, averaged_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of a few sites. Of many, those of an even subset, and of that with its neighbours.

    The noise that is `averaged_out` of a site's mean is put back, so that all pairs are of single samples.
    """
    some = sites.tree.indices[:: 1 + (len(sites) - 1) // _MOST_SITES]
    first, second = (some[members] for members in np.triu_indices(len(some), 1))
    if len(some) < len(sites):
        near = nearest(sites.tree, sites.xy[some], _NEAR_PAIRS + 1)[:, 1:]
        first, second = np.append(first, some.repeat(near.shape[1])), np.append(second, near)
    squares = (residuals[first] - residuals[second]) ** 2 + averaged_out[first] + averaged_out[second]
    return np.hypot(*(sites.xy[first] - sites.xy[second]).T), squares / 2
