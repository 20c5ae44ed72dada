"""Berman and Turner's (1992) quadrature: events and dummy points, each weighted by its Voronoi tile."""

from dataclasses import dataclass

import numpy as np
import shapely

from geospps.choices import whole
from geospps.design.design import Design
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import Window
from geospps.intensity.likelihood import maximize_poisson
from geospps.intensity.quadrature import Estimate, Quadrature

DUMMIES_PER_EVENT = 4
FEWEST_DUMMIES = 30_000
# Points nearer than this share of the window's size would give tiles that round-off decides.
SAME_PLACE = 1e-7
# The angle whose tangent, the golden ratio, is furthest from any fraction.
TURN = np.arctan((1 + np.sqrt(5)) / 2)


@dataclass(frozen=True)
class Dirichlet(Quadrature):
    """Berman–Turner quadrature, with about `dummies` dummy points: by default four an event, and 30,000 or more."""

    dummies: int | None = None

    def __post_init__(self) -> None:
        if self.dummies is not None:
            whole("dummies", self.dummies, least=16)

    def _fit(self, design: Design, random: np.random.Generator) -> Estimate:
        xy, areas = self._nodes(design.overlay.pattern)
        coefficients = maximize_poisson(design.events, design.rows_at(xy), areas)
        return Estimate(coefficients, f"Dirichlet, {len(xy):,} tiles")

    def _nodes(self, pattern: PointPattern) -> tuple[np.ndarray, np.ndarray]:
        """The quadrature points, and the area of each one's tile inside the window."""
        window = pattern.window
        count = self.dummies or max(FEWEST_DUMMIES, DUMMIES_PER_EVENT * len(pattern))
        xy = np.vstack([pattern.xy, _even_points(window, count)])
        corner = np.array(window.bounds[:2])
        snapped = np.round((xy - corner) / (SAME_PLACE * max(window._sides)))
        xy = xy[np.unique(snapped[:, 0] + 1j * snapped[:, 1], return_index=True)[1]]
        return xy, tile_areas(xy - corner, shapely.transform(window.polygon, lambda points: points - corner))


def _even_points(window: Window, count: int) -> np.ndarray:
    """About `count` points of a square lattice, turned so that it cannot fall in step with a raster's cells."""
    spacing, middle = np.sqrt(window.area / count), np.reshape(window.bounds, (2, 2)).mean(axis=0)
    turn = np.array([[np.cos(TURN), np.sin(TURN)], [-np.sin(TURN), np.cos(TURN)]])
    turned = shapely.transform(window.polygon, lambda xy: (xy - middle) @ turn.T)
    xy = Cells.inside(Grid.covering(turned.bounds, spacing, spacing), turned).centres @ turn + middle
    return xy[window.contains(xy)]


def tile_areas(xy: np.ndarray, polygon: shapely.Geometry) -> np.ndarray:
    """The area of the polygon that is nearer to each point than to any other."""
    tiles = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=polygon, ordered=True)
    )
    areas = shapely.area(tiles)
    shapely.prepare(polygon)
    cut = ~shapely.contains_properly(polygon, tiles)
    # Four points on one circle, as on a lattice, can leave a tile with a twisted edge of no length.
    areas[cut] = shapely.area(shapely.intersection(shapely.convex_hull(tiles[cut]), polygon))
    return areas
