"""The inhomogeneous K function and the pair correlation (Baddeley, Møller and Waagepetersen, 2000)."""

from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, significant
from data_adapters.raster_reading import is_raster
from geospps.choices import positive, whole
from geospps.design.given_intensity import read_intensity
from geospps.geometry.overlap import Overlap
from geospps.geometry.pattern import PointPattern, check_pattern
from geospps.progress import stage

STEPS = 512
# The default reach takes in about this many neighbours of each event, at most.
NEIGHBOURS = 1000
STOYAN = 0.15
MAX_PAIRS = 200_000_000


def k_function(
    pattern: PointPattern, r: Any = None, *, intensity: Any = None, max_pairs: int = MAX_PAIRS
) -> pd.Series:
    """The inhomogeneous K function, by distance. Without clustering it is πr².

    Parameters
    ----------
    pattern
        The events and their window. Pairs at one location are left out.
    r
        The distances, in the CRS's unit. The default runs from 0 to at most a quarter of the window's short side.
    intensity
        Events per square unit: a fit, a raster, a function of x and y, a number, or a value for each event.
        The default is constant. A raster may be per another area, if its unit says so.
    max_pairs
        Past this many pairs within reach, K comes from a subsample of the locations, with a warning.
    """
    pattern, at_events = _intensity_at_events(check_pattern(pattern, least=2), intensity)
    radii = _radii(pattern, r)
    rising, position = np.unique(radii, return_inverse=True)
    k = estimate_k(pattern, at_events, rising, max_pairs)
    return pd.Series(k[position], pd.Index(radii, name="r"), name="K")


def pair_correlation(
    pattern: PointPattern,
    r: Any = None,
    *,
    intensity: Any = None,
    bandwidth: float | None = None,
    max_pairs: int = MAX_PAIRS,
) -> pd.Series:
    """The pair correlation g, by distance. Without clustering it is 1.

    The arguments are those of `k_function`. `bandwidth` is the half-width of the Epanechnikov kernel, by
    default 0.15 over the square root of the mean intensity.
    """
    pattern, at_events = _intensity_at_events(check_pattern(pattern, least=2), intensity)
    radii = _radii(pattern, r)
    default = STOYAN * np.sqrt(pattern.window.area / len(pattern))
    half_width = default if bandwidth is None else positive("bandwidth", bandwidth)
    reach = radii.max() + half_width
    edges = np.linspace(0, reach, int(np.clip(20 * reach / half_width, STEPS, 100_000)))
    found, expected = np.diff(estimate_k(pattern, at_events, edges, max_pairs)), np.diff(np.pi * edges**2)
    middles = (edges[1:] + edges[:-1]) / 2
    # A ratio of two smoothed counts has no bias where the kernel reaches below zero.
    kernels = (np.maximum(1 - ((middles - radius) / half_width) ** 2, 1e-300) for radius in radii)
    return pd.Series([k @ found / (k @ expected) for k in kernels], pd.Index(radii, name="r"), name="g")


def default_reach(pattern: PointPattern) -> float:
    """spatstat's rule, with the side of a scattered window taken from its area."""
    window = pattern.window
    side = min(*window._sides, 2 * np.sqrt(window.area))
    return float(min(side / 4, np.sqrt(NEIGHBOURS * window.area / (np.pi * len(pattern)))))


@stage("Counting pairs")
def estimate_k(
    pattern: PointPattern,
    intensity: np.ndarray,
    radii: np.ndarray,
    max_pairs: int = MAX_PAIRS,
    notes: Notes | None = None,
) -> np.ndarray:
    """K at rising `radii`, with window-overlap weights, no renormalisation and no pairs at distance zero."""
    from geospps.variance.pairs import pair_sums

    first, site = pattern._sites
    xy, weights = pattern.xy[first], np.bincount(site, 1 / intensity)
    overlap = Overlap.of(pattern.window, radii[-1])
    pairs = len(xy) ** 2 / 2
    if pairs > whole("max_pairs", max_pairs):
        pairs = _pairs_within(xy, radii[-1])
    if pairs <= max_pairs:
        return pair_sums(xy, weights, radii, overlap)
    # Two halves of a fixed subsample: their mean is the estimate, and their difference shows its error.
    share = min(np.sqrt(max_pairs / 2 / pairs), 0.5)
    lots = np.random.default_rng(0).random(len(xy)) // share
    one, other = (
        pair_sums(xy[lots == lot], weights[lots == lot], radii, overlap) / share**2 for lot in (0, 1)
    )
    error = abs(one[-1] - other[-1]) / max(one[-1] + other[-1], np.finfo(float).tiny)
    (Notes() if notes is None else notes).warn(
        f"About {pairs:.2g} pairs are within reach, so K comes from {2 * share:.1%} of the locations, which "
        f"moves it by about {error:.2%}. Raise max_pairs= to use more."
    )
    return (one + other) / 2


def _pairs_within(xy: np.ndarray, reach: float) -> float:
    """Roughly, from the counts in squares with the area of a disc of radius `reach`."""
    side = max(np.sqrt(np.pi) * reach, np.ptp(xy, axis=0).max() / 2**20)
    column, row = ((xy - xy.min(axis=0)) // side).astype(np.int64).T
    counts = np.unique(row * 2**21 + column, return_counts=True)[1].astype(float)
    return float(counts @ (counts - 1) / 2)


def _radii(pattern: PointPattern, r: Any) -> np.ndarray:
    if r is None:
        return np.linspace(0, default_reach(pattern), STEPS + 1)
    try:
        radii = np.array(r, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        radii = np.empty(0)
    if radii.ndim != 1 or not len(radii) or not (np.isfinite(radii) & (radii >= 0)).all():
        raise InputError(f"r must be one or more distances of zero or more, not {r!r}.")
    if radii.max() > (side := min(pattern.window._sides)):
        Notes().warn(
            f"The window is only {significant(side)} {pattern.window._unit.symbol} across, so at greater distances "
            "some pairs cannot be seen, and the estimate is too low."
        )
    return radii


def _in_order(values: Any, pattern: PointPattern) -> Any:
    """A Series on the events' index is matched by it."""
    if not isinstance(values, pd.Series) or not values.index.is_unique:
        return values
    index = pattern.points.index
    return values.loc[index] if index.isin(values.index).all() else values


def _intensity_at_events(pattern: PointPattern, intensity: Any) -> tuple[PointPattern, np.ndarray]:
    """The pattern, in a fit's smaller window if need be, and the intensity at its events."""
    if intensity is None:
        values = np.full(len(pattern), len(pattern) / pattern.window.area)
    elif hasattr(intensity, "_intensity_of"):
        pattern, values = intensity._intensity_of(pattern)
    elif hasattr(intensity, "at_points") and np.array_equal(intensity.pattern.xy, pattern.xy):
        values = intensity.at_points()
    elif is_raster(intensity) or callable(intensity) or hasattr(intensity, "predict"):
        values = read_intensity(intensity, pattern.window, Notes()).at_or_near(pattern.xy)
    else:
        try:
            values = np.broadcast_to(np.asarray(_in_order(intensity, pattern), dtype=float), len(pattern))
        except (TypeError, ValueError):
            values = np.empty(0)
    if len(values) != len(pattern):
        raise InputError(
            f"intensity must be a fit, a raster, a function, a number, or {len(pattern):,} numbers."
        )
    if bad := int((~(np.isfinite(values) & (values > 0))).sum()):
        raise InputError(
            f"The intensity is missing, zero or negative at {counted(bad, 'event')}: it must be positive."
        )
    return pattern, values
