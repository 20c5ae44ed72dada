"""The variance of ordinary regression, which takes the events to be independent."""

import numpy as np

from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance

CAVEAT = "Poisson errors assume independent events. If the events cluster, these intervals are too narrow."


class Poisson(Variance):
    def _estimate(self, score: Score, random: np.random.Generator) -> FittedVariance:
        return FittedVariance("poisson", "Poisson", score.poisson_part, _notes=[CAVEAT])
