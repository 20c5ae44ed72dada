"""Fit the forest that ships with the package, and export the map.

The trees of Barro Colorado Island were counted by Hubbell, Foster, Condit and the Smithsonian Tropical
Research Institute.
"""

import argparse
from typing import Any

import geospps


def configure(parser: argparse.ArgumentParser) -> None:
    """The demo takes only `--out`."""


def run(arguments: argparse.Namespace) -> Any:
    trees, layers = geospps.datasets.bci()
    # The plot's edge halves the outer 5 m cells. On 2.5 m cells the slopes are the same, and the map ends there too.
    return geospps.fit_intensity(trees, "elev + grad", layers, resolution=2.5)
