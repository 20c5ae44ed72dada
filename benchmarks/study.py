"""What simulation studies share: seeded replicates through joblib, Monte Carlo errors and the report."""

import argparse
import os
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from geospps import DataWarning

Replicate = Callable[[np.random.Generator], Iterable[dict[str, Any]]]

REPLICATES_IN_TASK = 10


def study_parser(description: str | None, replicates: int = 500) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="run the designs whose name holds this text")
    return parser


def data_folder() -> Path | None:
    """The folder of real data sets, or None, with a word on why, where it is absent."""
    folder = Path(os.environ.get("GEOSPPS_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if folder.is_dir():
        return folder
    print(f"Skipping what needs the data in {folder}: set GEOSPPS_DATA.", file=sys.stderr)
    return None


def run_replicates(name: str, replicate: Replicate, count: int, jobs: int) -> pd.DataFrame:
    """All the rows that `replicate` yields. Each run's seed comes from the design's name and its number."""
    tasks = [
        range(count)[start : start + REPLICATES_IN_TASK] for start in range(0, count, REPLICATES_IN_TASK)
    ]
    batches = Parallel(jobs, return_as="generator")(delayed(_run)(name, replicate, task) for task in tasks)
    rows = []
    with tqdm(total=count, desc=name, leave=False) as bar:
        for task, batch in zip(tasks, batches, strict=True):
            rows += batch
            bar.update(len(task))
    return pd.DataFrame(rows)


def interval_row(fit: Any, term: str, truth: float, **labels: Any) -> dict[str, Any]:
    """How one fit's 95% interval for one term did."""
    lower, upper = fit.conf_int().loc[term]
    outcome = {"error": fit.params[term] - truth, "se": fit.bse[term], "width": upper - lower}
    return labels | outcome | {"covered": lower <= truth <= upper}


def monte_carlo_error(share: float, count: int) -> float:
    return float(np.sqrt(share * (1 - share) / count))


def within(share: float, count: int, low: float, high: float = 1.0) -> bool:
    """Whether a share meets its bounds, up to two Monte Carlo errors."""
    return low - 2 * monte_carlo_error(low, count) <= share <= high + 2 * monte_carlo_error(high, count)


def markdown(rows: Sequence[dict[str, Any]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns), *([str(row.get(name, "")) for name in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def finish(misses: Sequence[str]) -> None:
    """Exit, with a failure if a target was missed."""
    for miss in misses:
        print(f"Missed: {miss}")
    sys.exit(1 if misses else 0)


def _run(name: str, replicate: Replicate, numbers: range) -> list[dict[str, Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return [
            {"replicate": number} | row
            for number in numbers
            for row in replicate(np.random.default_rng([zlib.crc32(name.encode()), number]))
        ]
