"""How well the map ranks places: the share of the events in the top share of the area."""

from typing import Any

import numpy as np
import pandas as pd

from geospps.results.axes import GUIDE, LINE, axes

HOT_SPOT_SHARE = 0.05
POINTS_DRAWN = 501


def capture_curve(intensity: np.ndarray, area: np.ndarray, event_cells: np.ndarray) -> pd.DataFrame:
    """From the highest fitted intensity down, by `area`: the `observed` and `expected` shares of the events."""
    _, level = np.unique(-intensity, return_inverse=True)
    sums = {
        "area": np.bincount(level, area),
        "observed": np.bincount(level[event_cells], minlength=level.max() + 1),
        "expected": np.bincount(level, intensity * area),
    }
    return pd.DataFrame(
        {name: np.append(0, np.cumsum(values)) / values.sum() for name, values in sums.items()}
    )


def capture_scores(curve: pd.DataFrame) -> pd.Series:
    """Places of equal intensity are taken in random order, so the curve is straight across them."""
    scores = {}
    for prefix, shares in (("", curve["observed"].to_numpy()), ("expected_", curve["expected"].to_numpy())):
        scores[f"{prefix}auc"] = np.diff(curve["area"]) @ (shares[1:] + shares[:-1]) / 2
        scores[f"{prefix}top_5_percent"] = np.interp(HOT_SPOT_SHARE, curve["area"], shares)
    return pd.Series(scores)


def draw_capture(curve: pd.DataFrame, ax: Any) -> Any:
    ax, scores, x = axes(ax), capture_scores(curve), np.linspace(0, 1, POINTS_DRAWN)
    for column, prefix, style in (("observed", "", "-"), ("expected", "expected_", ":")):
        label = f"{column}: AUC {scores[prefix + 'auc']:.2f}, {scores[prefix + 'top_5_percent']:.0%} in the top 5%"
        ax.plot(
            100 * x,
            100 * np.interp(x, curve["area"], curve[column]),
            style,
            color=LINE,
            linewidth=2,
            label=label,
        )
    ax.plot([0, 100], [0, 100], "--", color=GUIDE, linewidth=1, label="a flat map")
    ax.set(
        xlabel="area, highest fitted intensity first (%)", ylabel="events (%)", xlim=(0, 100), ylim=(0, 100)
    )
    ax.legend(loc="lower right", fontsize="small")
    return ax
