"""Semiparametric intensity regression: what is this one layer's effect, whatever shape the others take?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes, listed
from geospps.choices import Seed, generator, whole
from geospps.design.design import Design, build_design
from geospps.design.fitted_layers import FittedLayers
from geospps.design.layers import named_sources
from geospps.geometry.pattern import PointPattern, check_pattern
from geospps.intensity.fit import as_quadrature
from geospps.intensity.likelihood import NoMaximum
from geospps.intensity.quadrature import Quadrature
from geospps.intensity.surface import Surface
from geospps.progress import stage
from geospps.semiparametric.choice import as_learner
from geospps.semiparametric.cross_fitting import CrossFit, check_folds, cross_fit
from geospps.semiparametric.curve import nuisance_curves
from geospps.semiparametric.efficient_score import efficient_score
from geospps.semiparametric.identifiability import check_separate, check_terms, culprits, note_overlap
from geospps.semiparametric.layers import Layer, describe_layer, parse_nuisance, with_classes
from geospps.semiparametric.learner import Learner, Task
from geospps.semiparametric.links import Link, Log, as_link
from geospps.semiparametric.points import lay_points
from geospps.semiparametric.profile import Profile
from geospps.semiparametric.reporting import model_facts, note_theory
from geospps.semiparametric.result import SemiparametricFit
from geospps.semiparametric.uncertainty import Slopes, stand_in_basis
from geospps.variance.choice import as_variance
from geospps.variance.strategy import Variance


@stage("Fitting the effect")
def fit_semiparametric(
    pattern: PointPattern,
    target: str,
    nuisance: str | Sequence[str],
    covariates: Any = None,
    *,
    folds: int = 5,
    bandwidth: float | Sequence[float] | Mapping[str, float] | None = None,
    learner: Any = "kernel",
    link: str | Link | Callable[[np.ndarray, np.ndarray], Any] = "log",
    method: str | Quadrature = "grid",
    variance: str | Variance = "auto",
    repeats: int = 1,
    offset: Any = None,
    resolution: float | None = None,
    max_cells: int = MAX_CELLS,
    seed: Seed = 0,
) -> SemiparametricFit:
    """Fit log λ(u) = θᵀy(u) + η(z(u)), where η may take any smooth shape, by cross-fitting (Lin and Kang, 2024).

    Parameters
    ----------
    pattern
        The events and their window.
    target
        The terms y whose effects θ are wanted, as a formula of `fit_intensity`. It is run as Python code.
    nuisance
        The name of the layer z, or several names. "C(landuse)" reads a layer as classes.
    covariates
        The layers by name, as in `fit_intensity`.
    folds
        The number of parts that the events are split into. 1 uses all events for both θ and η.
    bandwidth
        The kernel's standard deviation in each layer's own unit. The default adapts to the layer and the events.
    learner
        How η is fitted: "kernel", "spline", "boosting", a `Kernel`, a `Spline`, or a scikit-learn style Poisson
        regressor.
    link
        "log", "softplus", a `Softplus`, or a function of the arrays θᵀy and η that returns the intensity.
    repeats
        The number of random splits to average over.
    offset
        An expression or a layer. The intensity is multiplied by its exponential.
    method, variance, resolution, max_cells
        As in `fit_intensity`.
    seed
        For the splits, dummy points, resampling and the learner.

    Examples
    --------
    >>> import geospps as gs
    >>> trees, layers = gs.datasets.bci()
    >>> round(float(fit_semiparametric(trees, "elev", "grad", layers).params["elev"]), 2)
    0.03
    """
    notes, random = Notes(check_pattern(pattern).notes), generator(seed)
    folds, repeats = whole("folds", folds), whole("repeats", repeats)
    strategy, quadrature, link = as_variance(variance), as_quadrature(method), as_link(link)
    asked = parse_nuisance(nuisance, named_sources(covariates))
    learner = as_learner(learner, bandwidth, list(asked))
    note_theory(link, learner, folds, notes)
    design = _design(pattern, target, asked, covariates, offset, resolution, max_cells, notes)
    check_folds(design.overlay.pattern, folds, len(design.terms.names) - 1)
    layers = [describe_layer(design.overlay, name) for name in asked]
    profile = _profile(design, layers, quadrature, learner, link, random, notes)
    try:
        estimate = cross_fit(profile, design.overlay.pattern, folds, repeats, random, notes)
    except NoMaximum as runaway:
        raise InputError(
            f"The coefficient of {listed(culprits(design, runaway.direction))} does not settle. Either no event lies "
            "in some part of the window that it singles out (merge classes, or shorten the target), or the link "
            "cannot keep the intensity above zero (use 'log' or 'softplus')."
        ) from None
    return _result(design, layers, profile, estimate, folds, strategy, int(random.integers(2**63)), notes)


def _design(
    pattern: PointPattern,
    target: str,
    asked: dict[str, bool],
    covariates: Any,
    offset: Any,
    resolution: float | None,
    max_cells: int,
    notes: Notes,
) -> Design:
    """The target's design, whose first column is the intercept that η absorbs."""
    sources = named_sources(covariates)
    design = build_design(
        pattern,
        check_terms(target, sources, list(asked)),
        covariates,
        offset=offset,
        resolution=resolution,
        max_cells=max_cells,
        notes=notes,
        extra_layers=tuple(asked),
    )
    return replace(
        design, overlay=with_classes(design.overlay, asked, sources, resolution is not None, max_cells)
    )


def _profile(
    design: Design,
    layers: list[Layer],
    quadrature: Quadrature,
    learner: Learner,
    link: Link,
    random: np.random.Generator,
    notes: Notes,
) -> Profile:
    points = lay_points(design, layers, quadrature, random)
    check_separate(design, points, layers)
    smoother = learner._smoother(Task(design.overlay, layers, points, random, notes))
    target = points.target if link._adds else points.target + _target_mean(design)
    return Profile(points, target, link._for_rate(points.event_count / points.exposure.sum()), smoother)


def _target_mean(design: Design) -> np.ndarray:
    """What the working basis took off each column of the target to centre it."""
    return -design.basis[0, 1:]


def _result(
    design: Design,
    layers: list[Layer],
    profile: Profile,
    estimate: CrossFit,
    folds: int,
    strategy: Variance,
    seed: int,
    notes: Notes,
) -> SemiparametricFit:
    points, state, laid = profile.points, estimate.state, design.overlay
    expected, rows = points.exposure * state.rate, profile.rows(state)
    note_overlap(design, points, rows / state.by_tau[:, None], expected * state.by_tau**2, notes)
    score, squared_error = efficient_score(design, profile, state)
    variance = strategy._estimate(score, np.random.default_rng(seed))
    facts = model_facts(
        design, layers, profile, estimate.splits, folds, score, variance, squared_error, notes
    )
    information, basis = expected * state.by_eta**2, stand_in_basis(layers, points.event_count)
    noise = profile.smoother.noise(information) * state.by_eta**2
    slopes = Slopes(state.by_tau[:, None] * profile.target, state.by_eta, points.nuisance, noise)
    return SemiparametricFit(
        variance=variance,
        _names=tuple(design.terms.names[1:]),
        _estimates=design.basis[1:, 1:] @ state.theta,
        _score=score,
        _surface=Surface(laid.pattern.window, laid.cells),
        _intensity=state.rate[points.cells] * np.exp(design.cells.offset),
        _model_facts=facts,
        _model_notes=tuple(notes),
        _seed=seed,
        _layers=FittedLayers.of(design),
        _strategy=strategy,
        _basis=basis,
        _cell_slopes=slopes[points.cells],
        _event_slopes=slopes[points.events],
        _curves=nuisance_curves(profile, state, basis, information, noise, _target_mean(design)),
        _target_basis=design.basis[1:, 1:],
        _has_log_link=isinstance(profile.link, Log),
    )
