"""What every covariate is: a value for any location."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from geospps.geometry.grid import COMPASS, HAIR, Cells, Grid


class Covariate(ABC):
    """Locations are in the window's working CRS. Values are numbers, NaN where not known.

    `classes` names the codes. If `is_text`, the codes are ours, and formulas see the names.
    """

    classes: Mapping[int, str] = MappingProxyType({})
    is_text = False
    unit = ""
    # Whether it changes at the scale of city blocks, so that integrals need a finer grid.
    is_detailed = False

    @abstractmethod
    def at(self, xy: np.ndarray) -> np.ndarray: ...

    def on_cells(self, cells: Cells, nodes: np.ndarray | None) -> np.ndarray:
        """The value for each cell, taken at `nodes`, or at the centres if that is None."""
        return self.at(cells.centres if nodes is None else nodes)

    def near(self, xy: np.ndarray, reach: float) -> np.ndarray:
        """A value from within about `reach` of locations that have none themselves."""
        values = np.full(len(xy), np.nan)
        for step in np.vstack([COMPASS * reach / 2, COMPASS * reach]):
            unknown = np.flatnonzero(np.isnan(values))
            if len(unknown):
                values[unknown] = self.at(xy[unknown] + step)
        return values

    def at_or_near(self, xy: np.ndarray, cells: float = HAIR) -> np.ndarray:
        """As `at`, but where a raster has no data, a value from within so many of its cells."""
        return np.array(self.at(xy), dtype=float)

    def is_constant_on(self, grid: Grid) -> bool:
        """Whether each cell of the grid has one value throughout."""
        return False

    def for_grid(self, grid: Grid, categorical: bool) -> "Covariate":
        """The covariate as a fit on this grid should see it."""
        return self
