"""The trend: a formula's right side on map layers, at the samples and wherever a prediction is asked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from data_adapters.notes import Notes
from geospps.design.analysis_grid import choose_grid
from geospps.design.covariate import Covariate
from geospps.design.formula import Formula
from geospps.design.layers import as_table, read_covariates
from geospps.design.overlay import cell_values
from geospps.design.raster_covariate import RasterCovariate
from geospps.design.terms import Terms
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.window import Window

_MOST_DEFAULT_CELLS = 1_000_000


Values = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Trend:
    """`classes` holds the sampled codes of each layer of classes, and `limits` the values that splines know."""

    terms: Terms
    layers: Mapping[str, Covariate]
    classes: Mapping[str, np.ndarray]
    limits: Mapping[str, tuple[float, float]]
    window: Window

    @classmethod
    def learn(
        cls, formula: Formula, layers: Mapping[str, Covariate], sampled: Values, window: Window
    ) -> "Trend":
        """Learn knots, centres and classes from the layers' values at the samples."""
        classed = [name for name, layer in layers.items() if layer.is_text or name in formula.categorical]
        classes = {name: np.unique(sampled[name]) for name in classed}
        table = as_table(sampled, layers, len(next(iter(sampled.values()), [0])))
        terms = Terms.learn(formula, table, {name: dict(layer.classes) for name, layer in layers.items()})
        # Other terms extrapolate. A spline cannot, and so keeps its value at the end of the samples' range.
        splined = sorted(terms.splined() - set(classed))
        limits = {name: (float(sampled[name].min()), float(sampled[name].max())) for name in splined}
        return cls(terms, layers, classes, limits, window)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """A row for each location, with NaN where the trend is not known."""
        return self.rows(values_at(self.layers, xy), len(xy))

    def on_cells(self, cells: Cells) -> np.ndarray:
        return self.rows(cell_values(self.layers, cells, self.window), len(cells))

    def rows(self, values: Values, count: int) -> np.ndarray:
        known = np.ones(count, dtype=bool)
        for name, column in values.items():
            known &= np.isin(column, self.classes[name]) if name in self.classes else ~np.isnan(column)
        matrix = np.full((count, len(self.terms.names)), np.nan)
        if known.any():
            held = {
                name: column[known].clip(*self.limits.get(name, (-np.inf, np.inf)))
                for name, column in values.items()
            }
            matrix[known] = self.terms.matrix(as_table(held, self.layers, int(known.sum())))
        return np.where(np.isfinite(matrix), matrix, np.nan)

    def grid(self, resolution: float | None, max_cells: int) -> Grid:
        """The grid of a map: the finest raster's, unless that has too many cells to krige by default."""
        if resolution is not None:
            return choose_grid(self.layers.values(), self.window, resolution, max_cells)
        grid = choose_grid(self.layers.values(), self.window, None, max_cells)
        # An odd number of cells has a middle one, whose value is then the block's.
        parts = int(np.ceil(np.sqrt(self.window.area / grid.cell_area / _MOST_DEFAULT_CELLS)))
        return grid.merged(parts | 1)


def values_at(layers: Mapping[str, Covariate], xy: np.ndarray) -> Values:
    """Each layer at each location, or a hair from it."""
    return {name: layer.at_or_near(xy) for name, layer in layers.items()}


def reach_samples(
    layers: Mapping[str, Covariate],
    sources: Mapping[str, object],
    xy: np.ndarray,
    window: Window,
    max_cells: int,
) -> tuple[dict[str, Covariate], Values]:
    """The layers and their values at the samples, after a second reading for those beyond the window."""
    layers, values, outside = dict(layers), values_at(layers, xy), ~window.contains(xy)
    for name in layers:
        if (wanted := outside & np.isnan(values[name])).any():
            corners = np.vstack([xy[wanted], np.reshape(window.bounds, (2, 2))])
            around = shapely.multipoints(corners).envelope.buffer(1e-3 * np.sqrt(window.area))
            wider = read_covariates(sources, [name], window._with_polygon(around), max_cells, _Quiet())
            if isinstance(layers[name], RasterCovariate):
                # The first reading stays, since it has filled the cells on the window's rim.
                values[name][wanted] = values_at(wider, xy[wanted])[name]
            else:
                layers[name], values[name] = wider[name], values_at(wider, xy)[name]
    return layers, values


class _Quiet(Notes):
    """Notes on ground that is not mapped."""

    def warn(self, text: str) -> None:
        self.add(text)
