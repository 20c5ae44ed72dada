"""K beside that of patterns simulated from the fit: a global envelope test (Myllymäki and others, 2017)."""

from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from data_adapters.errors import InputError
from geospps.choices import positive, whole
from geospps.geometry.pattern import PointPattern
from geospps.jobs import in_parallel
from geospps.progress import progress
from geospps.results.axes import BAND, GUIDE, LINE, axes
from geospps.results.coefficients import level
from geospps.simulate.scatter import Scatter
from geospps.variance.second_order import default_reach, estimate_k
from geospps.variance.strategy import Clustering

DISTANCES = 64


def k_envelope(
    pattern: PointPattern,
    at_events: np.ndarray,
    model: Scatter,
    clustering: Clustering,
    *,
    simulations: int,
    alpha: float,
    max_distance: float | None,
    max_events: int,
    random: np.random.Generator,
) -> pd.DataFrame:
    """The band holds a whole simulated curve with probability 1 − alpha, by the largest studentised deviation of √K."""
    rank = int(positive("alpha", alpha) * (whole("simulations", simulations) + 1) + 1e-9)
    if not 1 <= rank <= simulations:
        raise InputError(
            f"An envelope needs an alpha below 1, and at least 1/alpha − 1 simulations; not {simulations}."
        )
    # Random thinning leaves K as it was.
    share = min(1.0, whole("max_events", max_events, least=10) / len(pattern))
    kept = random.random(len(pattern)) < share
    pattern, model = pattern._subset(kept), Scatter(model.window, model.cells, model.intensity * share)
    reach = default_reach(pattern) if max_distance is None else positive("max_distance", max_distance)
    radii = np.linspace(0, reach, DISTANCES + 1)[1:]
    jobs = (delayed(_simulated_k)(model, clustering, radii, each) for each in random.spawn(simulations))
    simulated = progress(in_parallel(jobs), "Simulating", simulations)
    observed = _scaled_k(pattern, at_events[kept] * share, model, radii) + clustering.repeats
    roots = np.sqrt([observed, *simulated])
    # The observed curve counts in the mean and the spread, so that all the curves are exchangeable.
    centre, spread = roots.mean(axis=0), np.maximum(roots.std(axis=0), 1e-12 * reach)
    deviations = (np.abs(roots - centre) / spread).max(axis=1)
    half_width = np.sort(deviations[1:])[-rank] * spread
    columns = {
        "observed": roots[0],
        "simulated": centre,
        "lower": np.maximum(centre - half_width, 0),
        "upper": centre + half_width,
    }
    table = pd.DataFrame(columns, index=pd.Index(radii, name="r")) ** 2
    table["independent"] = np.pi * radii**2
    table.attrs = {
        "p_value": float(np.mean(deviations >= deviations[0])),
        "alpha": alpha,
        "events": len(pattern),
    }
    return table


def draw_envelope(table: pd.DataFrame, symbol: str, ax: Any) -> Any:
    ax, r = axes(ax), table.index.to_numpy()
    excess = np.sqrt(table / np.pi).sub(r, axis=0)
    alpha, p_value = table.attrs["alpha"], table.attrs["p_value"]
    ax.fill_between(
        r, excess["lower"], excess["upper"], color=BAND, label=f"the fitted model, {level(alpha)} envelope"
    )
    ax.plot(r, excess["observed"], color=LINE, linewidth=2, label=f"observed (p = {p_value:.2g})")
    ax.axhline(0, color=GUIDE, linestyle="--", label="independent events")
    ax.set(xlabel=f"distance r ({symbol})", ylabel=f"clustering, √(K/π) − r ({symbol})", xlim=(0, r[-1]))
    ax.legend(loc="best", fontsize="small")
    return ax


def _simulated_k(
    model: Scatter, clustering: Clustering, radii: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    xy = model.clustered(clustering, random)
    k = _scaled_k(
        PointPattern._trusted(xy, model.window), model.intensity[model.cells.find(xy)], model, radii
    )
    return np.maximum(k + clustering.unmatched_k(radii), 0)


def _scaled_k(pattern: PointPattern, intensity: np.ndarray, model: Scatter, radii: np.ndarray) -> np.ndarray:
    """K with the intensity scaled to the pattern's own count, as fitting an intercept would."""
    if len(pattern) < 2:
        return np.zeros(len(radii))
    return estimate_k(pattern, intensity * len(pattern) / (model.intensity @ model.cells.area), radii)
