"""The shared latent process's correction at the price of plain kriging."""

import math
from dataclasses import dataclass

from data_adapters.notes import Notes, significant
from geospps.choices import finite, whole
from geospps.kriging.sampling.strategy import Correction, PlainFit, Sampling
from geospps.kriging.surface import Surface
from geospps.kriging.survey import Survey
from geospps.kriging.tilting import tilt_surface

_FEWEST_CELLS = 64**2
MOST_CELLS = 512**2


@dataclass(frozen=True)
class Tilt(Sampling):
    """Keep plain kriging's covariance, and move its map to where it best explains the sites too.

    Parameters
    ----------
    preference
        β, where the density of sites goes as exp(β × value). By default it is estimated, and shrunk so that
        sites without a clear preference leave the map as it is.
    max_cells
        The most cells on which the correction is solved. They should be no wider than half the range.
    """

    preference: float | None = None
    max_cells: int = MOST_CELLS

    def __post_init__(self) -> None:
        whole("max_cells", self.max_cells, least=100)
        if self.preference is not None:
            finite("preference", self.preference)

    def _correct(self, plain: PlainFit, notes: Notes) -> Correction:
        preference = plain.preference._shrunk if self.preference is None else float(self.preference)
        if preference == 0:
            return Correction(plain.surface, "tilt, which changed nothing: there is no clear preference")
        notes.add(
            "The standard errors are plain kriging's: they leave out the uncertainty of the preference."
        )
        notes.add("Tilt reads each gap between sites as evidence. If they came in clumps, it overcorrects.")
        surface = tilt_on_survey(plain.surface, plain.survey, preference, self.max_cells, notes)
        return Correction(surface, f"tilt, with a density of sites ∝ exp({preference:.3g} × value)")


def tilt_on_survey(
    surface: Surface, survey: Survey, preference: float, max_cells: int, notes: Notes
) -> Surface:
    """Tilt a surface on cells that resolve its range, as far as `max_cells` allows."""
    wanted, finest = surface.estimate.covariance.range / 2, survey.cell_size(math.inf, max_cells)
    if wanted < finest:
        notes.warn(
            f"The correction's cells of {significant(finest)} {survey.window._unit.symbol} are wider than half "
            "the range, so it is rough: pass sampling=Tilt(max_cells=...) with more."
        )
    size = max(min(wanted, survey.cell_size(_FEWEST_CELLS, math.inf)), finest)
    return tilt_surface(surface, survey.region(size), preference)
