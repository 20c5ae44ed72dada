"""Colours for a raster of classes, such as land cover, whose codes have no order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# More classes than this cannot be told apart by colour, and are drawn on the scale of their codes.
MOST_CLASSES = 20


@dataclass(frozen=True, eq=False)
class ClassColors:
    """`codes` are those that occur, in order."""

    codes: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, values: np.ndarray, classes: Mapping[int, str]) -> "ClassColors | None":
        if not classes:
            return None
        codes = np.unique(values[~np.isnan(values)])
        if not 0 < len(codes) <= MOST_CLASSES:
            return None
        return cls(codes, [str(classes.get(code, f"{code:.15g}")) for code in codes.tolist()])

    def rgba(self, values: np.ndarray) -> np.ndarray:
        """Bytes of red, green, blue and opacity; no data is clear."""
        from matplotlib import colormaps

        palette = colormaps["tab10" if len(self.codes) <= 10 else "tab20"]
        return palette(np.ma.masked_array(np.searchsorted(self.codes, values), np.isnan(values)), bytes=True)

    def legend(self) -> list[tuple[str, str]]:
        """The name and the colour of each class."""
        colors = [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue, _ in self.rgba(self.codes)]
        return list(zip(self.names, colors, strict=True))
