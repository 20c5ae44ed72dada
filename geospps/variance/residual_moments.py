"""Smoothed squares of the residual counts, and what a sum of Gaussian pair correlations expects of them.

Let r be the events less their expected number in each cell, and G a Gaussian of some scale. The statistic
rᵀG r is the weighted number of pairs in excess of independence. Its mean is linear in g − 1. Fitting the
intensity takes part of the clustering out of r, most of all at long range, and the means here allow for that.

A large grid is summed into coarse bins, unless the residuals show clusters too small for those.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import erf

from geospps.geometry.grid import Grid
from geospps.products import weighted_products
from geospps.variance.bins import Bins, ratios
from geospps.variance.score import Score
from geospps.variance.short_range import is_rough, smoothed_products, within_bins

MOST_CELLS = 50_000
# Scales are the Gaussians' standard deviations. The longest is a share of the root of the window's area,
# and the shortest a share of a cell; anything shorter counts as lying within a cell.
LONGEST, SHORTEST, STEP = 1 / 8, 0.6, 1.6
# Gaussians under this many coarse bins wide would lose some of a rough layer on those bins.
NARROW = 4
# The share by which binning, and the gaps between the scales, may put a statistic's mean wrong.
MISFIT = 0.03
FREQUENCIES = 200


@dataclass(frozen=True, eq=False)
class ResidualMoments:
    """If g − 1 = Σ heightₖ Gₖ, the mean of `statistics` is `design @ heights`, and Σ heightₖ `middles`ₖ joins A.

    The first G, of scale 0, is 1 within a cell and 0 between cells. `masses` are the integrals of the G's.
    `within_cells` joins A too, for the layers' variation inside a cell. The expected events are spread as if
    evenly over so many `busy_bins` of the coarse grid.
    """

    scales: np.ndarray
    masses: np.ndarray
    statistics: np.ndarray
    design: np.ndarray
    middles: np.ndarray
    within_cells: np.ndarray
    cell_area: float
    count_powers: np.ndarray
    busy_bins: float

    @classmethod
    def of(cls, score: Score) -> "ResidualMoments":
        finest = Bins.finest(score)
        coarse = finest.at_most(MOST_CELLS)
        refined = coarse is not finest and is_rough(coarse)
        bins = finest if refined else coarse
        grid, scales = bins.grid, _scales(score.pattern.window.area, bins.grid)
        squares, pairs = _before_fitting(finest, bins, scales)
        middles, absorbed, absorbed_alone = _absorption(finest, coarse, scales, grid.cell_area)
        within_cells = np.zeros_like(score.poisson_part)
        if refined:
            narrow = (scales > 0) & (scales < NARROW * np.sqrt(coarse.grid.cell_area))
            middles[narrow] = smoothed_products(
                bins.fields, *(each[narrow] for each in _profiles(scales, grid))
            )
            within_cells = within_bins(bins)
        return cls(
            scales,
            np.where(scales > 0, 2 * np.pi * scales**2, grid.cell_area),
            squares + absorbed_alone,
            pairs - absorbed,
            middles,
            within_cells,
            grid.cell_area,
            np.array([np.sum(bins.expected**power) for power in (2, 3, 4)]),
            coarse.expected.sum() ** 2 / np.sum(coarse.expected**2),
        )

    def covariance_root(self, heights: np.ndarray) -> np.ndarray:
        """The Cholesky factor of the covariance of the statistics, were the residuals Gaussian.

        For independent events it is twice the design. Clustering scales that up as it would in an endless window.
        The statistics are so alike that their differences would then seem exact, and the fit would bend the broad
        scales to follow errors of binning in the narrow ones. So each also gets an error of its own, `MISFIT`.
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
        root = np.sqrt(2) * transport @ _root(clustered)
        # A hole gets none: it must be measured closely, as it cancels the repeated locations.
        misfit = MISFIT * np.maximum(self.design @ heights, 0)
        return _root(root @ root.T + np.diag(misfit**2))


def _before_fitting(finest: Bins, bins: Bins, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each rᵀG r without the pairs that share a site, and its mean under each G if the intensity were known."""
    (down, across), sizes = _profiles(scales, bins.grid), bins.score.site_sizes
    at_zero = down[:, 0] * across[:, 0]
    squares = np.sum(down @ _lag_products(bins.residual) * across, axis=1) - at_zero * (sizes @ sizes)
    by_lag = down[:, None] * down, _lag_products(bins.expected), across[:, None] * across
    pairs = np.einsum("jkr,rc,jkc->jk", *by_lag, optimize=True)
    pairs[:, 0] = at_zero * np.sum(ratios(finest.expected**2, finest.area)) * bins.grid.cell_area
    return squares, pairs


def _absorption(
    finest: Bins, coarse: Bins, scales: np.ndarray, cell_area: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middles; and what fitting the intensity takes from each statistic, under each G and under independence.

    That is a large share only at long range, so the coarse bins do for every scale.
    """
    score, sizes, count = coarse.score, coarse.score.site_sizes, len(coarse.fields)
    fields, inverse = coarse.fields.reshape(count, -1), np.linalg.inv(score.poisson_part)
    smoothed = _smooth(coarse.fields, *_profiles(scales, coarse.grid))
    smoothed[0] *= cell_area / coarse.grid.cell_area
    products = smoothed @ fields.T

    # For each G: the covariance that it gives the score, and the score with each bin's count.
    middles, with_counts = products.copy(), smoothed * coarse.expected.ravel()
    per_area = ratios(np.full(finest.grid.shape, cell_area), finest.area)
    middles[0] = weighted_products(finest.fields.reshape(count, -1).T, per_area.ravel())
    with_counts[0] = finest.sums(finest.fields * (finest.expected * per_area), coarse.grid).reshape(count, -1)
    weighted = (inverse @ smoothed).reshape(len(scales), -1)
    twice_fitted = (inverse @ products @ inverse).reshape(len(scales), -1)

    def absorbed(with_count: np.ndarray, middle: np.ndarray) -> np.ndarray:
        return (
            2 * weighted @ with_count.reshape(len(middle), -1).T
            - twice_fitted @ middle.reshape(len(middle), -1).T
        )

    repeats = [coarse.site_sums(sizes * (sizes - 1) * h) for h in score.event_rows[score.pattern._sites[0]].T]
    alone = absorbed(coarse.fields + repeats, (score.poisson_part + score.repeats_part)[None])
    return middles, absorbed(with_counts, middles), alone[:, 0]


def _root(matrix: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a matrix whose approximations may have left it a little short of definite."""
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    definite = (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T
    return sizes[:, None] * np.linalg.cholesky(definite)


def _scales(area: float, grid: Grid) -> np.ndarray:
    longest = LONGEST * np.sqrt(area)
    count = int(np.log(longest / (SHORTEST * np.sqrt(grid.cell_area))) / np.log(STEP)) + 1
    return np.append(0, longest / STEP ** np.arange(max(count, 0))[::-1])


def _profiles(scales: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    return _profile(scales, grid.height, grid.rows), _profile(scales, grid.width, grid.columns)


def _profile(scales: np.ndarray, step: float, count: int) -> np.ndarray:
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
