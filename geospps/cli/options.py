"""Arguments that several commands share."""

import argparse
from typing import Any

import geospps
from data_adapters.errors import InputError


def add_pattern(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("points", help="the events: a vector file or a table")
    parser.add_argument("window", help="the study region: a polygon file")
    parser.add_argument("--x", metavar="COLUMN", help="the table's x or longitude column")
    parser.add_argument("--y", metavar="COLUMN", help="the table's y or latitude column")
    parser.add_argument("--crs", help="the CRS of any layer that has none, such as EPSG:32617")
    parser.add_argument("--layer", help="the layer of the events' file, if it has several")
    parser.add_argument("--window-layer", metavar="LAYER", help="the layer of the window's file")


def read_pattern(arguments: argparse.Namespace) -> Any:
    points = geospps.read_points(arguments.points, x=arguments.x, y=arguments.y, layer=arguments.layer)
    window = geospps.read_polygons(arguments.window, layer=arguments.window_layer)
    return geospps.PointPattern(points, window, crs=arguments.crs)


def add_covariates(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--covariate",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a raster; points or lines, for the distance to them; or polygons with a column NAME (repeatable)",
    )
    parser.add_argument(
        "--distance",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="the distance to any vector layer",
    )


def read_covariates(arguments: argparse.Namespace) -> dict[str, Any]:
    covariates: dict[str, Any] = dict(map(_name_and_file, arguments.covariate))
    return covariates | {
        name: geospps.Distance(file) for name, file in map(_name_and_file, arguments.distance)
    }


def add_point_process_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--variance", default="auto", help="auto (default), poisson, thomas, lgcp or bootstrap"
    )
    parser.add_argument(
        "--method", default="grid", help="the quadrature: grid (default), dirichlet or logistic"
    )
    parser.add_argument("--resolution", type=float, help="the side of a cell (default: the finest raster's)")
    parser.add_argument("--max-cells", type=int, help="raise the limit on the number of cells")
    parser.add_argument("--per", help="the area unit of the exported maps: ha, km2, acre, mi2, ...")
    parser.add_argument("--seed", type=int, default=0)


def point_process_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("variance", "method", "resolution", "max_cells", "seed")
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _name_and_file(text: str) -> tuple[str, str]:
    name, equals, file = text.partition("=")
    if not (name and equals and file):
        raise InputError(f"Give a covariate as NAME=FILE, such as elev=elev.tif, not {text!r}.")
    return name, file
