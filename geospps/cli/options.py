"""Arguments that several commands share."""

import argparse
import os
from collections.abc import Collection
from typing import Any

import geospps
from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES
from data_adapters.notes import listed

WHERE_HELP = "the points to keep, such as \"kind = 'theft' AND date >= '2021-06-01'\""


def add_pattern(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("points", help="the events: a vector file or a table")
    parser.add_argument("window", help="the study region: a polygon file")
    add = parser.add_argument
    add("--x", metavar="COLUMN", help="the table's x or longitude column")
    add("--y", metavar="COLUMN", help="the table's y or latitude column")
    add("--crs", help="the CRS of any layer that has none, such as EPSG:32617")
    add("--points-crs", metavar="CRS", help="the CRS that the points are really in, whatever their file says")
    add("--window-crs", metavar="CRS", help="the same for the window")
    add("--layer", help="the layer or sheet of the points' file, if it has several")
    add("--window-layer", metavar="LAYER", help="the layer of the window's file")
    add("--where", metavar="CONDITION", help=WHERE_HELP)
    add("--window-where", metavar="CONDITION", help="the polygons that make up the window")
    add_file_options(parser)
    parser.set_defaults(load=_load_layers)


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", help="of the points' table or shapefile, if it is not UTF-8: cp1250, say"
    )
    parser.add_argument(
        "--max-megabytes",
        type=float,
        default=MAX_MEGABYTES,
        metavar="MB",
        help="raise the limit on a file's size",
    )


def _load_layers(arguments: argparse.Namespace) -> None:
    """Put the layers in place of their paths, so that no command can overlook an option for reading them."""
    names = ("x", "y", "layer", "where", "encoding", "max_megabytes")
    given = {name: getattr(arguments, name) for name in names}
    arguments.points = geospps.read_points(arguments.points, crs=arguments.points_crs, **given)
    arguments.window = geospps.read_polygons(
        arguments.window,
        crs=arguments.window_crs,
        layer=arguments.window_layer,
        where=arguments.window_where,
        max_megabytes=arguments.max_megabytes,
    )


def read_pattern(arguments: argparse.Namespace) -> Any:
    pattern = geospps.PointPattern(arguments.points, arguments.window, crs=arguments.crs)
    # A wrong --per is refused now, and not once the fit is done.
    pattern.window._unit.area(arguments.per)
    return pattern


def add_covariates(parser: argparse.ArgumentParser) -> None:
    def add(*flags: str, metavar: str, text: str) -> None:
        parser.add_argument(*flags, action="append", default=[], metavar=metavar, help=text)

    kinds = "a raster; points or lines, for the distance to them; or polygons with a column NAME (repeatable)"
    add("-c", "--covariate", metavar="NAME=FILE", text=kinds)
    add("--distance", metavar="NAME=FILE", text="the distance to any vector layer")
    add("--band", metavar="NAME=BAND", text="the band of a raster covariate, by number or name")
    add("--column", metavar="NAME=COLUMN", text="the column of a polygon covariate, if it is not called NAME")
    add("--covariate-layer", metavar="NAME=LAYER", text="the layer of a covariate's file")
    add("--covariate-where", metavar="NAME=CONDITION", text="the rows of a covariate's file to use")


def read_covariates(arguments: argparse.Namespace) -> dict[str, Any]:
    distances = dict(map(_name_and_file, arguments.distance))
    files = dict(map(_name_and_file, arguments.covariate)) | distances
    if len(files) < len(arguments.covariate) + len(arguments.distance):
        raise InputError("Two covariates have one name: give each its own.")
    flags = ("band", "column", "covariate_layer", "covariate_where")
    bands, columns, layers, filters = (_by_name(arguments, flag, files) for flag in flags)
    covariates: dict[str, Any] = {}
    for name, source in files.items():
        if name in layers or name in filters:
            from data_adapters.vectors import read_layer

            source = read_layer(source, name, layer=layers.get(name), where=filters.get(name))
        part = bands.get(name, columns.get(name))
        covariates[name] = (
            geospps.Distance(source) if name in distances else source if part is None else (source, part)
        )
    return covariates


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


def _name_and_file(text: str) -> tuple[str, Any]:
    """Split at an equals sign. A name or a path may hold one too, so the file that exists decides."""
    splits = [(text[:at], text[at + 1 :]) for at in range(1, len(text) - 1) if text[at] == "="]
    if not splits:
        raise InputError(f"Give a covariate as NAME=FILE, such as elev=elev.tif, not {text!r}.")
    return next((split for split in splits if os.path.exists(split[1])), splits[0])  # noqa: PTH110


def _by_name(arguments: argparse.Namespace, flag: str, names: Collection[str]) -> dict[str, str]:
    chosen = {}
    for text in getattr(arguments, flag):
        name = max((name for name in names if text.startswith(f"{name}=")), key=len, default=None)
        if name is None:
            option = flag.replace("_", "-")
            raise InputError(
                f"--{option} {text!r} must start with a covariate's name and '=': [{listed(names)}]."
            )
        chosen[name] = text[len(name) + 1 :]
    return chosen


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
