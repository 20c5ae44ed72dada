"""Logistic regression of events against random dummy points (Baddeley, Coeurjolly, Rubak and Waagepetersen, 2014)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from geospps.choices import whole
from geospps.design.design import Design
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import Window
from geospps.intensity.likelihood import maximize_logistic
from geospps.intensity.quadrature import Estimate, Quadrature

DUMMIES_PER_EVENT = 50
DUMMIES = (200_000, 4_000_000)


@dataclass(frozen=True)
class Logistic(Quadrature):
    """Events against about `dummies` random points: by default 50 an event, from 200,000 to 4 million.

    The dummies are stratified, one to a cell of a lattice. Their randomness is added to the variance.
    """

    dummies: int | None = None

    def __post_init__(self) -> None:
        if self.dummies is not None:
            whole("dummies", self.dummies, least=16)

    def _fit(self, design: Design, random: np.random.Generator) -> Estimate:
        window = design.overlay.pattern.window
        strata = self._strata(window, len(design.overlay.pattern))
        intensity = 1 / strata.grid.cell_area
        draws = [draw_dummies(strata, window, random) for _ in range(2)]
        rows = [design.rows_at(xy) for xy, _ in draws]
        coefficients = maximize_logistic(design.events, rows[0], intensity)
        # Half the squared difference between two draws estimates each stratum's variance.
        difference = np.zeros((len(strata), len(coefficients)))
        for sign, (_, inside), dummies in zip((1, -1), draws, rows, strict=True):
            chance = expit(dummies.log_intensity(coefficients) - np.log(intensity))
            difference[inside] += sign * dummies.matrix * chance[:, None]
        description = f"logistic, {len(rows[0].matrix):,} dummy points"
        return Estimate(coefficients, description, intensity, difference.T @ difference / 2)

    def _strata(self, window: Window, events: int) -> Cells:
        count = self.dummies or np.clip(DUMMIES_PER_EVENT * events, *DUMMIES)
        return Cells.inside(Grid.fitting(window.bounds, np.sqrt(window.area / count)), window.polygon)


def draw_dummies(strata: Cells, window: Window, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One uniform point in each stratum: those that fall in the window, and which strata they are from."""
    xy = strata.centres + random.uniform(-0.5, 0.5, (len(strata), 2)) * (
        strata.grid.width,
        strata.grid.height,
    )
    inside = window.contains(xy)
    return xy[inside], inside
