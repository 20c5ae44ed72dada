"""The score for θ with the nuisance projected out (Lin and Kang, 2024, eq. 15 to 20 and 23)."""

from dataclasses import replace

import numpy as np

from geospps.design.design import Design, Rows
from geospps.intensity.quadrature import squared_error
from geospps.products import weighted_products
from geospps.semiparametric.points import Points
from geospps.semiparametric.profile import Profile, State
from geospps.variance.score import Score


def efficient_score(design: Design, profile: Profile, state: State) -> tuple[Score, np.ndarray]:
    """The score, and the square of the quadrature's error in it.

    Its first column is for a constant added to η, so that the variances know that the total was fitted.
    """
    points, laid = profile.points, design.overlay
    intensity = state.rate * np.exp(points.offset)
    rows = np.column_stack([state.by_eta, profile.rows(state)])
    expected = laid.cells.area * intensity[points.cells]
    # Columns of one size keep the sensitivity well conditioned, whatever the link's unit.
    sizes = np.sqrt(expected @ rows[points.cells] ** 2 / expected.sum())
    rows /= sizes
    weight = np.broadcast_to(points.chance_of_dummy(state.rate), len(points))
    weighted = rows if points.dummy_intensity is None else rows * weight[:, None]
    score = Score.of(
        laid.pattern,
        laid.cells,
        intensity[points.cells],
        weighted[points.cells],
        intensity[points.events],
        weighted[points.events],
        sensitivity=weighted_products(rows[points.cells], expected * weight[points.cells]),
        basis=np.column_stack([np.zeros(len(sizes) - 1), design.basis[1:, 1:]]) / sizes,
        dummy_variance=_dummy_variance(points, weighted, intensity),
    )
    # With the quadrature's integral standing for the events, the gap to the grid's integral is its error alone.
    integral = Rows(((points.exposure * state.rate) @ rows)[None], np.zeros(1))
    on_grid = replace(design, cells=Rows(rows[points.cells], design.cells.offset), events=integral)
    return score, squared_error(on_grid, intensity[points.cells])


def _dummy_variance(points: Points, weighted: np.ndarray, intensity: np.ndarray) -> np.ndarray | None:
    """Half the squared difference between two draws of dummy points, stratum by stratum."""
    if points.dummy_intensity is None:
        return None
    difference = np.zeros((len(points.draws[0].strata), weighted.shape[1]))
    for sign, draw in zip((1, -1), points.draws, strict=True):
        difference[draw.strata] += (
            sign * weighted[draw.rows] * intensity[draw.rows, None] / points.dummy_intensity
        )
    return difference.T @ difference / 2
