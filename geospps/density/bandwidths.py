"""The rules that choose a bandwidth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from geospps.choices import choose, positive
from geospps.density.events import Events, Kernel
from geospps.geometry.pattern import PointPattern
from geospps.progress import progress
from geospps.variance.second_order import default_reach, estimate_k

_TRIALS = 16
_K_STEPS = 511
_WIDEST_FACTOR = 5

Bandwidth = str | float | tuple[float, float]


@dataclass(frozen=True, eq=False)
class Choice:
    """A kernel, the rule that chose it, and the rule's criterion by bandwidth if it has one."""

    kernel: Kernel
    rule: str
    criterion: pd.Series | None = None


def choose_bandwidth(bandwidth: Bandwidth, events: Events, notes: Notes) -> Choice:
    """Apply the rule of that name, or take a number or a pair as it is."""
    if not isinstance(bandwidth, str):
        is_pair = isinstance(bandwidth, tuple | list | np.ndarray) and np.size(bandwidth) == 2
        across, down = np.ravel(bandwidth) if is_pair else (bandwidth, bandwidth)
        return Choice(Kernel((positive("bandwidth", across), positive("bandwidth", down))), "given")
    rule = choose("bandwidth", bandwidth, RULES)
    if len(events) < 2:
        raise InputError(
            f"A rule cannot choose a bandwidth from {counted(len(events), 'distinct location')}: pass a number."
        )
    choice = rule(events)
    if choice.criterion is not None:
        least, most = choice.criterion.index[[0, -1]]
        if not 1.02 * least < (width := choice.kernel.widths[0]) < most / 1.02:
            smooth = width > np.sqrt(least * most)
            meaning = "the events show no hot spots" if smooth else "the map shows little but single events"
            notes.warn(
                f"The search for the {choice.rule!r} bandwidth ended at its {'upper' if smooth else 'lower'} "
                f"limit, so {meaning}. Try another rule, or pass a number."
            )
    return choice


def scott(events: Events) -> Choice:
    """Each axis's standard deviation times n^(−1/6) (Scott 1992)."""
    spreads = np.sqrt(np.cov(events.xy.T, fweights=events.counts.astype(int)).diagonal())
    # Events on one line have no spread across it.
    across, down = np.where(spreads > 1e-6 * spreads.max(), spreads, spreads.max()) * events.counts.sum() ** (
        -1 / 6
    )
    return Choice(Kernel((float(across), float(down))), "scott")


def point_process_likelihood(events: Events) -> Choice:
    """Maximise Σ log λ̂₋ᵢ(xᵢ) − ∫λ̂ (Loader 1999).

    All the events at one location are left out together, or ties would drive the bandwidth to zero.
    """
    judges, weights = events.judges

    def loss(width: float) -> float:
        kernel = Kernel((width, width))
        logs = events.log_from_others(kernel, events.peaks(kernel, corrected=True), judges)
        return events.counts.sum() - (weights * events.counts[judges] * logs).sum()

    width, losses = _search(loss, events)
    return Choice(Kernel((width, width)), "ppl", -losses.rename("leave-one-out log likelihood"))


def cronie_van_lieshout(events: Events, factors: np.ndarray | None = None) -> Choice:
    """Minimise (Σ 1/λ̂(xᵢ) − area)², without edge correction (Cronie and van Lieshout 2018)."""
    judges, weights = events.judges

    def loss(width: float) -> float:
        kernel = Kernel((width, width), factors)
        intensity = events.intensity(kernel, corrected=False, leave_one_out=False, targets=judges)
        return ((weights * events.counts[judges] / intensity).sum() / events.window.area - 1) ** 2

    width, losses = _search(loss, events)
    return Choice(Kernel((width, width), factors), "cvl", losses.rename("(Σ 1/intensity ÷ area − 1)²"))


def adaptive(events: Events) -> Choice:
    """Abramson's square-root law on a pilot by Scott's rule, scaled by the same criterion (van Lieshout 2021)."""
    logs = np.log(events.intensity(scott(events).kernel, corrected=True, leave_one_out=False))
    factors = np.minimum(np.exp((np.average(logs, weights=events.counts) - logs) / 2), _WIDEST_FACTOR)
    return replace(cronie_van_lieshout(events, factors), rule="cvl-adaptive")


def diggle(events: Events) -> Choice:
    """Half the radius of the disc kernel with the least mean squared error (Berman and Diggle 1989).

    That is (1/λ − 2K(r)) / πr² + ∫ overlap(t) dK(t) / (πr²)², for two discs t apart. Ties count once.
    """
    pattern, count = PointPattern._trusted(events.xy.copy(), events.window), len(events)
    steps, area = np.linspace(0, default_reach(pattern), _K_STEPS + 1), events.window.area
    k = estimate_k(pattern, np.full(count, np.sqrt(count * (count - 1)) / area), steps)
    radii = steps[1 : len(steps) // 2]
    apart = np.minimum((steps[1:] + steps[:-1]) / 4 / radii[:, None], 1)
    overlaps = 2 * radii**2 * ((np.arccos(apart) - apart * np.sqrt(1 - apart**2)) @ np.diff(k))
    discs = np.pi * radii**2
    errors = (area / count - 2 * k[1 : len(radii) + 1]) / discs + overlaps / discs**2
    criterion = pd.Series(
        errors, pd.Index(radii / 2, name="bandwidth"), name="mean squared error, less a constant"
    )
    return Choice(Kernel((float(criterion.idxmin()),) * 2), "diggle", criterion)


def _search(loss: Callable[[float], float], events: Events) -> tuple[float, pd.Series]:
    """The best of a geometric series, refined between its neighbours; and every loss that was computed."""
    widths = np.geomspace(*events.search_range, _TRIALS)
    losses = {float(width): loss(width) for width in progress(widths, "Bandwidths")}
    best = int(np.argmin(list(losses.values())))

    def recorded(log_width: float) -> float:
        width = float(np.exp(log_width))
        return losses.setdefault(width, loss(width))

    bounds = np.log(widths[[max(best - 1, 0), min(best + 1, _TRIALS - 1)]])
    minimize_scalar(recorded, bounds=bounds, method="bounded", options={"xatol": 0.01})
    series = pd.Series(losses).sort_index().rename_axis("bandwidth")
    return float(series.idxmin()), series


RULES: dict[str, Callable[[Events], Choice]] = {
    "ppl": point_process_likelihood,
    "diggle": diggle,
    "cvl": cronie_van_lieshout,
    "scott": scott,
    "cvl-adaptive": adaptive,
}
