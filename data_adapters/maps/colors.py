"""One colour scale for a layer, so that it looks the same everywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from data_adapters.notes import significant

# Values past these quantiles share the end colours, so that a few extreme cells do not flatten the map.
TAILS = (0.002, 0.998)
# Positive values that span more than this factor are coloured by their logarithm.
LOG_SPAN = 30
MOST_SAMPLED = 1_000_000


@dataclass(frozen=True)
class ColorScale:
    palette: str
    low: float
    high: float
    logarithmic: bool

    @classmethod
    def spanning(cls, values: np.ndarray, palette: str, centre: float | None = None) -> "ColorScale":
        """A scale for these values; symmetric about `centre` if there is one."""
        known = values[np.isfinite(values)].astype(float)
        known = known[:: max(1, known.size // MOST_SAMPLED)] if known.size else np.zeros(1)
        low, high = np.quantile(known, TAILS)
        if low == high:
            low, high = known.min(), known.max()
        if centre is not None:
            reach = max(high - centre, centre - low)
            low, high = centre - reach, centre + reach
        if high - low <= 1e-9 * abs(high):
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        # A surface that falls to nothing between its peaks, as a kernel density does, is no case for logarithms.
        logarithmic = centre is None and low > 0 and LOG_SPAN < high / low < 1e6
        if logarithmic:
            # Nor is one that is low in just a corner: logarithms must bring the median nearer the middle colour.
            median = np.median(known)
            plain, logged = (median - low) / (high - low), np.log(median / low) / np.log(high / low)
            logarithmic = abs(logged - 0.5) < abs(plain - 0.5)
        return cls(palette, float(low), float(high), bool(logarithmic))

    def stops(self, count: int) -> np.ndarray:
        """Values at even steps of colour."""
        return (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, count)

    def mappable(self) -> Any:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import LogNorm, Normalize

        return ScalarMappable((LogNorm if self.logarithmic else Normalize)(self.low, self.high), self.palette)

    def rgba(self, values: np.ndarray) -> np.ndarray:
        """Bytes of red, green, blue and opacity; no data is clear."""
        clipped = np.ma.masked_invalid(np.clip(np.asarray(values, dtype=float), self.low, self.high))
        mappable = self.mappable()
        return mappable.cmap(mappable.norm(clipped), bytes=True)

    def hex(self, values: np.ndarray) -> list[str]:
        return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue, _ in self.rgba(values)]


def number_labels(values: np.ndarray) -> list[str]:
    """Legend labels, with as few digits as tell the values apart."""
    for digits in range(3, 16):
        labels = [significant(value, digits) for value in values]
        if len(set(labels)) == len(set(values)):
            break
    return labels
