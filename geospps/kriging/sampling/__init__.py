"""Corrections for sites that were put where the values are high, or low."""

from geospps.choices import choose
from geospps.kriging.sampling.inverse_intensity import InverseIntensity
from geospps.kriging.sampling.shared_process import SharedProcess
from geospps.kriging.sampling.strategy import Sampling
from geospps.kriging.sampling.tilt import Tilt

__all__ = ["InverseIntensity", "SharedProcess", "Tilt"]

SAMPLINGS: dict[str, type[Sampling]] = {"tilt": Tilt, "shared": SharedProcess, "isiw": InverseIntensity}


def as_sampling(sampling: str | Sampling | None) -> Sampling | None:
    if sampling is None or isinstance(sampling, Sampling):
        return sampling
    return choose("sampling", sampling, SAMPLINGS)()
