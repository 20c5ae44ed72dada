"""Counts in tracts: rate ratios and a map of unexplained risk.

    geospps areal tracts.shp "assaults ~ poverty + rent" --table census.csv --points assaults.csv \\
        --exposure population --per 1000

With --points, the events are counted into the column on the formula's left side.
"""

import argparse
import re
from typing import Any

from data_adapters.errors import InputError
from data_adapters.notes import Notes, notes_of
from geospps.cli.options import WHERE_HELP, add_file_options, number_or_name

_PENALIZED = ("fusion", "smoothing", "sparsity", "ridge", "solver", "variance", "folds", "seed")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("areas", help="the polygons")
    add("formula", help='such as "assaults ~ poverty + rent"')
    add("--table", action="append", metavar="FILE", help="a census table to join; may be repeated")
    add("--key", nargs="+", metavar="COLUMN", help="the column to join on, or the polygons' and the table's")
    add("--layer", help="the polygons' layer, where their file has several")
    add("--points", metavar="FILE", help="events to count in each area")
    add("--x", metavar="COLUMN", help="the points' x column, if it has an unusual name")
    add("--y", metavar="COLUMN", help="the points' y column")
    add("--crs", help="the CRS that the points are in, if their file does not say")
    add("--points-layer", metavar="LAYER", help="the layer or sheet of the points' file")
    add("--where", metavar="CONDITION", help=WHERE_HELP)
    add("--areas-where", metavar="CONDITION", help="the areas to keep")
    add_file_options(parser)
    add("--exposure", metavar="COLUMN", help="such as the population (default: the area)")
    add("--per", type=number_or_name, help="the exposure that a rate is for: 1000, say, or km2 for area")
    add("--graph", choices=["rook", "queen"], default="rook", help="the rule for neighbours (default: rook)")
    add("--no-bridge", action="store_true", help="keep islands and separate parts apart")
    add("--structure", choices=["bym", "iid", "exponential"], help="fit random effects in place of penalties")
    add("--fusion", choices=["l2", "l1"], help="a smooth baseline, or zones (default: l2)")
    add("--smoothing", type=float, help="the fusion penalty (default: cross-validated)")
    add("--sparsity", type=float, help="the lasso penalty (default: cross-validated)")
    add("--ridge", type=float, help="draws baselines towards zero (default: 0)")
    add("--solver", choices=["newton", "gradient", "cvxpy"], help="(default: newton)")
    add("--variance", choices=["profile", "conservative", "stationary"], help="the kind of interval")
    add("--folds", type=int, help="in cross-validation (default: 5)")
    add("--seed", type=int, help="draws the folds (default: 0)")


def run(arguments: argparse.Namespace) -> Any:
    import geospps as gs

    options = {name: value for name in _PENALIZED if (value := getattr(arguments, name)) is not None}
    if arguments.structure and options:
        raise InputError(
            f"--{next(iter(options))} is for the penalized model: leave it out with --structure."
        )
    key = arguments.key and (tuple(arguments.key) if arguments.key[1:] else arguments.key[0])
    if arguments.where and not arguments.points:
        raise InputError("--where filters the events of --points: for the areas, use --areas-where.")
    limit = arguments.max_megabytes
    areas = gs.read_tracts(
        arguments.areas,
        arguments.table,
        key,
        layer=arguments.layer,
        where=arguments.areas_where,
        max_megabytes=limit,
    )
    if arguments.points:
        reading = {name: getattr(arguments, name) for name in ("x", "y", "crs", "where", "encoding")}
        points = gs.read_points(
            arguments.points, layer=arguments.points_layer, max_megabytes=limit, **reading
        )
        counts = gs.count_points(points, areas)
        column, notes = arguments.formula.partition("~")[0].strip().strip("`"), Notes(notes_of(areas))
        notes.inherit(notes_of(counts))
        if column == areas.geometry.name or not re.fullmatch(
            r"\s*(\w+|`[^`]+`)\s*~.*", arguments.formula, re.DOTALL
        ):
            raise InputError(
                "With --points, the formula's left side is a name for the counts, as in 'events ~ rent'."
            )
        if column in areas:
            notes.warn(f"The counts of --points take the place of the areas' own column {column!r}.")
        areas[column] = counts
        areas.attrs["notes"] = list(notes)
    graph = (
        gs.contiguity_graph(areas, rule=arguments.graph, bridge=False)
        if arguments.no_bridge
        else arguments.graph
    )
    shared = {"exposure": arguments.exposure, "graph": graph}
    if arguments.structure:
        return gs.fit_random_effects(areas, arguments.formula, structure=arguments.structure, **shared)
    return gs.fit_areal(areas, arguments.formula, **shared, **options)
