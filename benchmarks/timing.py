"""Time and peak memory of one job, each in a process of its own. The peak memory needs Linux."""

import argparse
import ctypes
import gc
import multiprocessing
import os
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geospps import DataWarning

# Reads the layers, and returns the call to be timed. That returns the answer to compare.
Setup = Callable[[], Callable[[], Any]]

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
STATUS = "/proc/self/status"


@dataclass(frozen=True)
class Timing:
    """`seconds` is the best of the warm calls. `megabytes` is the peak of the whole process.

    `added_megabytes` is how far the warm calls take it above what it held before them.
    """

    seconds: float
    first_seconds: float
    megabytes: float
    answer: Any
    added_megabytes: float = 0


def start(description: str | None) -> str:
    """Read the command line, give every process to come the same threads, and return the text of `--only`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--only", default="", help="run the jobs whose name holds this text")
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_LIMITS, str(arguments.threads)), TQDM_DISABLE="1")
    return arguments.only


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
        return process.submit(_quietly, function, *arguments).result()


def time_python(setup: Setup, repeats: int = 5) -> Timing:
    return apart(_time, setup, repeats)


def time_start(code: str, repeats: int = 7) -> Timing:
    """Time a new interpreter that runs the code."""
    script = f"import atexit; atexit.register(lambda: print(open({STATUS!r}).read())); {code}"
    seconds, output = _repeat(
        lambda: subprocess.check_output([sys.executable, "-c", script], text=True), 1 + repeats
    )
    return Timing(min(seconds[1:]), seconds[0], _megabytes("VmHWM", output), None)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    warnings.simplefilter("ignore", DataWarning)
    return function(*arguments)


def _time(setup: Setup, repeats: int) -> Timing:
    call = setup()
    before, peak = _restart_peak()
    first, answer = _repeat(call, 1)
    seconds = first
    if repeats:
        before, peak = _restart_peak(peak)
        seconds, answer = _repeat(call, repeats)
    latest = _megabytes("VmHWM", Path(STATUS).read_text())
    return Timing(min(seconds), first[0], max(peak, latest), answer, latest - before)


def _restart_peak(earlier: float = 0) -> tuple[float, float]:
    """Give free memory back, and count the peak from here. Returns the memory in use, and the peak so far."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    status = Path(STATUS).read_text()
    Path("/proc/self/clear_refs").write_text("5")
    return _megabytes("VmRSS", status), max(earlier, _megabytes("VmHWM", status))


def _repeat(call: Callable[[], Any], repeats: int) -> tuple[list[float], Any]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - started)
    return seconds, answer


def _megabytes(field: str, status: str) -> float:
    # Unlike getrusage, this does not count the parent from which the process was forked.
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6
