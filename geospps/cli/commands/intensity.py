"""Regress the intensity of events on map layers.

example:
  geospps intensity trees.shp plot.shp "elev + grad" -c elev=elev.tif -c grad=grad.tif --out out
"""

import argparse
from typing import Any

import geospps
from geospps.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pattern(parser)
    parser.add_argument("formula", help='the terms, such as "elev + C(landuse)"; it is run as Python code')
    options.add_covariates(parser)
    parser.add_argument(
        "--offset", help='added to the log intensity: a raster, or such as "np.log(population)"'
    )
    options.add_point_process_options(parser)
    parser.add_argument(
        "--tiles",
        action=argparse.BooleanOptionalAction,
        help="fit tile by tile, in little memory (default: past 12 million cells)",
    )


def run(arguments: argparse.Namespace) -> Any:
    return geospps.fit_intensity(
        options.read_pattern(arguments),
        arguments.formula,
        options.read_covariates(arguments),
        offset=arguments.offset,
        tiles=arguments.tiles,
        **options.point_process_options(arguments),
    )
