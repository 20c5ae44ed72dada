"""The clustering term of the sandwich, ∬ h(u) h(v)ᵀ λ(u) λ(v) (g(u − v) − 1) du dv, by FFT."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from geospps.geometry.grid import Grid
from geospps.progress import stage
from geospps.variance.score import Score

Excess = Callable[[np.ndarray], np.ndarray]

# Larger grids are summed in blocks first.
MOST_CELLS = 1_100_000
# g − 1 of either model is below 1e-7 of its height this many scales away.
SCALES_IN_REACH = 16
# Cells further apart than this take g at the distance between their centres.
NEAR_CELLS = 12
RINGS, SPOKES = 400, 48


@stage("Integrating over pairs of cells")
def pair_integral(score: Score, excess: Excess, scale: float) -> np.ndarray:
    """The double integral, for g − 1 = `excess(r)`, which dies away over distances of about `scale`."""
    grid, fields = score.fields(MOST_CELLS)
    down = min(grid.rows - 1, int(SCALES_IN_REACH * scale / grid.height) + 2)
    across = min(grid.columns - 1, int(SCALES_IN_REACH * scale / grid.width) + 2)
    padded = (fft.next_fast_len(grid.rows + down), fft.next_fast_len(grid.columns + across, real=True))
    rows, columns = np.arange(-down, down + 1), np.arange(-across, across + 1)
    kernel = np.zeros(padded)
    kernel[np.ix_(rows, columns)] = mean_between_cells(excess, scale, grid, down, across)[
        np.ix_(abs(rows), abs(columns))
    ]
    transfer = fft.rfft2(kernel).real
    flat = fields.reshape(len(fields), -1)
    smoothed = (
        fft.irfft2(fft.rfft2(field, padded) * transfer, padded)[: grid.rows, : grid.columns]
        for field in fields
    )
    integral = np.array([flat @ field.ravel() for field in smoothed])
    return (integral + integral.T) / 2


def mean_between_cells(excess: Excess, scale: float, grid: Grid, down: int, across: int) -> np.ndarray:
    """The mean of g − 1 between a point of one cell and a point of another, 0 to `down` rows and `across` columns on.

    The offset between two such points has a triangular density along each axis. So the mean comes from sharing
    the mass of g − 1 linearly among the nearest lags, which holds however small the clusters are.
    """
    means = excess(np.hypot.outer(np.arange(down + 1) * grid.height, np.arange(across + 1) * grid.width))
    near = NEAR_CELLS * max(grid.width, grid.height)
    outermost = near + np.hypot(grid.width, grid.height)
    if scale > near:
        near, outermost = 0, np.hypot(grid.width, grid.height)
    # Rings that widen outward, each with its mass spread over a quarter circle.
    edges = min(outermost, SCALES_IN_REACH * scale) * np.linspace(0, 1, RINGS + 1) ** 1.5
    radii = np.sqrt((edges[1:] ** 2 + edges[:-1] ** 2) / 2)
    mass = np.repeat(excess(radii) * np.pi * np.diff(edges**2) / (4 * SPOKES), SPOKES)
    angles = (np.arange(SPOKES) + 0.5) * np.pi / (2 * SPOKES)
    v, u = (
        np.outer(radii, np.sin(angles)).ravel() / grid.height,
        np.outer(radii, np.cos(angles)).ravel() / grid.width,
    )
    shape = (max(down, int(v.max()) + 1) + 1, max(across, int(u.max()) + 1) + 1)
    row, column = v.astype(int), u.astype(int)
    shared = np.zeros(shape)
    for r, row_share in ((row, 1 - v + row), (row + 1, v - row)):
        for c, column_share in ((column, 1 - u + column), (column + 1, u - column)):
            shared += np.bincount(r * shape[1] + c, mass * row_share * column_share, shared.size).reshape(
                shape
            )
    # Lags on an axis get as much again from the quarter on its other side.
    shared[0] *= 2
    shared[:, 0] *= 2
    is_near = np.hypot.outer(np.arange(down + 1) * grid.height, np.arange(across + 1) * grid.width) <= near
    return np.where(is_near, shared[: down + 1, : across + 1] / grid.cell_area, means)
