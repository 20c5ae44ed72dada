"""The integral as a sum over cells, which is exact for rasters on one grid."""

import numpy as np

from geospps.design.design import Design
from geospps.geometry.grid import Grid
from geospps.intensity.likelihood import maximize_poisson
from geospps.intensity.quadrature import Estimate, Quadrature


class GridQuadrature(Quadrature):
    def _fit(self, design: Design, random: np.random.Generator) -> Estimate:
        cells, unit = design.overlay.cells, design.overlay.pattern.window._unit
        coefficients = maximize_poisson(design.events, design.cells, cells.area)
        return Estimate(coefficients, describe_grid(cells.grid, len(cells), unit.symbol))


def describe_grid(grid: Grid, cells: int, symbol: str) -> str:
    return f"grid, {cells:,} cells of {grid.describe_cell(symbol)}"
