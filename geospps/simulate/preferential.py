"""Samples of a field at sites that favour its high or low values (Hsiao and Waller 2025, section 4.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.special import log_expit, softmax

from data_adapters.errors import InputError
from data_adapters.raster import Raster, from_pixels
from data_adapters.raster_reading import read_raster
from geospps.choices import Seed, choose, finite, generator, positive, whole

MOST_ROUNDS = 1000


def preferential_sample(
    field: Any,
    n: int,
    *,
    design: str = "lgcp",
    preference: float = 1.0,
    mean: float = 0.0,
    nugget: float = 0.0,
    parents: int = 200,
    scale: float | None = None,
    seed: Seed = 0,
) -> gpd.GeoDataFrame:
    """Measure `mean` + S + noise at `n` sites, where S is the raster `field`.

    Parameters
    ----------
    field
        S, as from `gaussian_field`. Sites fall in the cells that have data.
    n
        The number of sites.
    design
        "lgcp": a density ∝ exp(βS). "sigmoid": ∝ 1 / (1 + exp(−βS)). "thomas": each site picks one of `parents`
        uniform points with a chance ∝ exp(βS) there, and lies a normal step from it; a site that leaves the
        field is drawn again.
    preference
        β. Zero is no preference, and a negative one favours low values.
    mean, nugget
        The measurements' mean, and the variance of their noise.
    parents, scale
        For "thomas": the number of parents, and the step's standard deviation along each axis. That is by
        default 2% of the side of a square of the field's area.

    Returns
    -------
    Points with the measured `value`, and the true `intensity` of the sites there, up to a constant factor.

    >>> from geospps.simulate import gaussian_field
    >>> field = gaussian_field((0, 0, 1, 1), scale=0.05)
    >>> bool(preferential_sample(field, 300)["value"].mean() > field.values.mean() + 0.5)
    True
    """
    raster, random, place = read_raster(field), generator(seed), choose("design", design, DESIGNS)
    preference, mean = finite("preference", preference), finite("mean", mean)
    if not (cells := int(np.isfinite(raster.values).sum())):
        raise InputError("The field has no data, so there is nowhere to sample.")
    step = 0.02 * np.sqrt(cells * np.prod(raster.resolution)) if scale is None else positive("scale", scale)
    xy, intensity = place(Plan(raster, preference, whole("parents", parents), step), whole("n", n), random)
    noise = random.normal(0, np.sqrt(positive("nugget", nugget, or_zero=True)), n)
    columns = {"value": mean + raster._at(xy) + noise, "intensity": intensity}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=raster.crs)


@dataclass(frozen=True)
class Plan:
    field: Raster
    preference: float
    parents: int
    scale: float

    def scatter(
        self, log_density: Callable[[np.ndarray], np.ndarray], count: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Independent points whose log density is a function of βS, and their intensity at each."""
        rows, columns = np.nonzero(np.isfinite(self.field.values))
        shares = softmax(log_density(self.preference * self.field.values[rows, columns].astype(float)))
        chosen = random.choice(len(shares), count, p=shares)
        # Clear of the cell's very edge, which round-off may give to its neighbour.
        pixels = np.column_stack([columns[chosen], rows[chosen]]) + random.uniform(1e-5, 1 - 1e-5, (count, 2))
        return from_pixels(self.field.transform, pixels), count * shares[chosen] / np.prod(
            self.field.resolution
        )


def _log_gaussian(plan: Plan, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return plan.scatter(np.positive, count, random)


def _sigmoid(plan: Plan, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return plan.scatter(log_expit, count, random)


def _thomas(plan: Plan, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    parents = plan.scatter(np.zeros_like, plan.parents, random)[0]
    shares, xy = softmax(plan.preference * plan.field._at(parents)), np.empty((0, 2))
    for _ in range(MOST_ROUNDS):
        drawn = random.normal(parents[random.choice(len(parents), count, p=shares)], plan.scale)
        xy = np.vstack([xy, drawn[np.isfinite(plan.field._at(drawn))]])[:count]
        if len(xy) == count:
            kernels = (np.exp(-((xy - parent) ** 2).sum(axis=1) / (2 * plan.scale**2)) for parent in parents)
            density = sum(share * kernel for share, kernel in zip(shares, kernels, strict=True))
            return xy, count * np.asarray(density) / (2 * np.pi * plan.scale**2)
    raise InputError(f"With scale={plan.scale:g}, nearly every site falls off the field: pass a smaller one.")


DESIGNS = {"lgcp": _log_gaussian, "sigmoid": _sigmoid, "thomas": _thomas}
