"""The default variance: the sandwich for clustering at several scales at once.

g − 1 is a sum of Gaussians of fixed scales, which can take the shape of Thomas clusters, of a Cox process, or
of both. Their heights are fitted to the residual counts by generalised least squares. The uncertainty of
the heights gives each coefficient its degrees of freedom.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from data_adapters.notes import Notes, significant
from geospps.variance.residual_moments import ResidualMoments
from geospps.variance.score import Score
from geospps.variance.strategy import (
    RANGE_LEVEL,
    RANGES_IN_WINDOW,
    Clustering,
    FittedVariance,
    Variance,
    check_window_size,
    note_repeats,
    within_radii,
)

REWEIGHTINGS = 4
# The expected events should spread over at least this many cells of the residuals' grid.
FEWEST_CELLS = 30
# Clustering is taken to be there if it improves the fit's χ² by this much.
EVIDENCE = 2.0
# Heights cannot be negative, so an uncertain variance errs upward, and Satterthwaite's degrees of freedom
# alone cover up to 99%. This factor and this floor were set by simulation.
DEGREES_FACTOR, FEWEST_DEGREES = 3, 15
# Snapping to addresses leaves a hole in g. Scales up to this many spacings of the sites may be negative to fill it.
HOLE_SPACINGS = 1.0
REPEATS_FOR_HOLE = 0.02
# Simulated events of one address lie within about this share of the shortest scale.
ADDRESS_SCALE = 0.1
# The reach holds this share of the integral of g − 1, as the cluster range of a Cox process does.
REACH_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Mixture:
    """The fitted `heights` of the Gaussians of `moments`, and their `covariance`.

    `repeats` is what events that were snapped to one location add to K.
    """

    moments: ResidualMoments
    heights: np.ndarray
    covariance: np.ndarray
    repeats: float = 0.0

    @property
    def cluster_range(self) -> float:
        """Where g − 1 has fallen to 5% of its height."""
        return self._radius(self.heights, RANGE_LEVEL)

    @property
    def reach(self) -> float:
        """Like the range, but not blind to broad, low clusters beneath tight ones."""
        return max(self.cluster_range, self._radius(self.heights * self.moments.masses, 1 - REACH_SHARE))

    @property
    def middle(self) -> np.ndarray:
        """What the pairs of distinct locations add to the covariance of the score."""
        within = self.moments.within_cells if self.heights.any() else 0
        return np.tensordot(self.heights, self.moments.middles, 1) + within

    def process(self) -> Clustering:
        """Independent Thomas processes that have this pair correlation when laid over one another."""
        scales, masses = self._scales, self.heights * self.moments.masses
        if self.repeats:
            scales, masses = np.append(ADDRESS_SCALE * scales.min(), scales), np.append(self.repeats, masses)
        kept = _without_holes(scales, masses) if (masses < 0).any() else masses
        roots, spreads = np.sqrt(kept[kept > 0]), scales[kept > 0] / np.sqrt(2)
        return Clustering(
            thomas=[
                (root / roots.sum(), roots.sum() ** -2, s) for root, s in zip(roots, spreads, strict=True)
            ],
            repeats=self.repeats,
            unmatched=[(mass, scale) for mass, scale in zip(masses - kept, scales, strict=True) if mass],
        )

    @property
    def _scales(self) -> np.ndarray:
        return np.sqrt(self.moments.masses / (2 * np.pi))

    def _radius(self, weights: np.ndarray, level: float) -> float:
        """Where the size of the sum of these Gaussians, be it a peak or a hole, last tops this share of its most."""
        r = np.append(0, np.geomspace(self._scales.min(), 3 * self._scales.max(), 1000))
        profile = np.abs(np.exp(-((r[:, None] / self._scales) ** 2) / 2) @ weights)
        return float(r[profile > level * profile.max()].max(initial=0))


def _without_holes(scales: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The masses of zero or more whose √K is nearest to that of these. No cluster process has a hole."""
    from scipy.optimize import nnls

    r = np.geomspace(scales.min(), 3 * scales.max(), 200)
    within = within_radii(r, scales)
    excess = within @ masses
    weights = (np.pi * r**2 + np.maximum(excess, 0)) ** -0.5
    return nnls(within * weights[:, None], excess * weights, maxiter=100 * len(scales))[0]


_MIXTURES: WeakKeyDictionary[Score, Mixture] = WeakKeyDictionary()


class Multiscale(Variance):
    def _estimate(self, score: Score, random: np.random.Generator) -> FittedVariance:
        notes, mixture, symbol = Notes(), fit_mixture(score), score.pattern.window._unit.symbol
        note_repeats(score, notes)
        if mixture.moments.busy_bins < FEWEST_CELLS:
            notes.warn(
                "The events lie in so small a part of the window's bounds that their clustering cannot be seen at "
                "the scale of this variance's grid: compare with variance='thomas'."
            )
        middle = score.at_least_poisson(score.repeats_part + mixture.middle)
        if not (mixture.heights > 0).any():
            apart = (
                " beyond the repeated locations"
                if score.repeats_part.any()
                else ", so the errors are Poisson errors"
            )
            notes.add(f"The events show no clustering{apart}.")
            description = (
                "Poisson, with repeated locations"
                if score.repeats_part.any()
                else "Poisson (no clustering found)"
            )
            return FittedVariance("auto", description, middle, _notes=notes, _clustering=mixture.process())
        _check_window(score, mixture, notes)
        slopes = score.variances(mixture.moments.middles)
        noise = np.einsum("ki,kl,li->i", slopes, mixture.covariance, slopes)
        satterthwaite = 2 * score.variances(middle + score.dummy_variance) ** 2 / noise
        degrees = np.maximum(DEGREES_FACTOR * satterthwaite, FEWEST_DEGREES)
        params = {
            "range": mixture.cluster_range,
            "excess_neighbors": float(mixture.heights @ mixture.moments.masses)
            * len(score.pattern)
            / score.pattern.window.area,
        }
        description = (
            f"clustering at several scales (range {significant(mixture.cluster_range)} {symbol}; "
            f"t with {degrees.min():.0f} or more degrees of freedom)"
        )
        return FittedVariance(
            "auto", description, middle, params, mixture.cluster_range, degrees, notes, mixture.process()
        )


def fit_mixture(score: Score) -> Mixture:
    """The mixture of a fit, which the bootstrap needs too."""
    if score not in _MIXTURES:
        _MIXTURES[score] = _fit_mixture(score)
    return _MIXTURES[score]


def _fit_mixture(score: Score) -> Mixture:
    moments, sites = ResidualMoments.of(score), len(score.pattern._sites[0])
    snapped = sites < (1 - REPEATS_FOR_HOLE) * len(score.pattern)
    signed = snapped & (moments.scales <= HOLE_SPACINGS * np.sqrt(score.pattern.window.area / sites))
    return replace(fit_heights(moments, signed), repeats=_repeats_in_k(score) if snapped else 0.0)


def _repeats_in_k(score: Score) -> float:
    sizes, intensity = score.site_sizes, score.event_intensity[score.pattern._sites[0]]
    return float(np.sum(sizes * (sizes - 1) / intensity**2)) / score.pattern.window.area


def fit_heights(moments: ResidualMoments, signed: np.ndarray) -> Mixture:
    """Heights of zero or more, except the `signed` ones."""
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    count = len(moments.scales)
    heights = np.zeros(count)
    for step in range(REWEIGHTINGS):
        root = moments.covariance_root(heights)
        design = solve_triangular(root, moments.design, lower=True)
        target = solve_triangular(root, moments.statistics, lower=True)
        sizes = np.linalg.norm(design, axis=0)
        scaled = design / sizes
        solution, misfit = nnls(np.hstack([scaled, -scaled[:, signed]]), target, maxiter=100 * count)
        fitted = solution[:count].copy()
        fitted[signed] -= solution[count:]
        if step == 0 and target @ target - misfit**2 < EVIDENCE:
            return Mixture(moments, heights, np.zeros((count, count)))
        heights = fitted / sizes if step in (0, REWEIGHTINGS - 1) else (heights + fitted / sizes) / 2
    spread = np.linalg.pinv(scaled * (heights != 0)) / sizes[:, None]
    return Mixture(moments, heights, spread @ spread.T)


def _check_window(score: Score, mixture: Mixture, notes: Notes) -> None:
    window = score.pattern.window
    check_window_size(score, mixture.cluster_range, notes)
    if mixture.cluster_range <= np.sqrt(window.area) / RANGES_IN_WINDOW < mixture.reach:
        notes.add(
            f"Beneath the tight clusters are broad ones, out to about {significant(mixture.reach)} "
            f"{window._unit.symbol}, of which the window holds few. The intervals allow for them only roughly. "
            "Is a covariate missing?"
        )
