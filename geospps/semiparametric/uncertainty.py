"""How uncertain the fitted intensity is, which takes more than the variance of θ.

The paper gives no variance for η. Here η is stood in for by additive splines about as flexible as the learner, so
that the sandwich of a parametric fit applies, clustering included.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from geospps.intensity.surface import Surface
from geospps.semiparametric.basis import Basis, sparse_products
from geospps.semiparametric.layers import Layer
from geospps.variance.score import Score
from geospps.variance.strategy import Variance

INTERVALS = (3, 17)
# Larger grids are averaged before the clustering is measured.
MOST_CELLS = 300_000
NO_INFORMATION = 1e-9
ROWS_AT_ONCE = 32_768
VALUES_AT_ONCE = 8_000_000


def stand_in_basis(layers: list[Layer], events: int) -> Basis:
    smooth = max(sum(not layer.labels for layer in layers), 1)
    return Basis(layers, int(np.clip(round((events / smooth) ** (1 / 3)), *INTERVALS)))


@dataclass(frozen=True, eq=False)
class Slopes:
    """At some places: the slopes of log λ in θ and in η, the nuisance layers, and the learner's `noise` in log λ."""

    by_theta: np.ndarray
    by_eta: np.ndarray
    nuisance: np.ndarray
    noise: np.ndarray

    def __getitem__(self, rows: slice) -> "Slopes":
        return Slopes(self.by_theta[rows], self.by_eta[rows], self.nuisance[rows], self.noise[rows])

    def matrix(self, basis: Basis) -> Any:
        """The slopes of log λ in θ and in the stand-in's coefficients."""
        splines = sparse.diags_array(self.by_eta) @ basis.matrix(self.nuisance)
        return sparse.hstack([sparse.csr_array(self.by_theta), splines], format="csr")


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The `covariance` of θ and the stand-in's coefficients, and the part of it that is `independent` of clustering."""

    covariance: np.ndarray
    independent: np.ndarray
    degrees_of_freedom: float

    @classmethod
    def of(
        cls,
        cells: Any,
        events: Any,
        surface: Surface,
        intensity: np.ndarray,
        score: Score,
        variance: Variance,
        seed: int,
    ) -> "Uncertainty":
        """`cells` and `events` are matrices of slopes, and `score` is that of the fit."""
        root = whitening(sparse_products(cells, intensity * surface.cells.area))
        surface, intensity, cells = _at_most_so_many_cells(surface, intensity, cells)
        identity = np.eye(root.shape[1])
        wider = Score.of(
            score.pattern,
            surface.cells,
            intensity,
            cells @ root,
            score.event_intensity,
            events @ root,
            sensitivity=identity,
            basis=identity,
        )
        fitted = variance._estimate(wider, np.random.default_rng(seed))
        middle = identity + fitted._middle - wider.poisson_part
        return cls(root @ middle @ root.T, root @ root.T, float(np.median(fitted._degrees_of_freedom)))

    def excess(self, rows: Any, noise: np.ndarray) -> np.ndarray:
        """The variance by which the learner's own `noise` exceeds the splines', for each row."""
        return np.maximum(noise - _quadratic(rows, self.independent), 0)

    def errors(self, rows: Any, excess: np.ndarray) -> np.ndarray:
        """The standard error of each row's combination of the coefficients."""
        return np.sqrt(np.maximum(_quadratic(rows, self.covariance), 0) + excess)


def whitening(information: np.ndarray) -> np.ndarray:
    """T such that Tᵀ · information · T is the identity, without the directions that have no information."""
    sizes = np.sqrt(np.diag(information))
    scale = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    kept = values > NO_INFORMATION
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def regridded(
    surface: Surface, intensity: np.ndarray, rows: Any, resolution: float, max_cells: int
) -> tuple[Surface, np.ndarray, np.ndarray]:
    """Cells of another size, their mean intensity, and the mean of each sparse column weighted by the intensity."""
    other, means = surface.regrid(intensity[:, None], resolution, max_cells)
    columns, step = rows.tocsc(), max(1, VALUES_AT_ONCE // len(intensity))
    parts = [
        surface.regrid(
            columns[:, start : start + step].toarray() * intensity[:, None], resolution, max_cells
        )[1]
        for start in range(0, rows.shape[1], step)
    ]
    return other, means[:, 0], np.hstack(parts) / np.maximum(means, np.finfo(float).tiny)


def _at_most_so_many_cells(
    surface: Surface, intensity: np.ndarray, rows: Any
) -> tuple[Surface, np.ndarray, Any]:
    if len(intensity) <= MOST_CELLS:
        return surface, intensity, rows
    grid = surface.cells.grid
    parts = np.ceil(np.sqrt(len(intensity) / MOST_CELLS))
    return regridded(surface, intensity, rows, parts * np.sqrt(grid.cell_area), grid.count)


def _quadratic(rows: Any, matrix: np.ndarray) -> np.ndarray:
    parts = (rows[start : start + ROWS_AT_ONCE] for start in range(0, rows.shape[0], ROWS_AT_ONCE))
    return np.concatenate([np.asarray((part * (part @ matrix)).sum(axis=1)).ravel() for part in parts])
