"""The exact likelihood, by a dense Cholesky factor."""

import numpy as np
from scipy import linalg

from geospps.kriging.covariance import Matern
from geospps.kriging.likelihoods.base import Likelihood
from geospps.kriging.sites import Sites


class Exact(Likelihood):
    """The joint density of all sites: n² memory and n³ time. It has no terms to weight."""

    title = "exact"
    is_joint = True

    def weigh(self, covariance: Matern, columns: np.ndarray) -> tuple[np.ndarray, float]:
        factor = dense_factor(self.sites, covariance)
        solved = linalg.cho_solve((factor, True), columns, check_finite=False)
        return solved, 2 * float(np.log(factor.diagonal()).sum())

    def covariance_of(self, covariance: Matern, sums: np.ndarray) -> np.ndarray:
        loadings = dense_factor(self.sites, covariance).T @ sums
        return covariance.variance * loadings.T @ loadings


def dense_factor(sites: Sites, covariance: Matern) -> np.ndarray:
    """The lower Cholesky factor of the sites' covariance, in units of the field's variance."""
    noise = covariance._noise / sites.repeats
    # A very smooth field without a nugget is singular to within the table's error.
    for jitter in (0, 1e-8, 1e-6, 1e-4):
        matrix = covariance._between(sites.xy, sites.xy).T
        np.fill_diagonal(matrix, 1 + noise + jitter)
        factor, failed = linalg.lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise linalg.LinAlgError("The covariance of the sites is not positive definite.")
