"""Inverse sampling intensity weighting (Hsiao and Waller 2025, section 3)."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from geospps.choices import positive
from geospps.kriging.estimation import maximize_likelihood
from geospps.kriging.sampling.site_intensity import numbers_by_site, site_intensity
from geospps.kriging.sampling.strategy import Correction, PlainFit, Sampling
from geospps.kriging.survey import Survey

DEFAULT_RULE = "cvl-adaptive"
_FEW_EFFECTIVE_SITES = 10


@dataclass(frozen=True, eq=False)
class InverseIntensity(Sampling):
    """Weight each site's terms in the likelihood by the inverse of the sites' intensity there, then krige.

    Parameters
    ----------
    intensity
        Where the intensity comes from: a bandwidth or one of `fit_density`'s rules ("cvl-adaptive" by
        default); "lgcp", for a log-Gaussian Cox fit; a fit from `fit_intensity`; a raster; a function of x
        and y; or the name of a column, or a number for each sample. Its unit does not matter.
    weights
        In place of `intensity`, the weights themselves: a column's name, or a number for each sample.
    floor
        Intensities below this share of their mean are raised to it. Zero leaves them as they are.
    range_cap
        The range may be at most this many times the unweighted one, as it often runs off without end.
    """

    intensity: Any = None
    _: KW_ONLY
    weights: Any = None
    floor: float = 0.01
    range_cap: float = 3.0

    _weights_likelihood = True

    def __post_init__(self) -> None:
        if self.intensity is not None and self.weights is not None:
            raise InputError("Pass either intensity= or weights=, which are its inverse, and not both.")
        if positive("floor", self.floor, or_zero=True) >= 1:
            raise InputError(
                f"floor is a share of the mean intensity, so it must be below 1, not {self.floor!r}."
            )
        if positive("range_cap", self.range_cap) <= 1:
            raise InputError(
                f"range_cap is a multiple of the unweighted range above 1, not {self.range_cap!r}."
            )

    def _check(self, survey: Survey, smoothness: float) -> None:
        if self.weights is None:
            super()._check(survey, smoothness)

    def _correct(self, plain: PlainFit, notes: Notes) -> Correction:
        intensity, source = self._intensity(plain, notes)
        weights, start = self._winsorized_weights(intensity, notes), plain.surface.estimate.covariance
        cap = self.range_cap * start.range
        estimate = maximize_likelihood(
            plain.likelihood.weighted(weights), start.smoothness, start=start, max_range=cap
        )
        if estimate.covariance.range > 0.999 * cap:
            notes.warn(f"The weighted range ended at its cap, {self.range_cap:g} times the unweighted one.")
        if (effective := effective_size(weights)) < _FEW_EFFECTIVE_SITES:
            notes.warn(
                f"The weights leave only {effective:.1f} effective sites: try a higher floor=, or 'tilt'."
            )
        notes.add(
            "The standard errors, intervals and p-values are not valid under inverse intensity weighting: they "
            "ignore the bias that it brings and the error in the weights."
        )
        description = f"inverse intensity weights ({source}); effective sample size {effective:,.1f}"
        return Correction(replace(plain.surface, estimate=estimate), description, weights)

    def _intensity(self, plain: PlainFit, notes: Notes) -> tuple[np.ndarray, str]:
        if self.weights is not None:
            return 1 / numbers_by_site(self.weights, "weights", plain), "given"
        return site_intensity(DEFAULT_RULE if self.intensity is None else self.intensity, plain, notes)

    def _winsorized_weights(self, intensity: np.ndarray, notes: Notes) -> np.ndarray:
        """Equation 7 and section 3.4. The weights have a mean of one."""
        scaled = intensity / intensity.mean() if intensity.any() else intensity
        if not scaled.any() or (self.floor == 0 and scaled.min() < 1e-100):
            raise InputError(
                f"The intensity is zero at {counted((scaled < 1e-100).sum(), 'site')}, whose weight would be "
                "infinite: use a wider bandwidth, and a floor= above zero."
            )
        if raised := int((scaled < self.floor).sum()):
            notes.add(
                f"Winsorised the weight of {counted(raised, 'site')} with under {self.floor:g} of the mean intensity."
            )
        weights = 1 / np.maximum(scaled, self.floor)
        return weights / weights.mean()


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights**2).sum())
