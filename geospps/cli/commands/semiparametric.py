"""Estimate one layer's effect on the intensity of events, whatever shape the other layers' effects take.

example:
  geospps semiparametric trees.shp plot.shp elev grad -c elev=elev.tif -c grad=grad.tif --out out
"""

import argparse
from typing import Any

import geospps
from data_adapters.errors import InputError
from geospps.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pattern(parser)
    parser.add_argument(
        "target", help='the terms whose effects are wanted, such as "elev"; run as Python code'
    )
    parser.add_argument("nuisance", nargs="+", help='the layers of unknown shape, such as grad "C(landuse)"')
    options.add_covariates(parser)
    parser.add_argument("--folds", type=int, default=5, help="default: 5; 1 fits the full sample")
    parser.add_argument("--repeats", type=int, default=1, help="the number of random splits to average over")
    parser.add_argument("--learner", default="kernel", help="kernel (default), spline or boosting")
    parser.add_argument(
        "--bandwidth",
        type=float,
        action="append",
        help="the kernel's, in the layer's unit (repeat for each layer)",
    )
    parser.add_argument("--order", type=int, help="the kernel's order: 2 (default), 4 or 6")
    parser.add_argument("--link", default="log", help="log (default), or softplus for effects that add")
    parser.add_argument("--offset", help='a raster, or such as "np.log(population)"')
    options.add_point_process_options(parser)


def run(arguments: argparse.Namespace) -> Any:
    if arguments.order is not None and arguments.learner.lower() != "kernel":
        raise InputError("Only a kernel has an order: leave out --order or --learner.")
    return geospps.fit_semiparametric(
        options.read_pattern(arguments),
        arguments.target,
        arguments.nuisance if len(arguments.nuisance) > 1 else arguments.nuisance[0],
        options.read_covariates(arguments),
        folds=arguments.folds,
        repeats=arguments.repeats,
        learner=arguments.learner if arguments.order is None else geospps.Kernel(arguments.order),
        bandwidth=arguments.bandwidth,
        link=arguments.link,
        offset=arguments.offset,
        **options.point_process_options(arguments),
    )
