"""The checked samples with their window and trend."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import Window
from geospps.kriging.lattice import Lattice, Region
from geospps.kriging.sites import Sites
from geospps.kriging.trend import Trend

# A lattice reaches out to sites beyond the window, by this share of its size at most.
_MOST_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Survey:
    """`inside` marks the sites in the window. `values` are the samples kept, which were the table's `rows`."""

    sites: Sites
    inside: np.ndarray
    trend: Trend
    response: str
    values: pd.Series
    rows: np.ndarray
    attributes: pd.DataFrame

    @property
    def window(self) -> Window:
        return self.trend.window

    def cell_size(self, in_window: float, in_box: float) -> float:
        """The side that gives so many cells in the window, but no more than so many in its bounding box."""
        return float(np.sqrt(max(self.window.area / in_window, np.prod(self.window._sides) / in_box)))

    def region(self, size: float) -> Region:
        """The window, as far as the trend is known in it, on a lattice of this spacing."""
        grid = Grid.covering(self.window.bounds, size, size)
        cells = Cells.inside(grid, self.window.polygon)
        trend = self.trend.on_cells(cells)
        if not (known := ~np.isnan(trend).any(axis=1)).any():
            raise InputError("The trend is not known anywhere in the window: check that the layers cover it.")
        cells = cells.subset(known)
        lattice = Lattice(
            _widened(grid.x, self.sites.xy[:, 0], size), _widened(grid.y[::-1], self.sites.xy[:, 1], size)
        )
        column, row = np.rint((cells.centres - (lattice.x[0], lattice.y[0])) / size).astype(int).T
        counts = np.bincount(cells.nearest(self.sites.xy[self.inside]), minlength=len(cells))
        return Region(lattice, row * len(lattice.x) + column, cells.area, trend[known], counts.astype(float))


def _widened(axis: np.ndarray, sites: np.ndarray, size: float) -> np.ndarray:
    beyond = np.array([axis[0] - sites.min(), sites.max() - axis[-1]]) / size
    before, after = np.ceil(beyond.clip(1, max(1, _MOST_MARGIN * len(axis)))).astype(int)
    return axis[0] + size * np.arange(-before, len(axis) + after)
