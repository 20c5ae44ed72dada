"""What a learner of the nuisance is, before and after it is laid on a fit's points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from data_adapters.notes import Notes
from geospps.design.overlay import Overlay
from geospps.semiparametric.layers import Layer
from geospps.semiparametric.points import Points


@dataclass(frozen=True, eq=False)
class Task:
    """What a learner is told of a fit."""

    overlay: Overlay
    layers: list[Layer]
    points: Points
    random: np.random.Generator
    notes: Notes


class Smoother(ABC):
    """Regressions on the nuisance layers. Arguments and results have a row for each of a fit's points."""

    description: str
    # None refits the nuisance at every trial θ. After a set number of refits, η follows θ along its tangent.
    refits: ClassVar[int | None] = None

    @abstractmethod
    def regress(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean of each column, given the nuisance layers."""

    def log_rate(self, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray | None:
        """The log of the counts per exposure, given the layers; or None, to have it found by Newton steps."""
        return None

    def noise(self, information: np.ndarray) -> np.ndarray:
        """The variance of η among independent events, where the learner knows it; else zero."""
        return np.zeros(len(information))


class Learner(ABC):
    @abstractmethod
    def _smoother(self, task: Task) -> Smoother: ...
