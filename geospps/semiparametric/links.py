"""Links: how the target's part τ = θᵀy and the nuisance's part η make an intensity Ψ(τ, η)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from data_adapters.errors import InputError
from geospps.choices import choose, positive

# Ψ, and the slopes of log Ψ in τ and in η.
Response = tuple[np.ndarray, np.ndarray, np.ndarray]

SCALE_IN_MEAN = 0.25
# Below this the softplus is the exponential, to double precision.
DEEP = -40.0
RELATIVE_STEP = 1e-6


class Link(ABC):
    # Whether Ψ depends on τ + η alone, so that the target may be centred.
    _adds: ClassVar[bool] = True

    @abstractmethod
    def _respond(self, tau: np.ndarray, eta: np.ndarray) -> Response: ...

    @abstractmethod
    def _level(self, rate: float) -> float:
        """The η that gives about this intensity where τ is zero."""

    @abstractmethod
    def _describe(self, rate: str, target: str, nuisance: str) -> str: ...

    def _for_rate(self, rate: float) -> "Link":
        """The link with its defaults filled in, for a pattern of this mean intensity."""
        return self


class Log(Link):
    def _respond(self, tau: np.ndarray, eta: np.ndarray) -> Response:
        ones = np.ones(len(tau))
        return np.exp(tau + eta), ones, ones

    def _level(self, rate: float) -> float:
        return float(np.log(rate))

    def _describe(self, rate: str, target: str, nuisance: str) -> str:
        return f"log({rate}) ~ {target} + {nuisance}"


@dataclass(frozen=True)
class Softplus(Link):
    """Effects that add: λ = s · log(1 + exp((θᵀy + η) / s)), which is θᵀy + η bent so as to stay above zero.

    θ is in events per square unit, for each unit of the term. `scale` (s) is the intensity below which the bend
    matters, per square unit of the CRS. The default is a quarter of the mean intensity.
    """

    scale: float | None = None

    def __post_init__(self) -> None:
        if self.scale is not None:
            positive("scale", self.scale)

    def _for_rate(self, rate: float) -> Link:
        return Softplus(self.scale or SCALE_IN_MEAN * rate)

    def _respond(self, tau: np.ndarray, eta: np.ndarray) -> Response:
        assert self.scale is not None
        index = np.maximum((tau + eta) / self.scale, DEEP)
        intensity = self.scale * (np.maximum(index, 0) + np.log1p(np.exp(-np.abs(index))))
        slope = expit(index) / intensity
        return intensity, slope, slope

    def _level(self, rate: float) -> float:
        assert self.scale is not None
        return float(rate + self.scale * np.log(-np.expm1(-rate / self.scale)))

    def _describe(self, rate: str, target: str, nuisance: str) -> str:
        return f"{rate} ~ softplus({target} + {nuisance}), scale {self.scale:.4g}"


@dataclass(frozen=True)
class OwnLink(Link):
    """A user's function of τ and η, with slopes by central differences."""

    function: Callable[[np.ndarray, np.ndarray], Any]

    _adds = False

    def _respond(self, tau: np.ndarray, eta: np.ndarray) -> Response:
        step = RELATIVE_STEP * (np.abs(tau).mean() + np.abs(eta).mean() or 1)
        intensity = self._call(tau, eta)
        by_tau = self._call(tau + step, eta) - self._call(tau - step, eta)
        by_eta = self._call(tau, eta + step) - self._call(tau, eta - step)
        return intensity, by_tau / (2 * step * intensity), by_eta / (2 * step * intensity)

    def _level(self, rate: float) -> float:
        sizes = np.geomspace(1e-30, 1e30, 20_000)
        levels = np.concatenate([-sizes, sizes])
        with np.errstate(all="ignore"):
            gaps = np.nan_to_num(np.abs(np.log(self._call(0 * levels, levels) / rate)), nan=np.inf)
            level = levels[[gaps.argmin()]]
            slopes = np.concatenate(self._respond(np.zeros(1), level)[1:])
        if gaps.min() > 1 or not (np.isfinite(slopes) & (slopes != 0)).all():
            raise InputError(
                f"With its first argument at 0, the link must be able to return the mean intensity ({rate:.4g} "
                "events per square unit), and must change with both arguments there."
            )
        return float(level[0])

    def _describe(self, rate: str, target: str, nuisance: str) -> str:
        name = getattr(self.function, "__name__", "")
        return f"{rate} ~ {name if name.isidentifier() else 'link'}({target}, {nuisance})"

    def _call(self, tau: np.ndarray, eta: np.ndarray) -> np.ndarray:
        try:
            return np.broadcast_to(np.asarray(self.function(tau.copy(), eta.copy()), dtype=float), tau.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                "The link must take two arrays, the target's part and the nuisance's, and return the intensity, "
                f"as lambda target, nuisance: (1 + target) * np.exp(nuisance) does; but: {error}"
            ) from error


LINKS: dict[str, type[Link]] = {"log": Log, "softplus": Softplus}


def as_link(link: Any) -> Link:
    if isinstance(link, Link):
        return link
    return OwnLink(link) if callable(link) else choose("link", link, LINKS)()
