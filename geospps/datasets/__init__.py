"""Data that ships with the package."""

from pathlib import Path

from data_adapters.raster import Raster
from data_adapters.raster_reading import read_raster
from geospps.geometry.pattern import PointPattern

__all__ = ["bci", "bci_folder"]


def bci_folder() -> Path:
    """The folder of `trees.shp`, `plot.shp`, `elev.tif` and `grad.tif`, with their credit and licence."""
    return Path(__file__).parent / "barro_colorado"


def bci() -> tuple[PointPattern, dict[str, Raster]]:
    """3,604 *Beilschmiedia pendula* trees of Barro Colorado Island, and the layers `elev` and `grad`.

    The census is by Hubbell, Foster, Condit and the Smithsonian Tropical Research Institute (GPL-2.0-or-later).
    """
    folder = bci_folder()
    layers = {name: read_raster(folder / f"{name}.tif") for name in ("elev", "grad")}
    layers["elev"].unit = "m"
    return PointPattern(folder / "trees.shp", folder / "plot.shp"), layers
