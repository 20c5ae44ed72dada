"""A raster whose grid is known, so that a fit can choose whether to read it whole or by tiles."""

from typing import Any

from data_adapters.notes import Notes
from data_adapters.raster_reading import lasting_source, open_band
from geospps.design.raster_covariate import RasterCovariate, place_band
from geospps.geometry.window import Window


class UnreadRaster(RasterCovariate):
    """Its `raster` is blank, and is the part of the source around the window, whose `outline` is in its CRS."""

    def __init__(self, source: Any, band: int | str | None, name: str, window: Window, notes: Notes) -> None:
        self.source, self.band, self.name = lasting_source(source, band), band, name
        with open_band(self.source, band=band, name=name, nodata=False) as opened:
            placed, self.outline = place_band(opened, window)
            super().__init__(placed.around(self.outline).blank(), window)
        self.label = opened.label
        notes.inherit(opened.notes)

    def load(self, max_cells: int, notes: Notes) -> RasterCovariate:
        return RasterCovariate.read(self.source, self.band, self.name, self.window, max_cells, notes)
