"""The shared latent process: one field sets both the values and the density of the sites."""

import math
from dataclasses import dataclass, replace

from data_adapters.errors import InputError
from data_adapters.notes import Notes, significant
from geospps.choices import whole
from geospps.kriging.estimation import trend_for
from geospps.kriging.laplace import SharedEstimate, fit_shared_process
from geospps.kriging.sampling.strategy import Correction, PlainFit, Sampling
from geospps.kriging.sampling.tilt import MOST_CELLS, tilt_on_survey
from geospps.kriging.surface import Surface
from geospps.kriging.survey import Survey

_FEWEST_CELLS = 40**2
_CELLS_PER_SITE = 2
# Half the range is enough; a little less spares another round when the range then shrinks.
_CELLS_PER_RANGE = 2.3


@dataclass(frozen=True)
class SharedProcess(Sampling):
    """Estimate the covariance and the preference from the values and the sites together.

    The model is that of Diggle, Menezes and Su (2010), with smoothness 1, by Laplace approximation on a lattice.

    Parameters
    ----------
    max_cells
        The most cells of the lattice, which is refined until its spacing is at most half the range. The time
        grows with the square of this number.
    """

    max_cells: int = 128**2

    def __post_init__(self) -> None:
        whole("max_cells", self.max_cells, least=100)

    def _check(self, survey: Survey, smoothness: float) -> None:
        super()._check(survey, smoothness)
        if smoothness != 1:
            raise InputError(f"sampling='shared' needs smoothness=1, not {smoothness:g}: 'tilt' takes any.")

    def _correct(self, plain: PlainFit, notes: Notes) -> Correction:
        shared = self._estimate(plain, notes)
        # The lattice is too coarse for a map, so the mode is found again under the Matérn covariance itself.
        kriged = replace(plain.surface, estimate=trend_for(plain.likelihood, shared.covariance))
        mode = tilt_on_survey(kriged, plain.survey, shared.preference, max(MOST_CELLS, self.max_cells), notes)
        estimate = replace(
            mode.estimate,
            coefficient_covariance=shared.coefficient_covariance,
            llf=shared.llf,
            doubts=mode.estimate.doubts + shared.doubts,
        )
        before = plain.surface.estimate.covariance
        if shared.covariance.nugget - before.nugget > before.variance / 2:
            notes.warn(
                "The shared field follows the sites more than the values, and calls most of their pattern noise. "
                "The sites may cluster for reasons of their own: compare sampling='tilt'."
            )
        return Correction(
            Surface(mode.sites, estimate, mode.neighbors, mode.shift),
            f"shared latent process, with a density of sites ∝ exp({shared.preference:.3g} × value)",
            likelihood="Laplace, of the sites and the values together",
        )

    def _estimate(self, plain: PlainFit, notes: Notes) -> SharedEstimate:
        """Fit on a coarse lattice, then on finer ones for as long as the range asks for them."""
        survey, covariance, preference = (
            plain.survey,
            plain.surface.estimate.covariance,
            plain.preference._shrunk,
        )
        finest = survey.cell_size(math.inf, self.max_cells)
        size = survey.cell_size(max(_FEWEST_CELLS, _CELLS_PER_SITE * len(survey.sites)), self.max_cells)
        size = min(size, max(covariance.range / _CELLS_PER_RANGE, 2 * finest))
        while True:
            shared = fit_shared_process(survey.sites, survey.region(size), covariance, preference)
            if size <= shared.covariance.range / 2:
                return shared
            if size <= finest:
                notes.warn(
                    f"The lattice's spacing of {significant(size)} {survey.window._unit.symbol} is more than half "
                    "the range, so the covariance is rough: pass sampling=SharedProcess(max_cells=...) with "
                    "more, or 'tilt'."
                )
                return shared
            # A range near half the spacing is an artefact of the lattice, and would trap the next search.
            if shared.covariance.range > 0.6 * size:
                covariance, preference = shared.covariance, shared.preference
            size = max(shared.covariance.range / _CELLS_PER_RANGE, finest)
