"""The integral as a sum over cells, which is exact for rasters on one grid."""

import numpy as np

from geospps.design.design import Design
from geospps.intensity.likelihood import maximize_poisson
from geospps.intensity.quadrature import Estimate, Quadrature


class GridQuadrature(Quadrature):
    def _fit(self, design: Design, random: np.random.Generator) -> Estimate:
        cells, unit = design.overlay.cells, design.overlay.pattern.window.unit
        coefficients = maximize_poisson(design.events, design.cells, cells.area)
        description = (
            f"grid, {len(cells):,} cells of {cells.grid.width:.4g} × {cells.grid.height:.4g} {unit.symbol}"
        )
        return Estimate(coefficients, description)
