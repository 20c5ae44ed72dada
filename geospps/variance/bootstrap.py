"""The thinned block bootstrap of Guan and Loh (2007), which needs no model of the clustering."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np

from data_adapters.errors import InputError
from data_adapters.maps import MapLayer, VectorMap, draw
from data_adapters.notes import Notes, counted, significant
from geospps.choices import positive, whole
from geospps.geometry.blocks import Blocks
from geospps.products import weighted_products
from geospps.progress import progress
from geospps.variance.multiscale import fit_mixture
from geospps.variance.score import Score
from geospps.variance.strategy import FittedVariance, Variance, check_window_size, note_repeats

if TYPE_CHECKING:
    from geospps.variance.transplant import Transplant

THINNINGS, RESAMPLES = 100, 999
FEWEST_DONORS, TRUSTED_DONORS = 2, 8
FEWEST_EVENTS = 20
LEAST_IN_DONORS = 0.5
# The sums take eight bytes a term for each pair of blocks.
MOST_BLOCKS = 5000
# Thinning must keep at least this share of the events.
LEAST_KEPT = 0.01
# The weights 1/λ are wild if they leave less than this share of the events' information.
LEAST_EFFECTIVE = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedBootstrap(FittedVariance):
    """A fitted bootstrap, whose blocks can be looked at."""

    _blocks: Blocks
    _score: Score

    @property
    def blocks(self) -> gpd.GeoDataFrame:
        """Each block's part of the window, whether it is a `donor`, and its number of `events`."""
        blocks, pattern = self._blocks, self._score.pattern
        frame = blocks.frame(pattern.window)
        counts = np.bincount(blocks.grid.numbers(pattern.xy) + 1, minlength=blocks.grid.count + 1)
        frame.insert(1, "events", counts[1:][blocks.numbers])
        return frame

    def plot(self, ax: Any = None) -> Any:
        """Draw the blocks, with the donors coloured by their events, and return the matplotlib axes."""
        return draw([*self._maps(), *self._score.pattern._maps()], ax)

    def _maps(self) -> list[MapLayer]:
        frame = self.blocks
        frame["donor_events"] = frame["events"].where(frame["donor"])
        return [VectorMap("blocks", frame, "donor_events", "events in each whole block", "YlGnBu")]


@dataclass(frozen=True)
class BlockBootstrap(Variance):
    """Thin the events to a constant intensity, and resample rectangular blocks of them.

    Parameters
    ----------
    block
        The blocks' side, or their (width, height), in the CRS's unit. By default the data choose.
    corrected
        Remove the downward bias of the paper's estimator, and take intervals from t. If false, the
        result is the limit of the paper's procedure for endless thinnings and resamples.
    thinnings, resamples
        Give either, with `corrected=False`, to run the paper's procedure itself. The other defaults to the
        paper's 100 thinnings or 999 resamples.
    """

    block: float | tuple[float, float] | None = None
    corrected: bool = True
    thinnings: int | None = None
    resamples: int | None = None

    def __post_init__(self) -> None:
        if self.block is not None:
            self._sides()
        for name, least in (("thinnings", 1), ("resamples", 2)):
            if getattr(self, name) is not None:
                whole(name, getattr(self, name), least=least)
                if self.corrected:
                    raise InputError(
                        f"The corrected bootstrap has a closed form: drop {name}=, or pass corrected=False."
                    )

    def _sides(self) -> tuple[float, float]:
        sides = np.ravel(np.array(self.block, dtype=object))
        if len(sides) not in (1, 2):
            raise InputError(f"block must be one side or (width, height), not {self.block!r}.")
        return positive("block", sides[0]), positive("block", sides[-1])

    def _estimate(self, score: Score, random: np.random.Generator) -> FittedVariance:
        from geospps.variance.block_size import choose_blocks
        from geospps.variance.transplant import Ground, Transplant

        notes, ground, mixture = Notes(), Ground.of(score), fit_mixture(score)
        blocks = choose_blocks(ground, mixture.reach) if self.block is None else self._given_blocks(score)
        moved = Transplant.of(ground, blocks)
        _check_donors(moved, mixture.cluster_range, notes)
        check_window_size(score, mixture.cluster_range, notes)
        note_repeats(score, notes)
        if self.corrected:
            middle, form = (
                score.at_least_poisson(score.repeats_part + moved.excess().sum(axis=0)),
                "corrected",
            )
        else:
            middle, form = self._uncorrected(moved, random, notes)
        width, height = blocks.grid.width, blocks.grid.height
        size = blocks.grid.describe_cell(score.pattern.window._unit.symbol)
        return FittedBootstrap(
            "bootstrap",
            f"block bootstrap ({form}; {moved.donors} whole blocks of {size})",
            middle,
            {"width": width, "height": height, "donors": moved.donors},
            mixture.cluster_range,
            moved.donors - 1 if self.corrected else np.inf,
            notes,
            mixture.process(),
            _blocks=blocks,
            _score=score,
        )

    def _given_blocks(self, score: Score) -> Blocks:
        window, sides = score.pattern.window, self._sides()
        size, symbol = " × ".join(f"{side:g}" for side in sides), window._unit.symbol
        if (np.array(sides) > np.array(window._sides) * (1 + 1e-6)).any():
            extent = " × ".join(f"{side:.4g}" for side in window._sides)
            raise InputError(
                f"A block of {size} {symbol} is larger than the window ({extent}): pass a smaller block=."
            )
        if window.area / np.prod(sides) > MOST_BLOCKS:
            raise InputError(
                f"Blocks of {size} {symbol} would number over {MOST_BLOCKS:,}: pass a larger block=."
            )
        return Blocks.of_size(window, *sides)

    def _uncorrected(
        self, moved: "Transplant", random: np.random.Generator, notes: Notes
    ) -> tuple[np.ndarray, str]:
        """B from the covariance of the thinned statistic, by eq. 9."""
        score = moved.ground.score
        lowest = min(score.cell_intensity.min(), score.event_intensity.min())
        kept = lowest / moved.intensity
        if kept.sum() < max(FEWEST_EVENTS, LEAST_KEPT * len(kept)):
            raise InputError(
                f"Thinning to the lowest intensity would keep about {kept.sum():.2g} of {len(kept):,} events: "
                "use the corrected bootstrap, which does not thin."
            )
        if self.thinnings is None and self.resamples is None:
            covariance, form = _limit(moved, kept), "the paper's, in closed form"
        else:
            counts = self.thinnings or THINNINGS, self.resamples or RESAMPLES
            covariance, form = (
                _resampled(moved, kept, *counts, random),
                "{} thinnings of {} resamples".format(*counts),
            )
        own = weighted_products(score.cell_rows, score.expected * score.cell_intensity)
        excess = covariance / lowest**2 - own / lowest
        if np.linalg.eigvalsh(score.poisson_part + excess)[0] > 0:
            return score.poisson_part + excess, form
        notes.warn("The uncorrected bootstrap gave a negative variance, which was raised to the Poisson one.")
        return score.at_least_poisson(excess), form


def _resampled(
    moved: "Transplant", kept: np.ndarray, thinnings: int, resamples: int, random: np.random.Generator
) -> np.ndarray:
    """Eq. 7, 10 and 11."""
    recipients, covariances = np.arange(len(moved.blocks.numbers)), []
    for _ in progress(range(thinnings), "Thinning"):
        totals, _ = moved.sums((random.random(len(kept)) < kept).astype(float), np.zeros(len(kept)))
        statistics = sum(totals[i, random.integers(moved.donors, size=resamples)] for i in recipients)
        covariances.append(np.atleast_2d(np.cov(statistics, rowvar=False)))
    return np.mean(covariances, axis=0)


def _limit(moved: "Transplant", kept: np.ndarray) -> np.ndarray:
    """The mean of `_resampled`: the variance between donors, and that of thinning within them."""
    from geospps.variance.transplant import between_donors

    totals, squares = moved.sums(kept, kept * (1 - kept))
    return (between_donors(totals) + squares * (moved.donors - 1) / moved.donors**2).sum(axis=0)


def _check_donors(moved: "Transplant", cluster_range: float, notes: Notes) -> None:
    grid, symbol = moved.blocks.grid, moved.ground.score.pattern.window._unit.symbol
    donors = f"{counted(moved.donors, 'whole block')} of {grid.describe_cell(symbol)}"
    if moved.donors < FEWEST_DONORS:
        raise InputError(
            f"The window holds {donors}, too few to resample: pass a smaller block=, or variance='auto'."
        )
    if len(moved.events) < FEWEST_EVENTS:
        raise InputError(
            f"The {donors} hold {counted(len(moved.events), 'event')}, and the bootstrap needs {FEWEST_EVENTS}: "
            "use variance='auto'."
        )
    if moved.donors < TRUSTED_DONORS:
        notes.warn(f"The window holds only {donors}: too few for the bootstrap's errors to be trusted.")
    if (share := len(moved.events) / len(moved.ground.score.pattern)) < LEAST_IN_DONORS:
        notes.warn(
            f"The whole blocks hold only {share:.0%} of the events. The bootstrap does not see how the rest "
            "cluster, so its errors may be far off: prefer variance='auto'."
        )
    if min(grid.width, grid.height) < cluster_range:
        notes.warn(
            f"The blocks are smaller than the clusters, which reach about {significant(cluster_range)} {symbol}, "
            "so the bootstrap's errors are too small, perhaps by half."
        )
    weights = 1 / moved.intensity
    if (effective := weights.sum() ** 2 / (weights @ weights)) < LEAST_EFFECTIVE * len(weights):
        notes.warn(
            f"The intensity varies so widely that the bootstrap's weights 1/λ rest on about {effective:.0f} of "
            f"{len(weights):,} events. Its errors are erratic: prefer variance='auto'."
        )
