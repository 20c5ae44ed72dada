"""Smoothed squares of the residual counts, and what a sum of Gaussian pair correlations expects of them.

Let r be the events less their expected number in each cell, and G a Gaussian of some scale. The statistic
rᵀG r is the weighted number of pairs in excess of independence. Its mean is linear in g − 1. Fitting the
intensity takes part of the clustering out of r, most of all at long range, and the means here allow for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import erf

from geospps.geometry.grid import Grid
from geospps.intensity.likelihood import weighted_products
from geospps.variance.score import Score

MOST_CELLS = 50_000
# Scales are the Gaussians' standard deviations. The longest is a share of the root of the window's area,
# and the shortest a share of a cell; anything shorter counts as lying within a cell.
LONGEST, SHORTEST, STEP = 1 / 8, 0.6, 1.6
FREQUENCIES = 200


@dataclass(frozen=True, eq=False)
class ResidualMoments:
    """If g − 1 = Σ heightₖ Gₖ, the mean of `statistics` is `design @ heights`, and Σ heightₖ `middles`ₖ joins A.

    The first G, of scale 0, is 1 within a cell and 0 between cells. `masses` are the integrals of the G's.
    """

    scales: np.ndarray
    masses: np.ndarray
    statistics: np.ndarray
    design: np.ndarray
    middles: np.ndarray
    cell_area: float
    count_powers: np.ndarray

    @classmethod
    def of(cls, score: Score) -> "ResidualMoments":
        grid, fields = score.fields(MOST_CELLS)
        expected = score.block_sums(score.expected, grid)
        scales = _scales(score.pattern.window.area, grid)
        down, across = _profiles(scales, grid.height, grid.rows), _profiles(scales, grid.width, grid.columns)
        counts, repeats, self_pairs = _binned_events(score, grid)

        inverse = np.linalg.inv(score.poisson_part)
        left_over = score.event_rows.sum(axis=0) - fields.sum(axis=(1, 2))
        residual = counts - expected - np.tensordot(inverse @ left_over, fields, 1)
        smoothed = _smooth(np.concatenate([residual[None], fields]), down, across)
        squares, smoothed = smoothed[:, 0] @ residual.ravel(), smoothed[:, 1:]
        fields, repeats = fields.reshape(len(fields), -1), repeats.reshape(len(fields), -1)
        products = smoothed @ fields.T

        # For each G: the covariance that it gives the score, and the score with each cell's count.
        middles, with_counts = products.copy(), smoothed * expected.ravel()
        squared = score.expected * score.cell_intensity * grid.cell_area
        middles[0] = weighted_products(score.cell_rows, squared)
        with_counts[0] = [score.block_sums(squared * column, grid).ravel() for column in score.cell_rows.T]
        pairs = np.einsum(
            "jkr,rc,jkc->jk",
            down[:, None] * down,
            _lag_products(expected),
            across[:, None] * across,
            optimize=True,
        )
        at_zero = down[:, 0] * across[:, 0]
        pairs[:, 0] = at_zero * squared.sum()

        weighted = (inverse @ smoothed).reshape(len(scales), -1)
        twice_fitted = (inverse @ products @ inverse).reshape(len(scales), -1)

        def absorbed(with_count: np.ndarray, middle: np.ndarray) -> np.ndarray:
            """What fitting the intensity takes from the mean of each statistic, under each of several covariances."""
            return (
                2 * weighted @ with_count.reshape(len(middle), -1).T
                - twice_fitted @ middle.reshape(len(middle), -1).T
            )

        design = pairs - absorbed(with_counts, middles)
        independent = (
            at_zero * self_pairs
            - absorbed(fields + repeats, (score.poisson_part + score.repeats_part)[None])[:, 0]
        )
        masses = np.where(scales > 0, 2 * np.pi * scales**2, grid.cell_area)
        powers = np.array([np.sum(expected**power) for power in (2, 3, 4)])
        return cls(scales, masses, squares - independent, design, middles, grid.cell_area, powers)

    def covariance_root(self, heights: np.ndarray) -> np.ndarray:
        """The Cholesky factor of the covariance of the statistics, were the residuals Gaussian.

        For independent events it is twice the design. Clustering scales that up as it would in an endless window.
        """
        widths = np.where(self.scales > 0, np.sqrt(self.scales**2 / self.cell_area + 1 / 6), 0)
        # Rings of frequency, out to the disc with the area of the cells' own square of frequencies.
        edges = np.append(0, np.geomspace(0.05 / widths.max(initial=1), 2 * np.sqrt(np.pi), FREQUENCIES))
        shares, squared = np.diff(edges**2) / (4 * np.pi), (edges[1:] ** 2 + edges[:-1] ** 2) / 2
        spectra = (self.masses / self.cell_area)[:, None] * np.exp(-np.outer(widths**2, squared) / 2)
        excess = np.maximum(heights @ spectra, 0)
        second, third, fourth = self.count_powers
        plain = (spectra * shares * second) @ spectra.T
        clustered = (spectra * shares * (second + 2 * third * excess + fourth * excess**2)) @ spectra.T
        transport = _root((self.design + self.design.T) / 2) @ np.linalg.inv(_root(plain))
        return np.sqrt(2) * transport @ _root(clustered)


def _root(matrix: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a matrix whose approximations may have left it a little short of definite."""
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    return sizes[:, None] * np.linalg.cholesky((vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T)


def _scales(area: float, grid: Grid) -> np.ndarray:
    longest = LONGEST * np.sqrt(area)
    count = int(np.log(longest / (SHORTEST * np.sqrt(grid.cell_area))) / np.log(STEP)) + 1
    return np.append(0, longest / STEP ** np.arange(max(count, 0))[::-1])


def _profiles(scales: np.ndarray, step: float, count: int) -> np.ndarray:
    """For each scale, the mean of exp(−t²/2s²) between two intervals of length `step`, by their lag."""
    widths = scales[1:, None] / step
    z = np.arange(-1, count + 1) / (np.sqrt(2) * widths)
    twice_integrated = widths**2 * (np.sqrt(np.pi) * z * erf(z) + np.exp(-(z**2)))
    profiles = np.diff(twice_integrated, 2, axis=1)
    return np.vstack([np.eye(1, count), np.where(profiles > 1e-9, profiles, 0)])


def _smooth(images: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Each image under each G, flattened. A Gaussian is separable, so this is two matrix products."""
    from scipy.linalg import toeplitz

    smoothed = np.empty((len(down), *images.shape))
    smoothed[0] = images
    for scale in range(1, len(down)):
        np.matmul(toeplitz(down[scale]), images @ toeplitz(across[scale]), out=smoothed[scale])
    return smoothed.reshape(len(down), len(images), -1)


def _lag_products(image: np.ndarray) -> np.ndarray:
    """The sum of the products of two cells, by how many rows and columns they are apart."""
    rows, columns = image.shape
    padded = (fft.next_fast_len(2 * rows), fft.next_fast_len(2 * columns, real=True))
    spectrum = fft.rfft2(image, padded)
    circular = fft.irfft2(spectrum.real**2 + spectrum.imag**2, padded)[:rows]
    folded = 2 * (circular[:, :columns] + circular[:, -np.arange(columns)])
    folded[0] /= 2
    folded[:, 0] /= 2
    return folded


def _binned_events(score: Score, grid: Grid) -> tuple[np.ndarray, np.ndarray, float]:
    """The count in each cell; Σ m(m − 1) h over its sites; and Σ m², the pairs that share a site."""
    first, site = score.pattern._sites
    sizes = np.bincount(site).astype(float)
    numbers = np.maximum(grid.numbers(score.pattern.xy[first]), 0)
    counts = np.bincount(numbers, sizes, grid.count).reshape(grid.shape)
    repeats = [np.bincount(numbers, sizes * (sizes - 1) * h, grid.count) for h in score.event_rows[first].T]
    return counts, np.array(repeats), float(sizes @ sizes)
