"""Map the hot spots of events by kernel smoothing.

example:
  geospps density trees.shp plot.shp --bandwidth ppl --per ha --out out
"""

import argparse
from typing import Any

import geospps
from geospps.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pattern(parser)
    add = parser.add_argument
    add(
        "--bandwidth",
        type=_bandwidth,
        default="ppl",
        help="the kernel's standard deviation, a pair X,Y, or a rule: ppl (default), diggle, cvl, scott, cvl-adaptive",
    )
    add("--resolution", type=float, help="the side of a cell (default: it follows the bandwidth)")
    add("--max-cells", type=int, help="raise the limit on the number of cells")
    add("--per", help="the area unit of the exported maps: ha, km2, acre, mi2, ...")


def run(arguments: argparse.Namespace) -> Any:
    given = {name: getattr(arguments, name) for name in ("bandwidth", "resolution", "max_cells")}
    chosen = {name: value for name, value in given.items() if value is not None}
    return geospps.fit_density(options.read_pattern(arguments), **chosen)


def _bandwidth(text: str) -> Any:
    return (
        tuple(map(options.number_or_name, text.split(","))) if "," in text else options.number_or_name(text)
    )
