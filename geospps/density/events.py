"""The events as the bandwidth rules see them, and the kernel estimate at the events themselves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geospps.density.edge_mass import EdgeMass
from geospps.density.kernel_sums import sums_over_others
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import Window
from geospps.progress import stage

MOST_JUDGES = 30_000


@dataclass(frozen=True, eq=False)
class Kernel:
    """Gaussian, with standard deviations `widths` in x and y, times a factor for each location if adaptive."""

    widths: tuple[float, float]
    factors: np.ndarray | None = None

    @property
    def narrowest(self) -> float:
        return min(self.widths) * (1 if self.factors is None else float(self.factors.min()))

    @property
    def widest(self) -> float:
        return max(self.widths) * (1 if self.factors is None else float(self.factors.max()))


@dataclass(frozen=True, eq=False)
class Events:
    """The distinct locations, in an order that does not depend on the rows', and the events at each."""

    xy: np.ndarray
    counts: np.ndarray
    window: Window

    @classmethod
    def of(cls, pattern: PointPattern) -> "Events":
        first, location = pattern._sites
        return cls(pattern.xy[first], np.bincount(location).astype(float), pattern.window)

    def __len__(self) -> int:
        return len(self.xy)

    def peaks(self, kernel: Kernel, *, corrected: bool) -> np.ndarray:
        """The height of one event's kernel at each location. A corrected one has all its mass in the window."""
        areas = 2 * np.pi * np.prod(kernel.widths) * (1 if kernel.factors is None else kernel.factors**2)
        masses = self._edges.at(self.xy, kernel.widths, kernel.factors) if corrected else np.ones(len(self))
        return 1 / (areas * masses)

    def log_from_others(self, kernel: Kernel, peaks: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """At the locations numbered in `targets`, the log of the intensity that all other locations give."""
        scaled = (self.xy - self.xy[0]) / kernel.widths
        factors = np.ones(len(self)) if kernel.factors is None else kernel.factors
        sums = sums_over_others(scaled, self.counts * peaks * 2 * np.pi * factors**2, factors, targets)
        if len(self) < 2:
            return np.full(len(targets), -np.inf)
        # Beyond the reach of every kernel, the nearest one is all that counts.
        other = self._nearest[1][targets]
        tails = ((scaled[targets] - scaled[other]) ** 2).sum(axis=1) / (2 * factors[other] ** 2)
        logs = np.log(self.counts[other] * peaks[other]) - tails
        return np.log(sums, out=logs, where=sums > 0)

    @stage("Summing kernels")
    def intensity(
        self, kernel: Kernel, *, corrected: bool, leave_one_out: bool, targets: np.ndarray | None = None
    ) -> np.ndarray:
        """The estimate at each location, or at those numbered in `targets`."""
        targets = np.arange(len(self)) if targets is None else targets
        peaks = self.peaks(kernel, corrected=corrected)
        own = (self.counts[targets] - leave_one_out) * peaks[targets]
        return np.exp(self.log_from_others(kernel, peaks, targets)) + own

    @property
    def search_range(self) -> tuple[float, float]:
        """From the least distance between locations to half the window's diameter."""
        most = float(np.hypot(*self.window._sides)) / 2
        return float(np.clip(self._nearest[0].min(), 1e-7 * most, most / 4)), most

    @cached_property
    def judges(self) -> tuple[np.ndarray, np.ndarray]:
        """The locations that a criterion is summed over, and how many each stands for.

        Of many, these are the most isolated, which weigh most in every criterion, and an even spread of the rest.
        """
        if len(self) <= MOST_JUDGES:
            return np.arange(len(self)), np.ones(len(self))
        gaps, _, along_map = self._nearest
        isolated = np.argpartition(-gaps, MOST_JUDGES // 3)[: MOST_JUDGES // 3]
        rest = along_map[~np.isin(along_map, isolated)]
        # The chance of being chosen grows with the count, so that no busy address stands for many others.
        chances = np.minimum(self.counts[rest] * (MOST_JUDGES - len(isolated)) / self.counts[rest].sum(), 1)
        chosen = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
        return np.append(isolated, rest[chosen]), np.append(np.ones(len(isolated)), 1 / chances[chosen])

    @cached_property
    def _edges(self) -> EdgeMass:
        return EdgeMass(self.window, int(np.clip(20 * len(self), 2**16, 2**20)))

    @cached_property
    def _nearest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each location's distance to the next, which that is, and an order that runs patch by patch."""
        tree = KDTree(self.xy, balanced_tree=False)
        gaps, others = tree.query(self.xy, k=[2])
        return gaps[:, 0], others[:, 0], tree.indices
