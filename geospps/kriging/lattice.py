"""Fields on a lattice of nodes: interpolation between them, and the Matérn covariance by FFT."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from geospps.kriging.covariance import Matern

Operator = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes (x[j], y[i]), numbered row by row. Both axes increase."""

    x: np.ndarray
    y: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    @property
    def spacing(self) -> float:
        """The distance between nodes, where it is even."""
        return float(np.append(np.diff(self.x), np.diff(self.y))[0])

    def covers(self, xy: np.ndarray) -> np.ndarray:
        return (xy[:, 0].clip(*self.x[[0, -1]]) == xy[:, 0]) & (xy[:, 1].clip(*self.y[[0, -1]]) == xy[:, 1])

    def interpolation(self, xy: np.ndarray) -> sparse.csr_array:
        """The locations × nodes matrix of bilinear weights. Beyond the lattice its rim carries on."""
        (column, across), (row, up) = _locate(self.x, xy[:, 0]), _locate(self.y, xy[:, 1])
        corners = (row * len(self.x) + column)[:, None] + [0, 1, len(self.x), len(self.x) + 1]
        weights = np.column_stack(
            [(1 - across) * (1 - up), across * (1 - up), (1 - across) * up, across * up]
        )
        entries = (weights.ravel(), corners.ravel(), 4 * np.arange(len(xy) + 1))
        return sparse.csr_array(entries, shape=(len(xy), self.size))

    def correlation_operator(self, covariance: Matern) -> Operator:
        """The product with the correlation matrix of evenly spaced nodes, by zero-padded FFT."""
        reaches = covariance.correlation(self.spacing * np.arange(max(self.shape))) > 1e-9
        padded = [fft.next_fast_len(size + min(size, int(reaches.sum())), real=True) for size in self.shape]
        lags = [self.spacing * np.minimum(np.arange(size), size - np.arange(size)) for size in padded]
        spectrum = fft.rfft2(covariance.correlation(np.hypot(lags[0][:, None], lags[1]))).real

        def multiply(field: np.ndarray) -> np.ndarray:
            product = fft.irfft2(spectrum * fft.rfft2(field.reshape(self.shape), padded), padded)
            return product[: len(self.y), : len(self.x)].ravel()

        return multiply


def _locate(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before = np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2)
    return before, np.clip((values - axis[before]) / np.diff(axis)[before], 0, 1)


@dataclass(frozen=True, eq=False)
class Region:
    """The window on an even lattice: the nodes whose cells meet it, their areas, trend and sites."""

    lattice: Lattice
    nodes: np.ndarray
    areas: np.ndarray
    trend: np.ndarray
    counts: np.ndarray

    @property
    def xy(self) -> np.ndarray:
        row, column = np.divmod(self.nodes, len(self.lattice.x))
        return np.column_stack([self.lattice.x[column], self.lattice.y[row]])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for each cell as a field on the whole lattice, zero elsewhere."""
        field = np.zeros(self.lattice.size)
        field[self.nodes] = values
        return field
