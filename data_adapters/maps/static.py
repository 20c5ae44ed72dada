"""Maps drawn by matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from data_adapters.errors import InputError
from data_adapters.maps.layers import INK, MapLayer, RasterMap, VectorMap
from data_adapters.units import unit_of

# A raster with more cells than this along a side is thinned before it is drawn.
MOST_PIXELS = 3000


def draw(layers: Sequence[MapLayer], ax: Any = None) -> Any:
    """Draw the layers, the first at the bottom, and return the axes. The first coloured one has the legend."""
    from matplotlib.ticker import MaxNLocator

    ax = given_or_new(ax, (8, 6), "compressed")
    for layer in layers:
        if isinstance(layer, RasterMap):
            _draw_raster(layer, ax)
        else:
            _draw_features(layer, ax)
    coloured = [layer for layer in layers if isinstance(layer, RasterMap) or layer.column is not None]
    if coloured:
        _add_legend(coloured[0], ax)
    symbol = unit_of(layers[0].crs).symbol
    ax.set(aspect="equal", xlabel=f"x ({symbol})", ylabel=f"y ({symbol})")
    ax.ticklabel_format(style="plain", useOffset=False)
    # A tall map is narrow, and has room for few labels of six or seven digits.
    ax.xaxis.set_major_locator(MaxNLocator(4 if np.ptp(ax.get_xlim()) > np.ptp(ax.get_ylim()) else 2))
    ax.yaxis.set_major_locator(MaxNLocator(5))
    return ax


def given_or_new(ax: Any, inches: tuple[float, float], layout: str) -> Any:
    """The user's axes, or those of a new figure of pyplot's."""
    from matplotlib.axes import Axes

    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(
            f"ax must be one matplotlib Axes, as from plt.subplots(); not a {type(ax).__name__}. "
            "Pass any other option by its name."
        )
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=inches, layout=layout)[1]


def _add_legend(layer: MapLayer, ax: Any) -> None:
    from matplotlib.patches import Patch

    if isinstance(layer, RasterMap) and layer.classes:
        names, colors = zip(*layer.classes.legend(), strict=True)
        patches = [Patch(color=color) for color in colors]
        legend = ax.legend(patches, names, title=layer.legend, loc="upper left", bbox_to_anchor=(1.02, 1))
        for text in (legend.get_title(), *legend.get_texts()):
            text.set_parse_math(False)
    else:
        bar = ax.figure.colorbar(layer.scale.mappable(), cax=ax.inset_axes((1.03, 0, 0.03, 1)))
        bar.set_label(layer.legend, parse_math=False)


def _draw_raster(layer: RasterMap, ax: Any) -> None:
    from matplotlib.transforms import Affine2D

    raster, mappable = layer.raster, layer.scale.mappable()
    step = -(-max(raster.shape) // MOST_PIXELS)
    values = raster.values[::step, ::step]
    rows, columns = step * np.array(values.shape)
    ax.imshow(
        layer.classes.rgba(values) if layer.classes else values,
        cmap=mappable.cmap,
        norm=mappable.norm,
        extent=(0, columns, rows, 0),
        transform=Affine2D(np.reshape(tuple(raster.transform), (3, 3))) + ax.transData,
        interpolation="nearest",
    )
    west, south, east, north = raster.bounds
    ax.set(xlim=(west, east), ylim=(south, north))


def _draw_features(layer: VectorMap, ax: Any) -> None:
    shapes = layer.frame.geometry
    if not len(shapes):
        return
    if layer.column is not None:
        edge = {"edgecolor": INK, "markersize": 22} if layer.holds_points else {"edgecolor": "white"}
        shapes.plot(ax=ax, color=layer.colors(), linewidth=min(0.4, 150 / len(shapes)), aspect=None, **edge)
    elif layer.holds_points:
        x, y = shapely.get_coordinates(shapes.to_numpy()).T
        size = float(np.clip(5000 / len(x), 0.3, 14))
        ax.scatter(x, y, s=size, color="white" if ax.images else INK, edgecolors=INK, linewidths=size / 25)
    else:
        shapes.boundary.plot(ax=ax, color=INK, linewidth=0.7, aspect=None)
