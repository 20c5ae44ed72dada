"""The result of `fit_density`."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.maps import MapLayer, RasterMap, draw
from data_adapters.notes import significant
from geospps.choices import positive
from geospps.density.bandwidths import Choice
from geospps.density.events import Events
from geospps.density.smoothing import smooth
from geospps.design.analysis_grid import choose_grid
from geospps.geometry.grid import Cells, Grid
from geospps.geometry.pattern import PointPattern
from geospps.geometry.window import Window
from geospps.intensity.intensity_map import IntensityMap, intensity_layer, map_name
from geospps.intensity.surface import Surface
from geospps.results.axes import Panel, axes
from geospps.results.request import Request


@dataclass(frozen=True, eq=False, repr=False)
class DensityFit(IntensityMap):
    """The result of `fit_density`: a kernel estimate of the intensity of `pattern`.

    `predict_se` is from the chance of where each event fell, given the intensity. Clusters count as part of the
    intensity, the events at one location as one draw, and the blur of smoothing is not included.
    """

    pattern: PointPattern
    _choice: Choice
    _grid: Grid
    _notes: tuple[str, ...]

    @property
    def bandwidth(self) -> Any:
        """The kernel's standard deviation: a pair, x then y, by Scott's rule; the typical one if adaptive."""
        across, down = self._choice.kernel.widths
        return (across, down) if self._choice.rule == "scott" or across != down else across

    @property
    def criterion(self) -> pd.Series | None:
        """The rule's criterion at each bandwidth tried. None where nothing was searched."""
        return None if self._choice.criterion is None else self._choice.criterion.copy()

    def at_points(self, *, leave_one_out: bool = True, per: str | None = None) -> np.ndarray:
        """The intensity at each event, by default as the other events estimate it. No grid is involved."""
        square_units = self.pattern.window._unit.area(per)[1]
        values = self._events.intensity(self._choice.kernel, corrected=True, leave_one_out=leave_one_out)
        return values[self.pattern._sites[1]] * square_units

    def plot_criterion(self, ax: Any = None) -> Any:
        """Draw the rule's criterion against the bandwidth, and return the matplotlib axes."""
        if (criterion := self._choice.criterion) is None:
            raise InputError(
                "This bandwidth was not searched for, so it has no criterion: use a rule such as 'ppl'."
            )
        ax = axes(ax, (6, 4))
        best, symbol = criterion[self.bandwidth], self.pattern.window._unit.symbol
        ax.plot(criterion.index, criterion, marker="." if len(criterion) < 50 else "")
        ax.axvline(
            self.bandwidth,
            color="0.3",
            linestyle="--",
            label=f"{self._choice.rule}: {significant(self.bandwidth, 4)} {symbol}",
        )
        # Far from its best a criterion runs off by orders of magnitude, which would flatten the rest.
        ends = criterion.iloc[[0, -1]] - best
        reach = min(ends[ends != 0], key=abs, default=1.0)
        ax.set_ylim(sorted([best - 0.1 * reach, best + 1.3 * reach]))
        ax.set(xscale="log", xlabel=f"bandwidth ({symbol})", ylabel=criterion.name)
        ax.legend()
        return ax

    @property
    def _window(self) -> Window:
        return self.pattern.window

    def _predicted(self, request: Request, errors: bool) -> Any:
        surface, values = self._on_cells(request.resolution, request.max_cells, errors)
        return surface.show(values, map_name(errors), request)

    def _on_cells(self, resolution: float | None, max_cells: int, errors: bool) -> tuple[Surface, np.ndarray]:
        """Cells finer than the fit's are smoothed afresh; coarser ones hold the means of the fit's."""
        window = self.pattern.window
        if resolution is not None and positive("resolution", resolution) < self._grid.width:
            cells = Cells.inside(choose_grid((), window, resolution, max_cells), window.polygon)
            return Surface(window, cells), self._smooth(cells, errors)
        values = self._errors if errors else self._intensity
        surface, means = Surface(window, self._cells).regrid(values[:, None], resolution, max_cells)
        return surface, means[:, 0]

    def _smooth(self, cells: Cells, errors: bool) -> np.ndarray:
        events, kernel = self._events, self._choice.kernel
        if not errors:
            return smooth(events, kernel, cells)
        return np.sqrt(
            smooth(Events(events.xy, events.counts**2, events.window), kernel, cells, variance=True)
        )

    @cached_property
    def _events(self) -> Events:
        return Events.of(self.pattern)

    @cached_property
    def _cells(self) -> Cells:
        return Cells.inside(self._grid, self.pattern.window.polygon)

    @cached_property
    def _intensity(self) -> np.ndarray:
        return self._smooth(self._cells, errors=False)

    @cached_property
    def _errors(self) -> np.ndarray:
        return self._smooth(self._cells, errors=True)

    def _title(self) -> str:
        return "Kernel intensity"

    def _facts(self) -> dict[str, str]:
        kernel, symbol = self._choice.kernel, self.pattern.window._unit.symbol
        size = " × ".join(f"{width:.4g}" for width in np.ravel(self.bandwidth))
        spread = "" if kernel.factors is None else f", from {kernel.narrowest:.4g} to {kernel.widest:.4g}"
        return {
            **self.pattern._facts(),
            "Bandwidth": f"{size} {symbol}{spread} ({self._choice.rule}; a Gaussian's standard deviation)",
            "Cells": f"{significant(self._grid.width, 4)} {symbol}",
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        criterion = self._choice.criterion
        return {} if criterion is None else {"criterion": criterion.to_frame()}

    def _layer(self, per: str | None, errors: bool) -> RasterMap:
        return intensity_layer(self._predicted(Request(per=per), errors), errors)

    def _maps(self, per: str | None = None) -> list[MapLayer]:
        return [
            self._layer(per, errors=False),
            self._layer(per, errors=True),
            *self.pattern._maps(attributes=True),
        ]

    def _view(self, per: str | None = None) -> list[MapLayer]:
        # The events are left out: they would hide the hot spots, which lie under them.
        return [self._layer(per or self._legible_area, errors=False), self._window._map()]

    def _panels(self) -> list[Panel]:
        panels = [
            Panel(
                "Events",
                "What was smoothed. A hot spot may rest on a single address, whose events share one dot.",
                self.pattern.plot,
            ),
            Panel(
                "Standard error",
                "A peak that is under two of these above its surroundings may be chance.",
                partial(draw, [self._layer(self._legible_area, errors=True), self._window._map()]),
            ),
        ]
        caption = "The rule's score for each bandwidth. Where it is flat, the data leave the choice to you."
        return panels + [Panel("Bandwidth", caption, self.plot_criterion)] * (self.criterion is not None)
