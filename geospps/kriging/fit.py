"""Kriging: what does the surface look like between the samples?"""

from dataclasses import replace
from typing import Any

import numpy as np

from data_adapters.errors import InputError
from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes
from geospps.choices import Seed, generator, positive, whole
from geospps.kriging.covariance import MAX_SMOOTHNESS
from geospps.kriging.estimation import NEIGHBORS, maximize_likelihood
from geospps.kriging.likelihoods import EXACT_BY_DEFAULT_UP_TO, Exact, Likelihood, Vecchia, choose_likelihood
from geospps.kriging.preference import Preference, measure_preference
from geospps.kriging.result import KrigingFit
from geospps.kriging.samples import read_survey
from geospps.kriging.sampling import as_sampling
from geospps.kriging.sampling.strategy import PlainFit, Sampling
from geospps.kriging.surface import LEAST_NEIGHBORS, Surface
from geospps.kriging.survey import Survey
from geospps.progress import stage

MAX_EXACT_SITES = 10_000
_MOST_NEIGHBORS = 500
_TEST_CELLS = (100**2, 200**2)


@stage("Fitting the field")
def fit_kriging(
    samples: Any,
    formula: str,
    window: Any,
    *,
    covariates: Any = None,
    smoothness: float = 1,
    likelihood: str = "auto",
    sampling: str | Sampling | None = None,
    neighbors: int = NEIGHBORS,
    crs: Any = None,
    resolution: float | None = None,
    max_exact_sites: int = MAX_EXACT_SITES,
    max_cells: int = MAX_CELLS,
    seed: Seed = 0,
) -> KrigingFit:
    """Fit value = trend + Matérn field + noise, and test whether the sites were placed preferentially.

    Parameters
    ----------
    samples
        Points with their measurements. Those outside the window are kept.
    formula
        A column's name, an expression such as "np.log(lead)", or either with a trend: "np.log(lead) ~ elev".
        It is run as Python code.
    window
        The region to map, in which the sites were chosen.
    covariates
        The trend's layers by name, as for `fit_intensity`. `x` and `y` are the coordinates.
    smoothness
        The Matérn ν: 0.5 is the exponential covariance, and larger is smoother.
    likelihood
        "exact", "vecchia", "pairwise", "pairwise-conditional", "pairwise-difference" or "univariate". "auto"
        is exact up to 1,000 sites, and Vecchia past that or with weights.
    sampling
        The correction for preferential sites: "tilt", "shared", "isiw", or a `Tilt`, `SharedProcess` or
        `InverseIntensity`. The default is none.
    neighbors
        How many earlier sites each is conditioned on in the Vecchia likelihood.
    crs
        The CRS of any layer that has none.
    resolution
        The side of the maps' cells, in the fit's unit. The default is the finest raster's.
    max_exact_sites, max_cells
        The most sites of an exact fit, and the most cells that a raster may have.
    seed
        Accepted as by every model. No step of this one is random.

    Examples
    --------
    >>> import shapely
    >>> from geospps import simulate
    >>> window = shapely.box(0, 0, 1, 1)
    >>> sites = simulate.preferential_sample(simulate.gaussian_field(window, scale=0.05), 200)
    >>> fit_kriging(sites, "value", window, sampling="tilt").preference.z > 2
    True
    """
    notes, strategy = Notes(), as_sampling(sampling)
    generator(seed)
    if (smoothness := positive("smoothness", smoothness)) > MAX_SMOOTHNESS:
        raise InputError(
            f"smoothness may be at most {MAX_SMOOTHNESS:g}, which is all but a Gaussian covariance."
        )
    survey, table = read_survey(samples, formula, window, covariates, crs, max_cells, notes)
    grid = survey.trend.grid(resolution, max_cells)
    if strategy is not None:
        strategy._check(survey, smoothness)
    terms = _likelihood(survey, likelihood, neighbors, strategy, max_exact_sites, notes)
    is_small = isinstance(terms, Exact) or len(survey.sites) <= EXACT_BY_DEFAULT_UP_TO
    nearest = None if is_small else max(neighbors, LEAST_NEIGHBORS)
    surface = Surface(survey.sites, maximize_likelihood(terms, smoothness), nearest)
    preference = _test_preference(survey, surface, terms, notes)
    plain = PlainFit(survey, table, terms, surface, preference)
    correction = None if strategy is None else strategy._correct(plain, notes)
    if preference._is_clear:
        _note_preference(preference, correction is not None, notes)
    for doubt in (correction.surface if correction else surface).estimate.doubts:
        notes.warn(doubt)
    title = correction.likelihood if correction and correction.likelihood else terms.title
    return KrigingFit(preference, survey, grid, title, surface, correction, tuple(notes))


def _likelihood(
    survey: Survey, name: str, neighbors: int, strategy: Sampling | None, max_exact_sites: int, notes: Notes
) -> Likelihood:
    count, weighted = len(survey.sites), strategy is not None and strategy._weights_likelihood
    kind = choose_likelihood(
        name, count, weighted=weighted, max_exact_sites=whole("max_exact_sites", max_exact_sites)
    )
    if min(whole("neighbors", neighbors), count - 1) > _MOST_NEIGHBORS:
        raise InputError(
            f"neighbors may be at most {_MOST_NEIGHBORS}: past that, likelihood='exact' is quicker."
        )
    if not kind.knows_correlation:
        notes.add(
            "Single sites say nothing of the range or the nugget's share, so an unweighted Vecchia fit gave them."
        )
    if not kind.knows_trend:
        notes.add("The mean cancels in differences, so least squares gave the trend.")
    return kind.of(survey.sites, neighbors)


def _note_preference(preference: Preference, corrected: bool, notes: Notes) -> None:
    side, doubt = "high" if preference.z > 0 else "low", ""
    if preference.p_value > 0.05:
        doubt = (
            f"Sites that cluster like these for reasons of their own could meet {side} values by chance "
            f"(p = {preference.p_value:.2f}). Correct the map only if the values may have guided where they are."
        )
    if not corrected:
        notes.warn(
            f"The sites look preferential: they favour {side} values (z = {preference.z:.1f}), so the map "
            f"{'may be' if doubt else 'is likely'} too {side} between them. Pass sampling='tilt' to correct it, "
            f"or 'isiw' if they were laid out in tight clumps. {doubt}".strip()
        )
    elif doubt:
        notes.add(doubt)


def _test_preference(survey: Survey, surface: Surface, likelihood: Likelihood, notes: Notes) -> Preference:
    if not likelihood.is_joint:
        # A composite likelihood fixes the range poorly, which would cost the test its power.
        likelihood, smoothness = Vecchia.of(survey.sites, NEIGHBORS), surface.estimate.covariance.smoothness
        surface = replace(surface, estimate=maximize_likelihood(likelihood, smoothness))
    cells = np.clip(len(survey.sites) / 2, *_TEST_CELLS)
    region = survey.region(survey.cell_size(cells, 100 * cells))
    if (lost := 1 - region.areas.sum() / survey.window.area) > 1e-6:
        notes.warn(
            f"About {100 * lost:.2g}% of the window has no prediction: a layer has no data there, or a class "
            "that no sample has."
        )
    return measure_preference(surface, likelihood, region, survey.inside)
