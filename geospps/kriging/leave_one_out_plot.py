"""Leave-one-out errors against the normal distribution that the standard errors promise."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from geospps.results.axes import GUIDE, LINE, axes

MOST_DOTS = 1000


def draw_quantiles(z: np.ndarray, ax: Any) -> Any:
    ax, ordered = axes(ax), np.sort(z[np.isfinite(z)])
    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), MOST_DOTS)).round().astype(int)
    ax.plot(ndtri((ranks + 0.5) / len(ordered)), ordered[ranks], "o", color=LINE, markersize=3)
    ax.axline((0, 0), slope=1, color=GUIDE, linestyle="--", linewidth=1)
    ax.set(xlabel="normal quantile", ylabel="leave-one-out error (standard errors)")
    return ax
