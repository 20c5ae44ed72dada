"""CPU time and peak memory of whole calls with default options, on 85,000 areas and a tenth of that.

Each has 20 covariates, and runs in a process of its own, on one thread,
after a small fit that loads the libraries.
"""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

import geospps as gs
from benchmarks.areal_speed import simulated_cells
from benchmarks.study import finish, markdown

SIDES = (92, 292)
MOST_GIGABYTES = 4
MOST_GROWTH = 35


def measure(function: str, side: int) -> tuple[float, float]:
    """Seconds, and the process's peak in gigabytes."""
    warnings.simplefilter("ignore", gs.DataWarning)
    with threadpool_limits(1):
        getattr(gs, function)(*simulated_cells(45, 5))
        cells, formula = simulated_cells(side, 20)
        start = time.process_time()
        getattr(gs, function)(cells, formula)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.process_time() - start, peak / 1e9


def main() -> None:
    rows, misses = [], []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for function in ("fit_areal", "fit_random_effects"):
            small, large = (pool.submit(measure, function, side).result() for side in SIDES)
            for side, (seconds, peak) in zip(SIDES, (small, large), strict=True):
                rows.append(
                    {"call": function, "areas": f"{side**2:,}", "s": f"{seconds:.1f}", "GB": f"{peak:.2f}"}
                )
            if large[1] > MOST_GIGABYTES or large[0] > MOST_GROWTH * small[0]:
                misses.append(
                    f"{function} takes {large[1]:.1f} GB, and {large[0] / small[0]:.0f} times as long"
                )
    print(markdown(rows))
    finish(misses)


if __name__ == "__main__":
    main()
