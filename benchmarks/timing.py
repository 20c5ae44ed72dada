"""Time and peak memory of one job, each in a process of its own."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

# Reads the layers, and returns the call to be timed. That returns the answer to compare.
Setup = Callable[[], Callable[[], Any]]


@dataclass(frozen=True)
class Timing:
    """`seconds` is the best of the warm calls. `megabytes` is the peak of the whole process."""

    seconds: float
    first_seconds: float
    megabytes: float
    answer: Any


def time_python(setup: Setup, repeats: int = 5) -> Timing:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
        return process.submit(_time, setup, repeats).result()


def _time(setup: Setup, repeats: int) -> Timing:
    call, seconds = setup(), []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
    return Timing(min(seconds[1:] or seconds), seconds[0], _peak_megabytes(), answer)


def _peak_megabytes() -> float:
    try:
        # Unlike getrusage, this does not count the parent from which the process was forked.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
