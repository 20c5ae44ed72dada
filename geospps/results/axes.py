"""Axes to draw on, and a sheet of captioned panels."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

LINE, BAND, GUIDE = "#1f5f8b", "#bcd6e8", "#555555"
CAPTION_WIDTH = 68


class Panel(NamedTuple):
    title: str
    caption: str
    draw: Callable[[Any], Any]


def axes(ax: Any = None, inches: tuple[float, float] = (6.4, 4.2)) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=inches, layout="constrained")[1] if ax is None else ax


def ratio_axis(axis: Any) -> None:
    """Ticks for a logarithmic axis of ratios: 0.5, 1, 2."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 6 * low else (1, 1.2, 1.5, 2, 3, 5, 7, 8.5)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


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
