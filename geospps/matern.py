"""The Matérn correlation, for simulating fields and for kriging them. Here s = (distance / range)²."""

import numpy as np
from scipy.special import gammaln, kve

# Below this s, a smooth field's K_ν overflows, and two terms of the series are exact to rounding.
NEAR = 1e-6


def matern(s: np.ndarray, nu: float) -> np.ndarray:
    """2^(1−ν)/Γ(ν) · x^ν K_ν(x) at x = √s."""
    if nu == 0.5:
        return np.exp(-np.sqrt(s))
    value = _with_bessel(np.sqrt(s), nu, nu)
    if nu > 2:
        first, second = _series(nu)
        value = np.where(s < NEAR, 1 + s * (first + second * s), value)
    return np.where(np.isfinite(value), np.minimum(value, 1), s < 1)


def matern_slope(s: np.ndarray, nu: float) -> np.ndarray:
    """The derivative of `matern` in s, above zero."""
    slope = -_with_bessel(x := np.sqrt(s), nu, nu - 1) / (2 * x)
    if nu > 2:
        first, second = _series(nu)
        slope = np.where(s < NEAR, first + 2 * second * s, slope)
    return slope


def _with_bessel(x: np.ndarray, nu: float, order: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.exp((1 - nu) * np.log(2) - gammaln(nu) + nu * np.log(x) - x) * kve(order, x)


def _series(nu: float) -> tuple[float, float]:
    return -1 / (4 * (nu - 1)), 1 / (32 * (nu - 1) * (nu - 2))
