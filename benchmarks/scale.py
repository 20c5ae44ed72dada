"""Time and peak memory of large jobs with default options, beside those of jobs a tenth their size.

Each runs once in a process of its own, after a small job of its kind has loaded the libraries.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import geospps as gs
from benchmarks import workloads
from benchmarks.coarsening import coarsening_errors
from benchmarks.study import finish, markdown
from benchmarks.timing import apart, start, time_python

MOST_MEGABYTES, MOST_GROWTH = 4000, 15
EVENTS, WARM_UP = 1_000_000, 2000
COARSENING = "short cuts"
MOST_PERCENT_OFF = 10


@dataclass(frozen=True)
class Job:
    """`setup(size)` makes the data and returns the call. Its time may grow `most_slower` times from a tenth."""

    name: str
    setup: Callable[[int], Callable[[], Any]]
    size: int
    most_slower: float = MOST_GROWTH
    most_megabytes: float = MOST_MEGABYTES


def region(scratch: Path, events: int) -> Path:
    """The folder of a region's files, written by another process so as not to count in the peak."""
    if not (folder := scratch / str(events)).exists():
        folder.mkdir()
        apart(workloads.write_region, folder, events)
    return folder


def intensity(scratch: Path, events: int) -> Callable[[], Any]:
    pattern, layers = workloads.read_region(region(scratch, events), events)
    return lambda: gs.fit_intensity(pattern, workloads.FORMULA, layers).export(scratch / "export")


def semiparametric(scratch: Path, events: int) -> Callable[[], Any]:
    pattern, layers = workloads.read_region(region(scratch, events), events)
    return lambda: gs.fit_semiparametric(pattern, "b", "a", layers).bse


def areal(function: str, count: int) -> Callable[[], Any]:
    cells, formula = workloads.areas(round(count**0.5), 20)
    return lambda: getattr(gs, function)(cells, formula).bse


def kriging(cells_per_sample: int | None, count: int) -> Callable[[], Any]:
    sites = workloads.samples(count)
    resolution = (cells_per_sample * count) ** -0.5 if cells_per_sample else None

    def call() -> Any:
        fit = gs.fit_kriging(sites, "value", workloads.SQUARE, resolution=resolution)
        return fit.predict().shape, fit.predict_se().shape

    return call


def density(count: int) -> Callable[[], Any]:
    pattern = gs.simulate.lgcp(count, workloads.SQUARE, variance=2, scale=0.01)
    return lambda: gs.fit_density(pattern).predict().shape


def warmed(job: Job, size: int) -> Callable[[], Any]:
    job.setup(WARM_UP)()
    return job.setup(size)


def jobs(scratch: Path) -> list[Job]:
    return [
        Job("`fit_intensity` and `export`, five 4000 × 4000 rasters", partial(intensity, scratch), EVENTS),
        Job("`fit_semiparametric`, two 1265 × 1265 rasters", partial(semiparametric, scratch), EVENTS // 10),
        # The time of a sparse factorisation grows faster than its size.
        Job("`fit_areal`, 20 covariates, cross-validated", partial(areal, "fit_areal"), 85_000, 35),
        Job("`fit_random_effects` (BYM), 20 covariates", partial(areal, "fit_random_effects"), 85_000, 35),
        Job("`fit_kriging`, its map and errors", partial(kriging, None), 500_000),
        Job("`fit_density` and its map", density, EVENTS),
        Job("`fit_kriging` onto 1000 × 1000 cells", partial(kriging, 10), 100_000, most_megabytes=2000),
    ]


def run(job: Job, misses: list[str]) -> dict[str, str]:
    tenth, whole = (time_python(partial(warmed, job, size), 0) for size in (job.size // 10, job.size))
    slower, larger = whole.seconds / tenth.seconds, whole.megabytes / tenth.megabytes
    targets = {
        f"under {job.most_megabytes} MB": whole.megabytes < job.most_megabytes,
        f"at most {job.most_slower} times the time": slower <= job.most_slower,
        f"at most {MOST_GROWTH} times the memory": larger <= MOST_GROWTH,
    }
    misses += [f"{job.name}: {target}" for target, met in targets.items() if not met]
    return {
        "Job": job.name,
        "Events, areas or samples": f"{job.size:,}",
        "The whole": f"{whole.seconds:.1f} s, {whole.megabytes:,.0f} MB",
        "A tenth": f"{tenth.seconds:.2f} s, {tenth.megabytes:,.0f} MB",
        "Growth in time (limit)": f"{slower:.1f} ({job.most_slower})",
        "Growth in memory": f"{larger:.1f}",
    }


def short_cuts(scratch: Path, misses: list[str]) -> list[dict[str, str]]:
    rows = apart(coarsening_errors, region(scratch, EVENTS), EVENTS)
    _, *changes = next(row for row in rows if '"auto"' in row["Standard errors"]).values()
    if max(abs(float(change.rstrip("%"))) for change in changes) > MOST_PERCENT_OFF:
        misses.append(f"auto within {MOST_PERCENT_OFF}% of the true errors")
    return rows


def main() -> None:
    only, misses = start(__doc__), list[str]()
    with tempfile.TemporaryDirectory() as scratch:
        chosen = [job for job in jobs(Path(scratch)) if only in job.name]
        if not chosen and only not in COARSENING:
            sys.exit(f"No job's name holds {only!r}.")
        if chosen:
            print(markdown([run(job, misses) for job in chosen]), end="\n\n", flush=True)
        if only in COARSENING:
            print(markdown(short_cuts(Path(scratch), misses)))
    finish(misses)


if __name__ == "__main__":
    main()
