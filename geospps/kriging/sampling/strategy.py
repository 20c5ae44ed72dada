"""What a correction for preferential sampling is given, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from geospps.kriging.likelihoods import Likelihood
from geospps.kriging.preference import LEAST_SITES, Preference
from geospps.kriging.surface import Surface
from geospps.kriging.survey import Survey


@dataclass(frozen=True, eq=False)
class PlainFit:
    """Kriging that takes the sites as given. `table` holds the samples' columns."""

    survey: Survey
    table: pd.DataFrame
    likelihood: Likelihood
    surface: Surface
    preference: Preference


@dataclass(frozen=True, eq=False)
class Correction:
    """The corrected surface and a line for the summary; the sites' weights, or another likelihood's name."""

    surface: Surface
    description: str
    weights: np.ndarray | None = None
    likelihood: str | None = None


class Sampling(ABC):
    """A way to correct for where the sites are."""

    _weights_likelihood: ClassVar[bool] = False

    def _check(self, survey: Survey, smoothness: float) -> None:
        """Refuse what cannot be corrected, before any work is done."""
        if (inside := int(survey.inside.sum())) < LEAST_SITES:
            raise InputError(
                f"A preference cannot be learnt from {counted(inside, 'site')} in the window, as it takes "
                f"{LEAST_SITES}: pass the region in which the sites were chosen, or leave sampling= out."
            )

    @abstractmethod
    def _correct(self, plain: PlainFit, notes: Notes) -> Correction: ...
