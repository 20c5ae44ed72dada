"""An intensity that the user hands over, as a fit, a raster or a function."""

from typing import Any

from data_adapters.notes import Notes
from geospps.design.covariate import Covariate
from geospps.design.layers import read_covariate
from geospps.design.raster_covariate import RasterCovariate
from geospps.geometry.window import Window


def read_intensity(source: Any, window: Window, notes: Notes) -> Covariate:
    """Per square unit of the window's CRS. A raster whose unit names another area is converted."""
    layer = read_covariate(
        source.predict() if hasattr(source, "predict") else source, "intensity", window, notes
    )
    if not isinstance(layer, RasterCovariate):
        return layer
    values = layer.raster.values.astype(float) / window._unit.squares_in(layer.unit)
    return RasterCovariate(layer.raster._with(values), window)
