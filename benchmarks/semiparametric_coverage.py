"""Bias, error and coverage of `fit_semiparametric`: Table 2 of Lin and Kang (2024), and harder designs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import semiparametric_designs as designs
from benchmarks.study import Replicate, finish, markdown, run_replicates, study_parser, within

LARGEST_BIAS = 0.01
RMSE_MARGIN = 0.15
ENOUGH_RUNS = 200


@dataclass(frozen=True)
class Design:
    """`paper` has its bias, rMSE and 95% coverage. Slow designs run a `share` of the replicates."""

    name: str
    replicate: Replicate
    cox: bool = False
    paper: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    share: float = 1.0


def _printed(*rows: tuple[float, float, float]) -> dict[str, tuple[float, float, float]]:
    return dict(zip(("kernel", "linear", "oracle"), rows, strict=True))


DESIGNS = [
    Design(
        "W1 Poisson",
        partial(designs.paper, 1, False),
        paper=_printed((-0.0075, 0.0531, 0.953), (-0.0420, 0.0633, 0.863), (0.0015, 0.0523, 0.947)),
    ),
    Design(
        "W1 Cox",
        partial(designs.paper, 1, True),
        cox=True,
        paper=_printed((-0.0060, 0.0673, 0.919), (-0.0434, 0.0726, 0.893), (-0.0026, 0.0644, 0.935)),
    ),
    Design(
        "W2 Poisson",
        partial(designs.paper, 2, False),
        paper=_printed((-0.0002, 0.0266, 0.962), (-0.0256, 0.0350, 0.858), (0.0021, 0.0268, 0.959)),
    ),
    Design(
        "W2 Cox",
        partial(designs.paper, 2, True),
        cox=True,
        paper=_printed((-0.0025, 0.0328, 0.943), (-0.0352, 0.0457, 0.816), (-0.0064, 0.0331, 0.946)),
    ),
    Design("wavy Poisson", partial(designs.wavy, False), share=0.5),
    Design("wavy Cox", partial(designs.wavy, True), cox=True, share=0.5),
    Design("softplus Poisson", designs.additive, share=0.5),
    Design("options Poisson", partial(designs.options, False), share=0.25),
    Design("options Cox", partial(designs.options, True), cox=True, share=0.25),
    Design("3 layers Poisson", partial(designs.several, 3, ("kernel",)), share=0.5),
    Design("8 layers Poisson", partial(designs.several, 8, ("spline", "boosting")), share=0.1),
]


def rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt((rows["error"] ** 2).mean()))


def table_row(design: Design, model: str, rows: pd.DataFrame) -> dict[str, Any]:
    band = rows["band"].mean() if "band" in rows else np.nan
    return {
        "design": design.name,
        "fit": model,
        "runs": len(rows),
        "bias": f"{rows['error'].mean():.4f}",
        "rMSE": f"{rmse(rows):.4f}",
        "mean SE": f"{rows['se'].mean():.4f}",
        "90%": f"{rows['covered90'].mean():.3f}",
        "95%": f"{rows['covered'].mean():.3f}",
        "paper: bias, rMSE, 95%": "{:.4f}, {:.4f}, {:.3f}".format(*design.paper[model])
        if model in design.paper
        else "",
        "band": "" if np.isnan(band) else f"{band:.3f}",
    }


def reference_rmse(design: Design, model: str, results: pd.DataFrame) -> float | None:
    """The paper's rMSE; else the oracle's in the same runs, or the efficiency bound."""
    if model in design.paper:
        return design.paper[model][1]
    if "bound" in results:
        return float(results["bound"].mean())
    oracle = results[results["model"] == "oracle"]
    return rmse(oracle) if len(oracle) and not design.paper else None


def misses(design: Design, model: str, results: pd.DataFrame) -> Iterator[str]:
    rows = results[results["model"] == model]
    bias, covered = rows["error"].mean(), rows["covered"].mean()
    if model == "linear":
        if abs(bias) <= LARGEST_BIAS:
            yield f"the bias is only {bias:.4f}, so the design does not confound"
        return
    # With few runs the Monte Carlo error alone is near the limit.
    if abs(bias) >= LARGEST_BIAS + (2 * rows["error"].sem() if len(rows) < ENOUGH_RUNS else 0):
        yield f"bias {bias:.4f}"
    if (reference := reference_rmse(design, model, results)) and abs(
        rmse(rows) / reference - 1
    ) > RMSE_MARGIN:
        yield f"rMSE {rmse(rows):.4f} against {reference:.4f}"
    if not within(covered, len(rows), *((0.9, 1.0) if design.cox else (0.92, 0.98))):
        yield f"coverage {covered:.3f}"


def main() -> None:
    arguments, table, missed = study_parser(__doc__, replicates=400).parse_args(), [], []
    for design in (each for each in DESIGNS if arguments.only in each.name):
        count = max(2, round(design.share * arguments.replicates))
        results = run_replicates(design.name, design.replicate, count, arguments.jobs)
        for model, rows in results.groupby("model", sort=False):
            table.append(table_row(design, str(model), rows))
            missed += [f"{design.name}, {model}: {miss}" for miss in misses(design, str(model), results)]
    print(markdown(table))
    finish(missed)


if __name__ == "__main__":
    main()
