"""The nuisance as a sum of penalised splines (Eilers and Marx's P-splines)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from data_adapters.errors import InputError
from geospps.choices import positive
from geospps.semiparametric.basis import Basis, sparse_products
from geospps.semiparametric.learner import Learner, Smoother, Task

DF_RANGE = (2, 100)
AUTOMATIC_DF = (4, 40)
INTERVALS_PER_DF = 1.5
# As a share of the total weight. It settles what the layers' constants share, and fills empty classes.
RIDGE = 1e-10


@dataclass(frozen=True)
class Spline(Learner):
    """A penalised cubic spline for each nuisance layer and a level for each class, added together.

    The penalty leaves each spline `df` effective degrees of freedom, its constant included. The default grows
    as the cube root of the number of events, which is rough enough that its bias does not reach θ.
    """

    df: float | None = None

    def __post_init__(self) -> None:
        if self.df is not None and not DF_RANGE[0] < positive("df", self.df) <= DF_RANGE[1]:
            raise InputError(f"df must be above {DF_RANGE[0]} and at most {DF_RANGE[1]}, not {self.df!r}.")

    def _smoother(self, task: Task) -> Smoother:
        points, smooth = task.points, sum(not layer.labels for layer in task.layers)
        df = self.df or float(np.clip(1.5 * (points.event_count / max(smooth, 1)) ** (1 / 3), *AUTOMATIC_DF))
        basis = Basis(task.layers, int(np.ceil(INTERVALS_PER_DF * df)))
        matrix = basis.matrix(points.nuisance)
        products = sparse_products(matrix, points.counts() / points.event_count)
        penalties = [
            np.zeros_like(products[block, block]) if layer.labels else _penalty(products[block, block], df)
            for layer, block in zip(task.layers, basis.blocks, strict=True)
        ]
        description = f"penalised spline, {df:.3g} degrees of freedom a layer"
        return PenalisedSpline(matrix, linalg.block_diag(*penalties), description)


class PenalisedSpline(Smoother):
    def __init__(self, matrix: Any, penalty: np.ndarray, description: str) -> None:
        self.matrix, self.description = matrix, description
        self.penalty = penalty + RIDGE * np.eye(len(penalty))

    def regress(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        shares = weights / weights.sum()
        means = shares @ columns
        sums = self.matrix.T @ ((columns - means) * shares[:, None])
        return means + self.matrix @ np.linalg.solve(
            sparse_products(self.matrix, shares) + self.penalty, sums
        )


def _penalty(products: np.ndarray, df: float) -> np.ndarray:
    """The multiple of the squared second differences that leaves `df` degrees of freedom, or the nearest to it."""
    differences = np.diff(np.eye(len(products)), 2, axis=0)
    roughness = differences.T @ differences
    ridge = RIDGE * np.eye(len(products))
    seen = np.clip(linalg.eigvalsh(products, products + roughness + ridge), 0, 1)
    multiples = np.geomspace(1e-6, 1e4, 1000)
    freedoms = (seen / (seen + multiples[:, None] * (1 - seen))).sum(axis=1)
    return multiples[np.abs(freedoms - df).argmin()] * roughness
