"""The variances by name."""

from geospps.choices import choose
from geospps.variance.bootstrap import BlockBootstrap
from geospps.variance.lgcp import LGCP
from geospps.variance.multiscale import Multiscale
from geospps.variance.poisson import Poisson
from geospps.variance.strategy import Variance
from geospps.variance.thomas import Thomas

VARIANCES: dict[str, type[Variance]] = {
    "poisson": Poisson,
    "thomas": Thomas,
    "lgcp": LGCP,
    "bootstrap": BlockBootstrap,
    "auto": Multiscale,
}


def as_variance(variance: str | Variance) -> Variance:
    return variance if isinstance(variance, Variance) else choose("variance", variance, VARIANCES)()
