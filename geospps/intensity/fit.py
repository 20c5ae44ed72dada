"""Intensity regression: what drives where events happen?"""

from typing import Any

import numpy as np

from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes
from geospps.choices import Seed, choose, generator
from geospps.design.design import Design, design_of
from geospps.design.fitted_layers import FittedLayers
from geospps.design.model import read_model
from geospps.geometry.pattern import PointPattern, check_pattern
from geospps.intensity.dirichlet import Dirichlet
from geospps.intensity.grid_quadrature import GridQuadrature
from geospps.intensity.likelihood import NoMaximum
from geospps.intensity.logistic import Logistic
from geospps.intensity.quadrature import Estimate, Quadrature, squared_error
from geospps.intensity.reporting import check_events, model_fact, quadrature_fact, runaway_error
from geospps.intensity.result import IntensityFit
from geospps.intensity.surface import Surface
from geospps.products import weighted_products
from geospps.progress import stage, working
from geospps.tiled.tiling import choose_tiling
from geospps.variance.choice import as_variance
from geospps.variance.score import Score
from geospps.variance.strategy import Variance

QUADRATURES: dict[str, type[Quadrature]] = {
    "grid": GridQuadrature,
    "dirichlet": Dirichlet,
    "logistic": Logistic,
}


@stage("Fitting the intensity")
def fit_intensity(
    pattern: PointPattern,
    formula: str,
    covariates: Any = None,
    *,
    offset: Any = None,
    variance: str | Variance = "auto",
    method: str | Quadrature = "grid",
    resolution: float | None = None,
    max_cells: int = MAX_CELLS,
    tiles: bool | int | None = None,
    seed: Seed = 0,
) -> IntensityFit:
    """Fit log λ(u) = offset(u) + Z(u)ᵀβ, with standard errors that allow for clustering.

    Parameters
    ----------
    pattern
        The events and their window.
    formula
        The terms, in formulaic's language: "elev + I(elev**2) + C(landuse)". It is run as Python code.
    covariates
        The layers by name. Each is a raster, a function of x and y, points or lines (for the distance to
        them), polygons with a column of that name, a `Distance` or a `Column`.
    offset
        Added to the log intensity: an expression such as "np.log(population)", or a layer.
    variance
        "auto", "poisson", "thomas", "lgcp", "bootstrap", or a `Thomas`, `LGCP` or `BlockBootstrap`.
    method
        The quadrature: "grid", "dirichlet", "logistic", or a `Dirichlet` or `Logistic`.
    resolution
        The side of the grid's cells, in the fit's unit. The default is the finest raster's.
    max_cells
        The most cells that a raster or the grid may have in memory. By tiles, the grid may have 20 times as many.
    tiles
        Whether to read the rasters and fit tile by tile, in little memory; or the side of a tile, in cells.
        By default, grids and rasters of more than 12 million cells are tiled, if `method` is "grid".
    seed
        For dummy points and resampling.

    Examples
    --------
    >>> import geospps as gs
    >>> trees, layers = gs.datasets.bci()
    >>> round(float(fit_intensity(trees, "elev + grad", layers).params["grad"]), 2)
    5.85
    """
    notes, random = Notes(check_pattern(pattern).notes), generator(seed)
    strategy, quadrature = as_variance(variance), as_quadrature(method)
    model = read_model(pattern, formula, covariates, offset, max_cells, notes)
    if tiling := choose_tiling(model, tiles, isinstance(quadrature, GridQuadrature), resolution, max_cells):
        from geospps.tiled.fit import fit_by_tiles

        return fit_by_tiles(model, tiling, strategy, int(random.integers(2**63)), notes)
    design = design_of(model, resolution, max_cells, notes)
    estimate = _maximize(quadrature, design, random, notes)
    intensity = np.exp(design.cells.log_intensity(estimate.coefficients))
    score = _score(design, estimate, intensity)
    variance_seed = int(random.integers(2**63))
    with working("Estimating the variance"):
        fitted = strategy._estimate(score, np.random.default_rng(variance_seed))
    error = quadrature_fact(squared_error(design, intensity), score, fitted, notes)
    return IntensityFit(
        variance=fitted,
        _names=tuple(design.terms.names),
        _estimates=design.basis @ estimate.coefficients,
        _score=score,
        _surface=Surface(design.overlay.pattern.window, design.overlay.cells),
        _intensity=intensity,
        _model_facts={
            "Model": model_fact(model.formula, model.offset, pattern.window),
            "Quadrature": f"{estimate.description}, {error}",
        },
        _model_notes=tuple(notes),
        _seed=variance_seed,
        _layers=FittedLayers.of(design),
        _gradient=design.cells.matrix,
    )


def as_quadrature(method: str | Quadrature) -> Quadrature:
    return method if isinstance(method, Quadrature) else choose("method", method, QUADRATURES)()


def _maximize(quadrature: Quadrature, design: Design, random: np.random.Generator, notes: Notes) -> Estimate:
    check_events(len(design.overlay.pattern), len(design.terms.names), notes)
    try:
        with working("Maximising the likelihood"):
            return quadrature._fit(design, random)
    except NoMaximum as runaway:
        raise runaway_error(runaway, design.terms.names, design.cells.matrix, design.basis) from None


def _score(design: Design, estimate: Estimate, intensity: np.ndarray) -> Score:
    laid, dummies = design.overlay, estimate.dummy_intensity
    at_events = np.exp(design.events.log_intensity(estimate.coefficients))
    cell_rows, event_rows, counted_intensity = design.cells.matrix, design.events.matrix, intensity
    if dummies is not None:
        # The logistic score weighs each place by the chance that a point there is a dummy.
        cell_rows = cell_rows * (dummies / (intensity + dummies))[:, None]
        event_rows = event_rows * (dummies / (at_events + dummies))[:, None]
        counted_intensity = intensity * dummies / (intensity + dummies)
    return Score.of(
        laid.pattern,
        laid.cells,
        intensity,
        cell_rows,
        at_events,
        event_rows,
        sensitivity=weighted_products(design.cells.matrix, laid.cells.area * counted_intensity),
        basis=design.basis,
        dummy_variance=estimate.dummy_variance,
    )
