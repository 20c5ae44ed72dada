"""Krige measurements to a map, and correct for sites that favour high or low values.

example:
  geospps krige moss.csv outline.gpkg "np.log(lead)" --crs EPSG:32629 --sampling tilt --out out
"""

import argparse
from typing import Any

import geospps
from data_adapters.errors import InputError
from geospps.cli import options

PASSED_ON = ("smoothness", "likelihood", "neighbors", "crs", "resolution", "max_exact_sites", "max_cells")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_pattern(parser)
    add = parser.add_argument
    add("formula", help='a column, or such as "np.log(lead) ~ elev"; it is run as Python code')
    options.add_covariates(parser)
    add("--smoothness", type=float, help="of the Matérn covariance (default: 1)")
    add(
        "--likelihood",
        help="auto (default), exact, vecchia, pairwise, pairwise-conditional, pairwise-difference or univariate",
    )
    add("--neighbors", type=int, help="of each site in the Vecchia likelihood (default: 20)")
    add("--sampling", help="the correction for preferential sites: tilt, shared or isiw (default: none)")
    add(
        "--intensity",
        type=options.number_or_name,
        help="for isiw: a bandwidth or its rule, lgcp, a raster or a column",
    )
    add("--weights", metavar="COLUMN", help="for isiw: the samples' own weights")
    add("--resolution", type=float, help="the side of a cell (default: the finest raster's)")
    add("--max-exact-sites", type=int, help="raise the limit on the sites of an exact fit")
    add("--max-cells", type=int, help="raise the limit on the number of cells")


def run(arguments: argparse.Namespace) -> Any:
    return geospps.fit_kriging(
        arguments.points,
        arguments.formula,
        arguments.window,
        covariates=options.read_covariates(arguments),
        sampling=_sampling(arguments),
        **{name: getattr(arguments, name) for name in PASSED_ON if getattr(arguments, name) is not None},
    )


def _sampling(arguments: argparse.Namespace) -> Any:
    if arguments.intensity is None and arguments.weights is None:
        return arguments.sampling
    if arguments.sampling not in (None, "isiw"):
        raise InputError(f"--intensity and --weights go with --sampling isiw, not {arguments.sampling}.")
    return geospps.InverseIntensity(arguments.intensity, weights=arguments.weights)
