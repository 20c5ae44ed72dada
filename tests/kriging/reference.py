"""Plain dense forms of what the package computes by quicker means."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv


def correlation(distance, range_, smoothness):
    x = np.maximum(np.asarray(distance, dtype=float) / range_, 1e-300)
    with np.errstate(all="ignore"):
        value = 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)
    return np.where(np.asarray(distance) == 0, 1.0, value)


def field_covariance(first, second, model):
    return model.variance * correlation(cdist(first, second), model.range, model.smoothness)


def sample_covariance(xy, model):
    return field_covariance(xy, xy, model) + model.nugget * np.eye(len(xy))


def draw(xy, model, random):
    return np.linalg.cholesky(sample_covariance(xy, model)) @ random.normal(size=len(xy))


def universal_kriging(xy, values, trend, at, trend_at, model):
    """Predictions and their error covariance, from the bordered system with Lagrange multipliers."""
    terms = trend.shape[1]
    system = np.block([[sample_covariance(xy, model), trend], [trend.T, np.zeros((terms, terms))]])
    right = np.vstack([field_covariance(xy, at, model), trend_at.T])
    weights = np.linalg.solve(system, right)
    return weights[:-terms].T @ values, field_covariance(at, at, model) - weights.T @ right
