"""Maps and figures as pictures inside HTML. They are drawn apart from pyplot, so a notebook shows no stray figure."""

import base64
import io
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from data_adapters.maps.layers import MapLayer
from data_adapters.maps.static import draw

# The least and the most height of a map's figure, as a share of its width.
PROPORTIONS = (0.3, 1.0)


def map_picture(layers: Sequence[MapLayer], description: str, inches: float, dpi: int) -> str:
    """An `<img>` of the layers, the first at the bottom, in a figure of this width."""
    from matplotlib.figure import Figure

    west, south, east, north = layers[0].bounds
    proportion = np.clip(0.75 * (north - south) / (east - west) + 0.1, *PROPORTIONS)
    figure = Figure(figsize=(inches, inches * proportion))
    draw(layers, figure.add_subplot())
    return figure_picture(figure, description, dpi, crop=True)


def figure_picture(figure: Any, description: str, dpi: int, crop: bool = False) -> str:
    memory = io.BytesIO()
    figure.savefig(memory, format="png", dpi=dpi, facecolor="white", bbox_inches="tight" if crop else None)
    source = f"data:image/png;base64,{base64.b64encode(memory.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" style="max-width:100%" src="{source}">'
