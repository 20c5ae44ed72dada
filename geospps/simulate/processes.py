"""Inhomogeneous Poisson, Thomas and log-Gaussian Cox processes."""

import numbers
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes
from geospps.choices import Seed, generator, positive
from geospps.design.analysis_grid import choose_grid
from geospps.design.given_intensity import read_intensity
from geospps.design.overlay import cell_values
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import make_window
from geospps.simulate.scatter import Scatter

CELLS_FOR_A_CONSTANT = 1024


def poisson(intensity: Any, window: Any, *, crs: Any = None, seed: Seed = 0) -> PointPattern:
    """Independent events.

    `intensity` is the expected number per square unit: a number, a fit, a raster, or a function of x and y.
    A raster may be per another area, if its unit says so.

    >>> pattern = poisson(lambda x, y: 200 * x, (0, 0, 1, 1), seed=1)
    >>> bool(pattern.xy[:, 0].mean() > 0.6)
    True
    """
    scatter, notes = _read(intensity, window, crs)
    return PointPattern._trusted(scatter.poisson(generator(seed)), scatter.window, notes)


def thomas(
    intensity: Any, window: Any, *, parent_intensity: float, scale: float, crs: Any = None, seed: Seed = 0
) -> PointPattern:
    """Events scattered about unseen Poisson parents, with a standard deviation of `scale` along each axis.

    `intensity` is that of the events, as in `poisson`.
    """
    shape = positive("parent_intensity", parent_intensity), positive("scale", scale)
    scatter, notes = _read(intensity, window, crs)
    return PointPattern._trusted(scatter.thomas(*shape, generator(seed)), scatter.window, notes)


def lgcp(
    intensity: Any, window: Any, *, variance: float, scale: float, crs: Any = None, seed: Seed = 0
) -> PointPattern:
    """A log-Gaussian Cox process, whose field has the covariance `variance` · exp(−distance / `scale`).

    `intensity` is that of the events, as in `poisson`: the field's mean is −variance / 2.
    """
    shape = positive("variance", variance, or_zero=True), positive("scale", scale)
    scatter, notes = _read(intensity, window, crs)
    return PointPattern._trusted(scatter.lgcp(*shape, generator(seed)), scatter.window, notes)


def _read(intensity: Any, window: Any, crs: Any) -> tuple[Scatter, Notes]:
    notes = Notes()
    region = make_window(window, crs, notes)
    if isinstance(intensity, numbers.Real):
        cells = Cells.inside(
            Grid.fitting(region.bounds, np.sqrt(region.area / CELLS_FOR_A_CONSTANT)), region.polygon
        )
        return Scatter(
            region, cells, np.full(len(cells), positive("intensity", intensity, or_zero=True))
        ), notes
    layers = {"intensity": read_intensity(intensity, region, notes)}
    cells = Cells.inside(choose_grid(layers.values(), region, None, MAX_CELLS), region.polygon)
    values = cell_values(layers, cells, region)["intensity"].astype(float)
    if (values < 0).any():
        raise InputError(f"An intensity cannot be negative, and this one falls to {np.nanmin(values):.4g}.")
    if unknown := cells.area[np.isnan(values)].sum():
        notes.warn(
            f"The intensity has no data on {100 * unknown / region.area:.3g}% of the window, which gets no events."
        )
    return Scatter(region, cells, np.nan_to_num(values)), notes
