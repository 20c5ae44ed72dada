"""How the layers of an export lie on each other."""

from collections.abc import Sequence
from dataclasses import replace

from data_adapters.maps.layers import MapLayer, VectorMap

# More would cover the very places where the map is highest.
MOST_POINTS_SHOWN = 5000


def stacked(layers: Sequence[MapLayer]) -> list[tuple[MapLayer, bool]]:
    """Each layer and whether it is shown, the lowest first, given the main map first.

    The other maps lie hidden just above the main one, so that ticking one shows it. Outlines follow, then points.
    """
    main, *others = layers
    vectors = [layer for layer in others if isinstance(layer, VectorMap)]
    points = [layer for layer in vectors if layer.holds_points]
    outlines = [layer for layer in vectors if layer.column is None and not layer.holds_points]
    hidden = [(layer, False) for layer in reversed(others) if layer not in (*points, *outlines)]
    dots = [(layer, len(layer.frame) <= MOST_POINTS_SHOWN) for layer in points]
    return [(main, True), *hidden, *((layer, True) for layer in outlines), *dots]


def on_one_scale(layers: Sequence[MapLayer]) -> list[MapLayer]:
    """Features that measure what the main map shows, as samples do, take its colours, so that one legend serves."""
    main, *others = layers
    return [main] + [
        replace(layer, borrowed_scale=main.scale)
        if isinstance(layer, VectorMap) and layer.legend == main.legend
        else layer
        for layer in others
    ]
