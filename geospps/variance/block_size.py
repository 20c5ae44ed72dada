"""The size of the bootstrap's blocks: Guan and Loh's (2007) choice, §3.2, held to the range of the clusters."""

from functools import lru_cache

import numpy as np

from geospps.geometry.blocks import Blocks
from geospps.geometry.grid import Grid
from geospps.geometry.window import Window
from geospps.variance.transplant import Ground, Transplant

# A block of three cluster ranges holds about 80% of the clustering term; one of one range, under half.
RANGES_IN_BLOCK = 3
ENOUGH_DONORS = 9
MOST_BLOCKS = 400
SHRINK = 0.9
# Subregions are cut into this many blocks a side.
CANDIDATES = (2, 3, 4, 6)
MOST_SUBREGIONS = 9


def choose_blocks(ground: Ground, cluster_range: float) -> Blocks:
    """The data's choice, raised to three cluster ranges as far as that leaves enough donors."""
    window = ground.score.pattern.window
    largest = largest_blocks(window, ENOUGH_DONORS)
    ceiling = np.sqrt(largest.grid.cell_area)
    if len(largest.whole) < ENOUGH_DONORS or RANGES_IN_BLOCK * cluster_range >= ceiling:
        return largest
    floor = max(RANGES_IN_BLOCK * cluster_range, np.sqrt(window.area / MOST_BLOCKS))
    blocks = Blocks.near_size(window, min(max(subsampled_side(ground, largest), floor), ceiling))
    return blocks if len(blocks.whole) >= ENOUGH_DONORS else largest


@lru_cache(maxsize=2)
def largest_blocks(window: Window, donors: int) -> Blocks:
    """Large blocks of which `donors` are whole; failing that, those with the most whole ones.

    Clusters outside the whole blocks go unseen, so a side counts for the share of the window that they cover.
    """

    def merit(blocks: Blocks) -> float:
        return (
            np.sqrt(blocks.grid.cell_area) * blocks.whole_area / window.area * (len(blocks.whole) >= donors)
        )

    side, tried = np.sqrt(window.area / donors), list[Blocks]()
    while side**2 * MOST_BLOCKS * 4 >= window.area and side > max(map(merit, tried), default=0):
        tried.append(Blocks.near_size(window, side))
        side *= SHRINK
    return max(tried, key=lambda blocks: (merit(blocks), len(blocks.whole)))


def subsampled_side(ground: Ground, subregions: Blocks) -> float:
    """Hall and Jing's rule: find the best block for a subregion, and scale its area by √(window / subregion).

    The variance between subregions is the yardstick for the bootstrap within each. The paper compares the
    subregions' own sums, whose means differ with the covariates; here each subregion gets a yardstick of its
    own, from all the subregions shifted into it. Errors are squared in the basis where A is the identity.
    """
    score, grid = ground.score, subregions.grid
    chosen = subregions.whole[np.linspace(0, len(subregions.whole) - 1, MOST_SUBREGIONS).astype(int)]
    yardsticks = Transplant.of(ground, subregions).excess()[np.searchsorted(subregions.numbers, chosen)]
    whiten = np.linalg.inv(np.linalg.cholesky(score.poisson_part))

    def misfit(parts: int) -> float:
        estimates = [_within(ground, grid, centre, parts) for centre in grid.centres(chosen)]
        return float(np.sum((whiten @ (estimates - yardsticks) @ whiten.T) ** 2))

    best_area = grid.cell_area / min(CANDIDATES, key=misfit) ** 2
    return float(np.sqrt(best_area * np.sqrt(score.pattern.window.area / grid.cell_area)))


def _within(ground: Ground, grid: Grid, centre: np.ndarray, parts: int) -> np.ndarray:
    one = Grid(centre[0] - grid.width / 2, centre[1] + grid.height / 2, grid.width, grid.height, 1, 1)
    blocks = Blocks(one.split(parts), np.arange(parts**2), np.ones(parts**2, dtype=bool))
    return Transplant.of(ground, blocks).excess().sum(axis=0)
