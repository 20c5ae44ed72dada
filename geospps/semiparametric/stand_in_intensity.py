"""A semiparametric fit's intensity, with errors from both θ and η."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from geospps.intensity.fitted_intensity import FittedIntensity
from geospps.intensity.surface import Surface
from geospps.semiparametric.uncertainty import Slopes, regridded

if TYPE_CHECKING:
    from geospps.semiparametric.result import SemiparametricFit


@dataclass(frozen=True, eq=False)
class StandInIntensity(FittedIntensity):
    """Splines stand in for η. The `fit` finds their covariance only once some error is asked for."""

    slopes: Slopes
    fit: "SemiparametricFit"

    def cell_errors(self, resolution: float | None, max_cells: int) -> tuple[Surface, np.ndarray]:
        surface, intensity, rows, uncertainty = (
            self.surface,
            self.intensity,
            self._rows,
            self.fit._uncertainty,
        )
        excess = uncertainty.excess(rows, self.slopes.noise)
        if resolution is not None:
            # The learner's own noise is taken not to cancel within a larger cell.
            spread = surface.regrid((np.sqrt(excess) * intensity)[:, None], resolution, max_cells)[1][:, 0]
            surface, intensity, rows = regridded(surface, intensity, rows, resolution, max_cells)
            excess = (spread / np.maximum(intensity, np.finfo(float).tiny)) ** 2
        return surface, intensity * uncertainty.errors(rows, excess)

    def log_slopes(self, shares: Any) -> Any:
        return sparse.csr_array(shares) @ self._rows

    def log_errors(self, slopes: Any) -> np.ndarray:
        # A polygon spans many values of the layers, over which the learner's own noise cancels.
        return self.fit._uncertainty.errors(slopes, np.zeros(slopes.shape[0]))

    @cached_property
    def _rows(self) -> Any:
        return self.slopes.matrix(self.fit._basis)
