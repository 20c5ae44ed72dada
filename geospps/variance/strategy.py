"""What a variance is, before and after it is fitted."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_adapters.maps import MapLayer
from data_adapters.notes import Notes, significant
from geospps.variance.score import Score

# Intervals hold their level where the square root of the window's area is at least this many cluster ranges.
RANGES_IN_WINDOW = 6
# The cluster range is where g − 1 has fallen to this share of its height.
RANGE_LEVEL = 0.05


@dataclass(frozen=True)
class Clustering:
    """A process to simulate from. With neither field, events are independent.

    `thomas` holds the share of the events, the parent intensity and the scale of each kind of cluster;
    `cox` is the variance and the scale of a Gaussian field. The clusters stand in for repeated locations too, as far
    as those add `repeats` to K. They cannot leave holes, so the fitted g has `unmatched` Gaussians besides, each
    a mass and a scale.
    """

    thomas: Sequence[tuple[float, float, float]] = ()
    cox: tuple[float, float] | None = None
    repeats: float = 0.0
    unmatched: Sequence[tuple[float, float]] = ()

    def unmatched_k(self, radii: np.ndarray) -> np.ndarray:
        """The fitted K less that of this process."""
        masses, scales = np.reshape(self.unmatched, (-1, 2)).T
        return within_radii(radii, scales) @ masses


def within_radii(radii: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The share of each Gaussian's mass within each radius."""
    return -np.expm1(-((radii[:, None] / scales) ** 2) / 2)


@dataclass(frozen=True, eq=False, repr=False)
class FittedVariance:
    """A fit's `variance`: the method's `name`, its `params` and the `cluster_range`."""

    name: str
    _description: str
    _middle: np.ndarray
    _params: Mapping[str, float] = field(default_factory=dict)
    cluster_range: float = 0.0
    _degrees_of_freedom: float | np.ndarray = np.inf
    _notes: Sequence[str] = ()
    _clustering: Clustering = field(default_factory=Clustering)

    @property
    def params(self) -> pd.Series:
        """The fitted parameters of the clustering, in the CRS's unit."""
        return pd.Series(dict(self._params), dtype=float)

    def _maps(self) -> list[MapLayer]:
        return []

    def __repr__(self) -> str:
        return f"<Variance: {self._description}>"


class Variance(ABC):
    @abstractmethod
    def _estimate(self, score: Score, random: np.random.Generator) -> FittedVariance: ...


def check_window_size(score: Score, cluster_range: float, notes: Notes) -> None:
    window = score.pattern.window
    if np.sqrt(window.area) < RANGES_IN_WINDOW * cluster_range:
        notes.warn(
            f"The clusters reach about {significant(cluster_range)} {window._unit.symbol}, and the window is only "
            f"{np.sqrt(window.area) / cluster_range:.1f} such ranges across. With fewer than {RANGES_IN_WINDOW}, "
            "it is too small to measure the clustering well, and the intervals may be too narrow."
        )


def note_repeats(score: Score, notes: Notes) -> None:
    if repeats := len(score.pattern) - len(score.pattern._sites[0]):
        notes.add(
            f"Of the events, {repeats:,} repeat an earlier location. All are kept, and the errors allow for it."
        )
