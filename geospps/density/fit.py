"""Kernel intensity: where are the hot spots?"""

from data_adapters.limits import MAX_CELLS
from data_adapters.notes import Notes, counted, significant
from geospps.density.bandwidths import Bandwidth, choose_bandwidth
from geospps.density.events import MOST_JUDGES, Events
from geospps.density.result import DensityFit
from geospps.density.smoothing import default_grid
from geospps.design.analysis_grid import choose_grid
from geospps.geometry.pattern import PointPattern, check_pattern
from geospps.progress import stage


@stage("Fitting the density")
def fit_density(
    pattern: PointPattern,
    *,
    bandwidth: Bandwidth = "ppl",
    resolution: float | None = None,
    max_cells: int = MAX_CELLS,
) -> DensityFit:
    """Smooth the events with a Gaussian kernel, corrected for the window's edges.

    Parameters
    ----------
    pattern
        The events and their window.
    bandwidth
        The kernel's standard deviation in the fit's unit, a pair of them for x and y, or a rule: "ppl",
        "diggle", "cvl", "scott" or "cvl-adaptive".
    resolution
        The side of the map's cells. The default follows the bandwidth.
    max_cells
        The most cells that `resolution` may ask for.

    Examples
    --------
    >>> import geospps as gs
    >>> trees, _ = gs.datasets.bci()
    >>> [round(width, 1) for width in fit_density(trees, bandwidth="scott").bandwidth]
    [76.8, 41.0]
    """
    notes, events, window = Notes(check_pattern(pattern).notes), Events.of(pattern), pattern.window
    grid = None if resolution is None else choose_grid((), window, resolution, max_cells)
    choice = choose_bandwidth(bandwidth, events, notes)
    grid = grid or default_grid(window, choice.kernel)
    if choice.kernel.narrowest < (side := max(grid.width, grid.height)):
        notes.warn(
            f"A bandwidth of {significant(choice.kernel.narrowest)} {window._unit.symbol} is less than the map's "
            f"cells of {significant(side)} {window._unit.symbol}, which blur it: pass a smaller resolution=, or a "
            "larger bandwidth."
        )
    if choice.criterion is not None and (repeats := len(pattern) - len(events)):
        notes.add(
            f"{counted(repeats, 'event')} repeat another's location. The bandwidth was chosen from the distances "
            "between distinct locations, since ties would drive it to zero; the map counts every event."
        )
    if choice.criterion is not None and choice.rule != "diggle" and len(events) > MOST_JUDGES:
        notes.add(f"The bandwidth's criterion was summed over {len(events.judges[0]):,} of the locations.")
    return DensityFit(pattern, choice, grid, tuple(notes))
