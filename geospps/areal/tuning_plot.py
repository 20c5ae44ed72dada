"""The cross-validation curves."""

from typing import Any

import numpy as np

from geospps.areal.tuning import Tuning
from geospps.results.axes import axes


def plot_tuning(tuning: Tuning, ax: Any) -> Any:
    import matplotlib.pyplot as plt

    ax = axes(ax, (7, 4.5))
    table, best = tuning.table, tuning.best
    if table["smoothing"].nunique() == 1:
        along = "sparsity"
        ax.plot(table[along], table["loss"], ".-")
    else:
        along = "smoothing"
        shares = (table["sparsity"] / table.groupby(along)["sparsity"].transform("max")).fillna(0).round(3)
        colors = plt.get_cmap("viridis")(np.linspace(0, 0.9, shares.nunique()))
        for (share, rows), color in zip(table.groupby(shares), colors, strict=True):
            label = f"sparsity {share:.0%} of what drops every term" if shares.nunique() > 1 else None
            ax.semilogx(rows[along], rows["loss"], ".-", color=color, label=label)
    chosen = f"chosen: smoothing {best['smoothing']:.3g}, sparsity {best['sparsity']:.3g}"
    ax.errorbar(
        best[along], best["loss"], best["excess_se"], fmt="o", color="crimson", label=chosen, zorder=3
    )
    ax.set(xlabel=along, ylabel=f"held-out {tuning.loss}")
    ax.legend(frameon=False, fontsize="small")
    return ax
