"""The most probable Gaussian field, given that points fell with a density proportional to its exponential."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import logsumexp, softmax

from geospps.kriging.lattice import Operator
from geospps.progress import progress

_MOST_STEPS = 60


def posterior_mode(covariance: Operator, mean: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, bool]:
    """Solve g = counts − n · softmax(mean + Cg) by Newton–Krylov. Gives g, and whether it converged.

    The mode is mean + Cg. It minimises a convex function, so halving the steps makes the search safe, and C
    is never inverted (Rasmussen and Williams 2006, algorithm 3.1).
    """
    total = counts.sum()

    def loss(g: np.ndarray, moved: np.ndarray) -> float:
        return (g / 2 - counts) @ moved + total * logsumexp(mean + moved)

    g, moved = np.zeros(len(mean)), np.zeros(len(mean))
    for _ in progress(range(_MOST_STEPS), "Newton steps"):
        shares = softmax(mean + moved)
        misfit = counts - total * shares - g
        step = _newton_step(covariance, shares, total, misfit)
        move = covariance(step)
        if abs(misfit @ move) < 1e-6:
            return g + step, True
        length, before = 1.0, loss(g, moved)
        while length > 1e-6 and loss(g + length * step, moved + length * move) > before:
            length /= 2
        g, moved = g + length * step, moved + length * move
    return g, False


def _newton_step(covariance: Operator, shares: np.ndarray, total: float, misfit: np.ndarray) -> np.ndarray:
    """(I + LLᵀC)⁻¹ misfit, where LLᵀ = n (diag p − ppᵀ) is the curvature of the points' log likelihood."""
    root = np.sqrt(total * shares)

    def lower(v: np.ndarray) -> np.ndarray:
        return root * v - shares * (root @ v)

    def upper(v: np.ndarray) -> np.ndarray:
        return root * (v - shares @ v)

    system = LinearOperator((len(root),) * 2, lambda v: v + upper(covariance(lower(v))), dtype=float)
    # The residual of the inner system bounds the step's error, so its tolerance follows the misfit's size.
    size = min(
        np.linalg.norm(right := upper(covariance(misfit))), np.linalg.norm(misfit / np.maximum(root, 1))
    )
    return misfit - lower(cg(system, right, rtol=0, atol=0.05 * size + 1e-12, maxiter=500)[0])
