"""The sandwich variance from a model of the pair correlation, fitted to K by minimum contrast."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from data_adapters.notes import Notes, significant
from geospps.choices import positive
from geospps.variance.sandwich import pair_integral
from geospps.variance.score import Score
from geospps.variance.second_order import MAX_PAIRS, STEPS, default_reach, estimate_k
from geospps.variance.strategy import (
    RANGE_LEVEL,
    Clustering,
    FittedVariance,
    Variance,
    check_window_size,
    note_repeats,
)

# The search, for the height of g − 1 at distance zero and for the scale as a share of `max_distance`.
HEIGHTS = (1e-5, 1e7)
SCALES = (1 / 256, 2)
CONTRAST_POWER = 0.25


@dataclass(frozen=True)
class ClusterModel(Variance):
    """A family of pair correlations with a height and a scale. K is matched up to `max_distance`."""

    max_distance: float | None = None
    max_pairs: int = MAX_PAIRS

    _name: ClassVar[str]
    _label: ClassVar[str]

    def __post_init__(self) -> None:
        if self.max_distance is not None:
            positive("max_distance", self.max_distance)

    @staticmethod
    @abstractmethod
    def _excess(r: np.ndarray, height: float) -> np.ndarray:
        """g − 1, with r in units of the scale."""

    @staticmethod
    @abstractmethod
    def _params(height: float, scale: float) -> dict[str, float]: ...

    @staticmethod
    @abstractmethod
    def _process(params: dict[str, float]) -> Clustering: ...

    def _estimate(self, score: Score, random: np.random.Generator) -> FittedVariance:
        notes, symbol = Notes(), score.pattern.window._unit.symbol
        note_repeats(score, notes)
        reach = self.max_distance or default_reach(score.pattern)
        radii = np.linspace(0, reach, STEPS + 1)
        observed = estimate_k(score.pattern, score.event_intensity, radii, self.max_pairs, notes)
        height, share = self._minimum_contrast(observed / reach**2)
        middle, scale = score.poisson_part + score.repeats_part, share * reach
        if height == 0:
            notes.add(
                f"K shows no clustering within {significant(reach, 4)} {symbol}, so distinct locations count as "
                "independent."
            )
            return FittedVariance(
                self._name,
                f"Poisson ({self._label} found no clustering)",
                middle,
                self._params(0, scale),
                _notes=notes,
            )
        if not SCALES[0] * 1.01 < share < SCALES[1] / 1.01:
            advice = "a smaller" if share < 1 else "a larger"
            notes.warn(
                f"The search for the {self._label} scale ended at its limit: try {advice} max_distance=."
            )
        cluster_range = scale * self._range(height)
        check_window_size(score, cluster_range, notes)
        middle = middle + pair_integral(score, lambda r: self._excess(r / scale, height), scale)
        params = self._params(height, scale)
        shown = ", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in params.items())
        description = f"{self._label} ({shown}; K fitted to {significant(reach, 4)} {symbol})"
        return FittedVariance(
            self._name, description, middle, params, cluster_range, np.inf, notes, self._process(params)
        )

    def _k(self, height: float, scale: float) -> np.ndarray:
        """K at even steps from 0 to 1, by Simpson's rule."""
        r = np.linspace(0, 1, 2 * STEPS + 1)
        ring = 2 * np.pi * r * self._excess(r / scale, height)
        steps = (ring[:-2:2] + 4 * ring[1::2] + ring[2::2]) / (6 * STEPS)
        return np.pi * r[::2] ** 2 + np.concatenate([[0], np.cumsum(steps)])

    def _minimum_contrast(self, observed: np.ndarray) -> tuple[float, float]:
        """The height, which is 0 if no clustering fits better than none, and the scale. Distances run to 1."""
        from scipy.optimize import least_squares

        target = observed**CONTRAST_POWER

        def misfit(logs: np.ndarray) -> np.ndarray:
            return self._k(*np.exp(logs)) ** CONTRAST_POWER - target

        bounds = np.log([HEIGHTS, SCALES]).T
        starts = [
            np.array([h, s])
            for h in np.log(np.geomspace(*HEIGHTS, 14))[1:-1]
            for s in np.log(np.geomspace(*SCALES, 8))[1:-1]
        ]
        best = least_squares(
            misfit, min(starts, key=lambda logs: np.sum(misfit(logs) ** 2)), bounds=bounds, xtol=1e-10
        )
        height, scale = np.exp(best.x)
        independent = np.sum((self._k(0, 1) ** CONTRAST_POWER - target) ** 2)
        return (float(height) if 2 * best.cost < independent else 0.0), float(scale)

    def _range(self, height: float) -> float:
        r = np.linspace(0, 4, 4001)
        return float(r[np.argmax(self._excess(r, height) <= RANGE_LEVEL * height)])
