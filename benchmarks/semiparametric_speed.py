"""The semiparametric forest fit beside spatstat's GAM, and how its cost grows with events and cells."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shapely

import geospps as gs
from benchmarks.peer_r import time_r
from benchmarks.study import finish, markdown
from benchmarks.timing import time_python

GAM = "coef(ppm(bei ~ elev + s(grad), data = bei.extra, use.gam = TRUE))[['elev']]"
TIMES_AS_FAST = 5
# For ten times the events and cells.
MOST_GROWTH = 15
SIZES = ((20_000, 200_000), (200_000, 2_000_000))


def forest_fit() -> Callable[[], Any]:
    trees, layers = gs.datasets.bci()
    return lambda: gs.fit_semiparametric(trees, "elev", "grad", layers).params["elev"]


def simulated_fit(events: int, cells: int) -> Callable[[], Any]:
    """A window that grows with the number of cells, at one density of events."""
    window, random = shapely.box(0, 0, *[round(np.sqrt(cells))] * 2), np.random.default_rng(0)
    t, z = (gs.simulate.gaussian_field(window, scale=10, resolution=1, seed=random) for _ in range(2))
    shape = np.exp(0.3 * t.values + 0.5 * np.sin(2 * z.values))
    intensity = gs.Raster(shape * events / shape.sum(), t.transform)
    pattern = gs.simulate.lgcp(intensity, window, variance=0.2, scale=8, seed=random)
    return partial(gs.fit_semiparametric, pattern, "t", "z", {"t": t, "z": z})


def cost(call: Callable[[], Any]) -> np.ndarray:
    """The best of three in seconds of CPU, and the most megabytes that the call itself allocates."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak / 1024**2])


def beside_spatstat() -> list[str]:
    ours, peer = time_python(forest_fit, repeats=15), time_r(GAM)
    ratio = peer.seconds / ours.seconds
    row = {
        "geospps": f"{ours.seconds:.3f} s, θ = {ours.answer:.5f}",
        "first call": f"{ours.first_seconds:.2f} s",
        "spatstat with mgcv": f"{peer.seconds:.3f} s, θ = {peer.answer[0]:.5f}",
        "times as fast": f"{ratio:.1f}",
    }
    print(markdown([row]), end="\n\n")
    agrees = abs(ours.answer / peer.answer[0] - 1) < 0.03
    return [] if ratio >= TIMES_AS_FAST and agrees else [f"{TIMES_AS_FAST} times as fast, with θ within 3%"]


def growth() -> list[str]:
    small, large = (cost(simulated_fit(*size)) for size in SIZES)
    rows = [
        {
            "events": f"{events:,}",
            "cells": f"{cells:,}",
            "time": f"{seconds:.2f} s",
            "memory": f"{megabytes:.0f} MB",
        }
        for (events, cells), (seconds, megabytes) in zip(SIZES, (small, large), strict=True)
    ]
    ratios = large / small
    print(
        markdown(
            [
                *rows,
                {"events": "×10", "cells": "×10", "time": f"×{ratios[0]:.1f}", "memory": f"×{ratios[1]:.1f}"},
            ]
        )
    )
    return (
        []
        if ratios.max() <= MOST_GROWTH
        else [f"ten times the data in {MOST_GROWTH} times the time and memory"]
    )


if __name__ == "__main__":
    finish(beside_spatstat() + growth())
