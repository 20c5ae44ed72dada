"""What block sums and subsamples do to the standard errors of a large fit. `benchmarks.scale` prints it."""

from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import geospps as gs
from benchmarks import workloads
from geospps.variance import sandwich
from geospps.variance.score import Score

EVERY_PAIR = 10**12


def coarsening_errors(folder: Path, events: int) -> list[dict[str, str]]:
    """A row for each short cut, with the change that it makes in each layer's standard error."""
    pattern, layers = workloads.read_region(folder, events)
    fit = gs.fit_intensity(pattern, workloads.FORMULA, layers, tiles=False)
    score, clusters = fit._score, workloads.true_clusters(events)
    with patch.object(sandwich, "MOST_CELLS", len(score.cells)):
        exact = thomas_errors(score, **clusters)
    sampled, complete = (
        fit.with_variance(gs.Thomas(**options)).bse for options in ({}, {"max_pairs": EVERY_PAIR})
    )
    ratios = {
        "The sandwich on blocks, against every cell": thomas_errors(score, **clusters) / exact,
        "K from a subsample, against every pair": sampled / complete,
        '`"thomas"` with both, against the true errors': sampled / exact,
        '`"auto"`, against the true errors': fit.bse / exact,
        '`"poisson"`, against the true errors': fit.with_variance("poisson").bse / exact,
    }
    names = ["Intercept", *(f"{width * workloads.CELL:,} m" for width in workloads.WIDTHS.values())]
    return [
        {"Standard errors": row}
        | {name: f"{ratio - 1:+.2%}" for name, ratio in zip(names, values, strict=True)}
        for row, values in ratios.items()
    ]


def thomas_errors(score: Score, parent_intensity: float, scale: float) -> Any:
    """The standard errors if the clusters are known."""
    height = 1 / (4 * np.pi * parent_intensity * scale**2)
    excess = sandwich.pair_integral(score, lambda r: gs.Thomas._excess(r / scale, height), scale)
    return np.sqrt(score.variances(score.poisson_part + excess))
