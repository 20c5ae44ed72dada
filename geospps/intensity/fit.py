"""Intensity regression: what drives where events happen?"""

from typing import Any

import numpy as np

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes, counted, listed
from geospps.choices import Seed, choose, generator
from geospps.design.design import OFFSET_LAYER, Design, build_design
from geospps.geometry.pattern import PointPattern, check_pattern
from geospps.intensity.dirichlet import Dirichlet
from geospps.intensity.fitted_layers import FittedLayers
from geospps.intensity.grid_quadrature import GridQuadrature
from geospps.intensity.likelihood import NoMaximum, weighted_products
from geospps.intensity.logistic import Logistic
from geospps.intensity.quadrature import Estimate, Quadrature, squared_error
from geospps.intensity.result import IntensityFit
from geospps.intensity.surface import Surface
from geospps.variance.choice import as_variance
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance

QUADRATURES: dict[str, type[Quadrature]] = {
    "grid": GridQuadrature,
    "dirichlet": Dirichlet,
    "logistic": Logistic,
}
# In standard errors.
TOLERABLE_ERROR = 0.5
EVENTS_PER_TERM = 10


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
        The most cells that a raster or the grid may have.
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
    design = build_design(
        pattern, formula, covariates, offset=offset, resolution=resolution, max_cells=max_cells, notes=notes
    )
    estimate = _maximize(quadrature, design, random, notes)
    intensity = np.exp(design.cells.log_intensity(estimate.coefficients))
    score = _score(design, estimate, intensity)
    variance_seed = int(random.integers(2**63))
    fitted = strategy._estimate(score, np.random.default_rng(variance_seed))
    error = _quadrature_fact(squared_error(design, intensity), score, fitted, notes)
    return IntensityFit(
        fitted,
        tuple(design.terms.names),
        design.basis @ estimate.coefficients,
        score,
        Surface(design.overlay.pattern.window, design.overlay.cells),
        intensity,
        design.cells.matrix,
        {"Model": _model_fact(design), "Quadrature": f"{estimate.description}, {error}"},
        tuple(notes),
        variance_seed,
        FittedLayers.of(design),
    )


def as_quadrature(method: str | Quadrature) -> Quadrature:
    return method if isinstance(method, Quadrature) else choose("method", method, QUADRATURES)()


def _maximize(quadrature: Quadrature, design: Design, random: np.random.Generator, notes: Notes) -> Estimate:
    names, events = design.terms.names, len(design.overlay.pattern)
    sizes = f"{counted(events, 'event')} for {counted(len(names), 'term')}"
    if events < len(names):
        raise InputError(f"There are too few events to fit: {sizes}. Use a shorter formula.")
    if events < EVENTS_PER_TERM * len(names):
        notes.warn(f"With only {sizes}, the intervals are rough.")
    try:
        return quadrature._fit(design, random)
    except NoMaximum as runaway:
        spreads = design.cells.matrix.std(axis=0) ** 2 @ np.linalg.inv(design.basis) ** 2
        pulls = np.abs(design.basis @ runaway.direction) * np.sqrt(spreads)
        culprits = [name for name, pull in zip(names, pulls, strict=True) if pull >= 0.1 * pulls.max()]
        raise InputError(
            f"The coefficient of {listed(culprits)} runs off to infinity, because no event lies in some part of the "
            "window that it singles out. Merge classes, or use fewer knots or interactions."
        ) from None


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


def _quadrature_fact(squared: np.ndarray, score: Score, variance: FittedVariance, notes: Notes) -> str:
    """How far off the quadrature is, with a warning if that matters beside the standard errors."""
    errors = np.abs(score.variances(squared))
    if (share := np.sqrt(errors / score.variances(variance._middle)).max()) > TOLERABLE_ERROR:
        notes.warn(
            f"The quadrature may move an estimate by {share:.2g} standard errors: pass a smaller "
            "resolution=, or more dummy points."
        )
    error = np.sqrt(errors / score.variances(score.poisson_part)).max()
    return f"error {error:.2g} Poisson SE" if error > 1e-6 else "exact"


def _model_fact(design: Design) -> str:
    model = f"log(events per {design.overlay.pattern.window.unit.square}) ~ {design.terms.formula.right}"
    if design.offset is None:
        return model
    return f"{model} + offset" if design.offset == OFFSET_LAYER else f"{model} + offset({design.offset})"
