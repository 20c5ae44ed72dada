"""Axes to draw on, and a sheet of captioned panels."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from data_adapters.maps.static import given_or_new

LINE, BAND, GUIDE = "#1f5f8b", "#bcd6e8", "#555555"
CAPTION_WIDTH = 68


class Panel(NamedTuple):
    title: str
    caption: str
    draw: Callable[[Any], Any]


def axes(ax: Any = None, inches: tuple[float, float] = (6.4, 4.2)) -> Any:
    return given_or_new(ax, inches, "constrained")


def ratio_axis(axis: Any) -> None:
    """Ticks for a logarithmic axis of ratios: 0.5, 1, 2."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    low, high = sorted(axis.get_view_interval())
    if high < 6 * low:
        ticks: Any = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
    else:
        ticks = LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,))
    axis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter="{x:g}")


def sheet(panels: Sequence[Panel]) -> Any:
    """A figure of panels, two across, each with a sentence on what it shows. pyplot does not keep it."""
    import matplotlib.pyplot as plt

    rows = -(-len(panels) // 2)
    figure = plt.figure(figsize=(12, 5 * rows), layout="constrained")
    # Else Jupyter would show it twice: as pyplot's figure, and as the cell's value.
    plt.close(figure)
    for place, panel in zip(
        figure.subfigures(rows, 2, squeeze=False, wspace=0.04, hspace=0.04).flat, panels, strict=False
    ):
        panel.draw(place.add_subplot())
        place.suptitle(panel.title, fontweight="bold", parse_math=False)
        place.supxlabel(
            textwrap.fill(panel.caption, CAPTION_WIDTH), fontsize="medium", color=GUIDE, parse_math=False
        )
    return figure
