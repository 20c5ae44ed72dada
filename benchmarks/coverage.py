"""How often each variance's 95% interval covers the true slope."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import geospps as gs
from benchmarks.coverage_designs import Design, all_designs
from benchmarks.study import (
    data_folder,
    finish,
    interval_row,
    markdown,
    monte_carlo_error,
    run_replicates,
    study_parser,
    within,
)

VARIANCES = ("poisson", "thomas", "lgcp", "bootstrap", "auto")
WIDEST_ON_POISSON = 1.15


def replicate(design: Design, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    fit = design.fit(random)
    variances: dict[str, Any] = {name: name for name in VARIANCES}
    for side in design.site.blocks:
        variances[f"{side:.2g}"] = gs.BlockBootstrap(side, corrected=False)
    for name, variance in variances.items():
        result = fit.with_variance(variance)
        warned = any("too small to measure" in note for note in result.notes)
        for term, slope in design.site.slopes.items():
            yield interval_row(result, term, slope, variance=name, coefficient=term, warned=warned)


def shown(share: float, count: int) -> str:
    return f"{100 * share:.1f} ± {100 * monte_carlo_error(share, count):.1f}"


def main_row(design: Design, term: str, means: pd.DataFrame, count: int) -> dict[str, str]:
    row = {"design": design.name, "slope": term, "ranges across": f"{design.ranges_across:.1f}"}
    row |= {name: f"{100 * means.covered[name]:.1f}" for name in VARIANCES}
    row["auto"] = shown(means.covered["auto"], count)
    row["auto's width / Poisson's"] = f"{means.width['auto'] / means.width['poisson']:.2f}"
    return row | {"auto warns": f"{means.warned['auto']:.0%}"}


def paper_row(design: Design, runs: pd.DataFrame, means: pd.DataFrame) -> dict[str, str]:
    blocks = {
        f"block {n}": f"{means.covered[n]:.2f} ({means.se[n]:.3f})" for n in means.index if n not in VARIANCES
    }
    return {"design": design.name, "true SE": f"{runs.error.std():.3f}"} | blocks


def missed(design: Design, means: pd.DataFrame, count: int) -> Iterator[str]:
    if design.site.blocks:
        yield from (
            f"{n} under 90%" for n in ("auto", "bootstrap") if not within(means.covered[n], count, 0.9)
        )
    if design.ranges_across >= 6 and not within(means.covered["auto"], count, 0.92, 0.98):
        yield "auto outside 92% to 98%"
    if design.ranges_across < 3 and design.name.startswith("trend") and means.warned["auto"] < 0.9:
        yield "no warning in a small window"
    if not design.cluster_range and means.width["auto"] > WIDEST_ON_POISSON * means.width["poisson"]:
        yield "auto over 15% wider than Poisson"


def main() -> None:
    options = study_parser(__doc__).parse_args()
    rows, paper_rows, misses = [], [], []
    for design in all_designs(data_folder()):
        if options.only not in design.name:
            continue
        results = run_replicates(design.name, partial(replicate, design), options.replicates, options.jobs)
        for term, runs in results.groupby("coefficient", sort=False):
            means = runs.groupby("variance", sort=False).mean(numeric_only=True)
            rows.append(main_row(design, str(term), means, options.replicates))
            paper_rows += [paper_row(design, runs, means)] if design.site.blocks else []
            misses += [f"{design.name}, {term}: {miss}" for miss in missed(design, means, options.replicates)]
    print(markdown(rows), "The uncorrected bootstrap: coverage (mean SE)", markdown(paper_rows), sep="\n\n")
    finish(misses)


if __name__ == "__main__":
    main()
