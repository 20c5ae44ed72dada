"""The composite likelihood of single sites."""

import numpy as np

from geospps.kriging.covariance import Matern
from geospps.kriging.likelihoods.base import Likelihood


class Univariate(Likelihood):
    """Σ wᵢ log f(yᵢ), which is weighted least squares and says nothing of how sites are correlated."""

    title = "univariate"
    knows_correlation = False

    def weigh(self, covariance: Matern, columns: np.ndarray) -> tuple[np.ndarray, float]:
        variances = 1 + covariance._noise / self.sites.repeats
        return (self.weights / variances)[:, None] * columns, float(self.weights @ np.log(variances))
