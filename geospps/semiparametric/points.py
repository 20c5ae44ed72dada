"""Every place at which a fit needs the intensity, in one table, whatever the quadrature."""

from dataclasses import dataclass

import numpy as np

from geospps.design.design import Design, Rows
from geospps.intensity.dirichlet import Dirichlet
from geospps.intensity.grid_quadrature import describe_grid
from geospps.intensity.logistic import Logistic, draw_dummies
from geospps.intensity.quadrature import Quadrature
from geospps.semiparametric.layers import Layer


@dataclass(frozen=True, eq=False)
class Draw:
    """Dummy points: their `rows` of the table, and which strata they are from."""

    rows: slice
    strata: np.ndarray


@dataclass(frozen=True, eq=False)
class Points:
    """The grid's `cells`, the `events`, any quadrature points, and the first layer's `curve`.

    `target` has a centred column a term, and `nuisance` a column a layer. `exposure` is the quadrature weight times
    exp(offset), and is zero but at the `nodes`. A subset of the events is then just a vector of counts.
    """

    target: np.ndarray
    nuisance: np.ndarray
    offset: np.ndarray
    exposure: np.ndarray
    cells: slice
    events: slice
    curve: slice
    nodes: slice
    description: str
    node_xy: np.ndarray | None = None
    dummy_intensity: float | None = None
    draws: tuple[Draw, ...] = ()

    def __len__(self) -> int:
        return len(self.exposure)

    @property
    def event_count(self) -> int:
        return self.events.stop - self.events.start

    def counts(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        """One at each `chosen` event, and zero everywhere else."""
        counts = np.zeros(len(self))
        counts[self.events] = chosen
        return counts

    def chance_of_dummy(self, rate: np.ndarray) -> np.ndarray | float:
        """The weight that the logistic likelihood's score gives each place, which is 1 for the other quadratures."""
        if self.dummy_intensity is None:
            return 1.0
        return self.dummy_intensity / (self.dummy_intensity + rate * np.exp(self.offset))


def lay_points(
    design: Design, layers: list[Layer], quadrature: Quadrature, random: np.random.Generator
) -> Points:
    laid = design.overlay
    extra, areas, description, dummy_intensity, strata = _quadrature_points(design, quadrature, random)
    curve = layers[0].knots
    blank = Rows(np.zeros((len(curve), design.basis.shape[1])), np.zeros(len(curve)))
    rows = [design.cells, design.events, blank, *map(design.rows_at, extra)]
    ends = np.cumsum([0, *(len(each.offset) for each in rows)]).tolist()
    cells, events, along_curve, *others = map(slice, ends[:-1], ends[1:])
    nuisance = np.empty((ends[-1], len(layers)), order="F")
    for column, layer in zip(nuisance.T, layers, strict=True):
        column[cells], column[along_curve] = laid.values[layer.name], layer.knots[0]
        for part, xy in zip([events, *others], [laid.pattern.xy, *extra], strict=True):
            column[part] = laid.values_at(layer.name, xy)
    nuisance[along_curve, 0] = curve
    offset, exposure = np.concatenate([each.offset for each in rows]), np.zeros(ends[-1])
    nodes = others[0] if others else cells
    exposure[nodes] = areas * np.exp(offset[nodes])
    return Points(
        np.asfortranarray(np.concatenate([each.matrix[:, 1:] for each in rows])),
        nuisance,
        offset,
        exposure,
        cells,
        events,
        along_curve,
        nodes,
        description,
        extra[0] if extra else None,
        dummy_intensity,
        tuple(map(Draw, others, strata)),
    )


def _quadrature_points(
    design: Design, quadrature: Quadrature, random: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray | float, str, float | None, list[np.ndarray]]:
    """Sets of points, of which the first are the nodes; their areas; and the dummies' intensity and strata."""
    pattern, cells = design.overlay.pattern, design.overlay.cells
    if isinstance(quadrature, Dirichlet):
        xy, areas = quadrature._nodes(pattern)
        return [xy], areas, f"Dirichlet, {len(xy):,} tiles", None, []
    if isinstance(quadrature, Logistic):
        strata = quadrature._strata(pattern.window, len(pattern))
        places, inside = zip(*(draw_dummies(strata, pattern.window, random) for _ in range(2)), strict=True)
        area = strata.grid.cell_area
        return list(places), area, f"logistic, {len(places[0]):,} dummy points", 1 / area, list(inside)
    return [], cells.area, describe_grid(cells.grid, len(cells), pattern.window._unit.symbol), None, []
