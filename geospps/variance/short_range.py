"""What the default variance needs for clusters that are no wider than its usual bins."""

import numpy as np
from scipy import fft

from geospps.products import weighted_products
from geospps.variance.bins import Bins, ratios

# Finer bins are used if neighbours differ by this share more than chance, and by this many standard errors.
ROUGH_SHARE, ROUGH_ERRORS = 0.05, 3
# The side, in bins, of the square within which pairs of events show what the bins' means miss.
NEAR_BINS = 3


def is_rough(bins: Bins) -> bool:
    """Whether the residuals' semivariance at one bin is other than that of independent sites."""
    residual, sizes = bins.residual, bins.score.site_sizes
    neighbours = np.sum(residual[1:] * residual[:-1]) + np.sum(residual[:, 1:] * residual[:, :-1])
    excess = np.sum(residual**2) - neighbours / 2 - sizes @ sizes
    # For independent events the squares have variance 2Σe², and half the neighbours' products Σe²/2.
    error = np.sqrt(2.5 * np.sum(bins.expected**2)) * (sizes @ sizes) / sizes.sum()
    return bool(abs(excess) > max(ROUGH_SHARE * (sizes @ sizes), ROUGH_ERRORS * error))


def smoothed_products(images: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """FᵀG F for the images F, under each narrow G that has these profiles by lag. It uses Parseval's theorem."""
    rows, columns = (
        fft.next_fast_len(profiles.shape[1] + int(profiles.any(axis=0).sum()), real=True)
        for profiles in (down, across)
    )
    spectra = fft.rfft2(images, (rows, columns)).reshape(len(images), -1).view(float)
    vertical, horizontal = (
        2 * fft.fft(profiles, count).real - profiles[:, :1]
        for profiles, count in ((down, rows), (across, columns))
    )
    # The transform of a real image keeps one of each two columns that mirror each other.
    kept = np.arange(columns // 2 + 1)
    horizontal = np.repeat(horizontal[:, kept] * np.where(2 * kept % columns, 2, 1), 2, axis=1)
    transfers = (
        np.outer(*pair).ravel() / (rows * columns) for pair in zip(vertical, horizontal, strict=True)
    )
    return np.array([weighted_products(spectra.T, transfer) for transfer in transfers])


def within_bins(bins: Bins) -> np.ndarray:
    """What pairs of distinct locations add to the covariance of the score, beyond what the bins' means h̄ show.

    The score is that of h̄ plus the sum of h − h̄ over the events, whose mean in each bin is zero. The variance of
    that sum, and its covariance with the rest, come from their products in neighbouring bins, with no model.
    """
    from scipy.ndimage import uniform_filter

    score, sizes = bins.score, bins.score.site_sizes
    rows = score.event_rows[score.pattern._sites[0]].T
    means = ratios(
        bins.fields.reshape(len(rows), -1)[:, bins.site_bins], bins.expected.ravel()[bins.site_bins]
    )
    # hᵢhⱼ − h̄ᵢh̄ⱼ is (h − h̄)ᵢ (h + h̄)ⱼ, made symmetric. Each site meets the others near it, less their mean.
    others = (rows + means) * sizes
    for other, field in zip(others, bins.fields, strict=True):
        near = uniform_filter(bins.site_sums(other) - 2 * field, NEAR_BINS, mode="constant") * NEAR_BINS**2
        other[:] = near.ravel()[bins.site_bins] - other
    products = ((rows - means) * sizes) @ others.T
    return (products + products.T) / 2
