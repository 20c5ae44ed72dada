"""The Matérn field of smoothness 1 as a Markov field on a lattice (Lindgren, Rue and Lindström 2011)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from geospps.kriging.lattice import Lattice

_GROWTH = 2.0


def pad(lattice: Lattice, reach: float) -> tuple[Lattice, np.ndarray]:
    """The lattice with ever wider cells about it, and the new number of each old node.

    The approximation doubles the variance at its rim, so the rim must be some ranges from the data.
    """
    count = max(int(np.ceil(np.log(1 + reach / lattice.spacing) / np.log(_GROWTH))), 2)
    steps = lattice.spacing * np.cumsum(_GROWTH ** np.arange(count))
    padded = Lattice(
        *(np.r_[axis[0] - steps[::-1], axis, axis[-1] + steps] for axis in (lattice.x, lattice.y))
    )
    return padded, np.arange(padded.size).reshape(padded.shape)[count:-count, count:-count].ravel()


@dataclass(frozen=True, eq=False)
class MarkovField:
    """Q = (κ²C + G) C⁻¹ (κ²C + G) / 4πκ²σ², with κ = 1 / range, C the cells' areas and G the stiffness."""

    lattice: Lattice

    def precision(self, variance: float, range_: float) -> sparse.csr_array:
        area, stiffness, squared = self._matrices
        return (area / range_**2 + 2 * stiffness + squared * range_**2) / (4 * np.pi * variance)

    def log_determinant(self, variance: float, range_: float) -> float:
        """log |Q|, from the eigenvalues of the two axes."""
        areas = self._matrices[0].diagonal()
        terms = 2 * np.log(1 / range_ + range_ * self._eigenvalues) + np.log(areas / (4 * np.pi * variance))
        return float(terms.sum())

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, ...]:
        (width, across), (height, up) = _axis(self.lattice.x), _axis(self.lattice.y)
        area = sparse.kron(height, width, format="csr")
        stiffness = sparse.kron(height, across, format="csr") + sparse.kron(up, width, format="csr")
        return area, stiffness, stiffness @ sparse.diags_array(1 / area.diagonal()) @ stiffness

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        across, up = (
            linalg.eigvalsh(stiffness.toarray(), lengths.toarray())
            for lengths, stiffness in map(_axis, (self.lattice.x, self.lattice.y))
        )
        return np.maximum(np.add.outer(up, across).ravel(), 0)


def _axis(nodes: np.ndarray) -> tuple[sparse.dia_array, sparse.csr_array]:
    """The lengths and the stiffness matrix of linear elements on a line."""
    steps = np.diff(nodes)
    difference = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(steps), len(nodes)))
    lengths = (np.append(steps, 0) + np.append(0, steps)) / 2
    return sparse.diags_array(lengths), difference.T @ sparse.diags_array(1 / steps) @ difference


class BorderedFactor:
    """The Cholesky factor of [[B, E], [Eᵀ, F]], where B is a matrix on a lattice and F is small."""

    def __init__(
        self, lattice: Lattice, body: sparse.csr_array, edge: np.ndarray, corner: np.ndarray
    ) -> None:
        # Numbering the nodes along the shorter side keeps the band narrow.
        numbers = np.arange(lattice.size).reshape(lattice.shape)
        self._order = (numbers.T if len(lattice.y) < len(lattice.x) else numbers).ravel()
        self._rank = np.argsort(self._order)
        self._band = linalg.cholesky_banded(
            self._banded(body), overwrite_ab=True, lower=True, check_finite=False
        )
        self._solved_edge = self._solve_body(edge)
        self.schur = corner - edge.T @ self._solved_edge
        self.body_log_determinant = 2 * float(np.log(self._band[0]).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        top, bottom = np.split(right, [len(self._order)])
        last = np.linalg.solve(self.schur, bottom - top @ self._solved_edge)
        return np.concatenate([self._solve_body(top) - self._solved_edge @ last, last])

    def _banded(self, body: sparse.csr_array) -> np.ndarray:
        entries = body.tocoo()
        row, column = self._rank[entries.row], self._rank[entries.col]
        lower = row >= column
        band = np.zeros(((row - column).max() + 1, len(self._order)), order="F")
        band[(row - column)[lower], column[lower]] = entries.data[lower]
        return band

    def _solve_body(self, right: np.ndarray) -> np.ndarray:
        return linalg.cho_solve_banded((self._band, True), right[self._order], check_finite=False)[self._rank]
