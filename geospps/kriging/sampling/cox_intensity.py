"""The intensity of a log-Gaussian Cox process, given its points."""

import numpy as np

from data_adapters.notes import Notes
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.kriging.covariance import Matern
from geospps.kriging.lattice import Lattice
from geospps.kriging.posterior_mode import posterior_mode
from geospps.variance.lgcp import LGCP
from geospps.variance.second_order import STEPS, default_reach, estimate_k

_FEWEST_CELLS, _MOST_CELLS = 64**2, 256**2


def cox_intensity(pattern: PointPattern, notes: Notes) -> np.ndarray:
    """At each point, the posterior mode of the intensity, up to a factor.

    The field's exponential covariance is fitted to the K function by minimum contrast.
    """
    window = pattern.window
    finest = np.sqrt(np.prod(window._sides) / _MOST_CELLS)
    coarsest = max(np.sqrt(window.area / _FEWEST_CELLS), finest)
    reach, constant = default_reach(pattern), np.full(len(pattern), len(pattern) / window.area)
    observed = estimate_k(pattern, constant, np.linspace(0, reach, STEPS + 1))
    height, share = LGCP()._minimum_contrast(observed / reach**2)
    variance, scale = np.log1p(height), share * reach
    if height == 0:
        notes.add("The sites show no clustering, so the log-Gaussian Cox fit gives them equal weights.")
    size = float(np.clip(scale / 2, finest, coarsest))
    cells = Cells.inside(grid := Grid.covering(window.bounds, size, size), window.polygon)
    # Only distances matter here, so the lattice's rows may run from north to south, as the grid's do.
    lattice = Lattice(size * np.arange(grid.columns), size * np.arange(grid.rows))
    correlate = lattice.correlation_operator(Matern(1.0, scale, 0.0, smoothness=0.5))

    def covariance(values: np.ndarray) -> np.ndarray:
        return variance * correlate(cells.image(values, fill=0))[cells.numbers]

    cell = cells.nearest(pattern.xy)
    pull, converged = posterior_mode(covariance, np.log(cells.area), np.bincount(cell, minlength=len(cells)))
    if not converged:
        notes.warn("The search for the sites' intensity stopped before it converged.")
    return np.exp(covariance(pull)[cell])
