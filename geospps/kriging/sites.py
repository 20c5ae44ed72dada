"""The data as the solvers see them: one row for each distinct site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

# Coordinates that agree to this share of the map differ only by round-off.
_SAME_SITE = 2.0**-26


@dataclass(frozen=True, eq=False)
class Sites:
    """Samples pooled by site.

    The mean, the count and the scatter of the samples at a site are sufficient for the Gaussian model, so
    pooling loses nothing, and a monitor with a hundred readings costs what one with a single reading does.
    """

    xy: np.ndarray
    values: np.ndarray
    trend: np.ndarray
    repeats: np.ndarray
    scatter: np.ndarray
    site_of_sample: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.xy)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to the next."""
        some = self.xy[:: 1 + len(self) // 5000]
        return float(np.median(self.tree.query(some, k=[2])[0]))

    @property
    def diameter(self) -> float:
        return float(np.hypot(*np.ptp(self.xy, axis=0)))

    def average(self, by_sample: np.ndarray) -> np.ndarray:
        """The mean at each site of something known for each sample."""
        return np.bincount(self.site_of_sample, by_sample) / np.bincount(self.site_of_sample)


def pool_samples(xy: np.ndarray, values: np.ndarray, trend: np.ndarray) -> Sites:
    """Pool the samples, and sort the sites so that no result depends on the order of the rows.

    If every repeat is an exact copy, each counts once: copies would drive the likelihood to infinity at a
    nugget of zero.
    """
    steps = np.rint((xy - xy.min(axis=0)) / (_SAME_SITE * (np.ptp(xy, axis=0).max() or 1)))
    _, first, site, repeats = np.unique(
        steps[:, 0] + 1j * steps[:, 1], return_index=True, return_inverse=True, return_counts=True
    )
    means = values[first] + np.bincount(site, values - values[first][site]) / repeats
    scatter = np.bincount(site, (values - means[site]) ** 2)
    if not scatter.any():
        repeats = np.ones_like(repeats)
    return Sites(np.ascontiguousarray(xy[first]), means, trend[first], repeats.astype(float), scatter, site)
