"""Forest plots: estimates with their intervals, a row for each term."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geospps.results.axes import GUIDE, axes, ratio_axis

MARKERS = "osD^v<>"


def forest(tables: Mapping[str, pd.DataFrame], column: str, label: str, null: float, ax: Any) -> Any:
    """Dots at `column` with bars from `lower` to `upper`, in a colour for each table."""
    terms = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    height = min(1.4 + len(terms) * (0.2 + 0.13 * len(tables)), 30)
    ax, dots = axes(ax, (7 + 0.08 * max(map(len, terms), default=0), height)), []
    ax.axvline(null, color=GUIDE, linestyle="--", linewidth=1)
    for number, table in enumerate(tables.values()):
        rows = np.array(list(map(terms.index, table.index))) + 0.7 * ((number + 0.5) / len(tables) - 0.5)
        dots += ax.plot(table[column], rows, MARKERS[number % len(MARKERS)], markersize=5)
        ax.hlines(rows, table["lower"], table["upper"], color=dots[-1].get_color())
    ax.set_yticks(range(len(terms)), terms, parse_math=False)
    ax.set_ylim(max(len(terms), 1) - 0.5, -0.5)
    ax.set_xlabel(label, parse_math=False)
    if len(tables) > 1:
        legend = ax.legend(dots, list(tables), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return ax


def ratio_forest(tables: Mapping[str, pd.DataFrame], column: str, label: str, ax: Any) -> Any:
    ax = forest(tables, column, label, 1, ax)
    ax.set_xscale("log")
    ratio_axis(ax.xaxis)
    return ax
