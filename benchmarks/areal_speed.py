"""`fit_areal`'s default solver against CVXPY with Clarabel, on a grid with ten covariates.

"solver" times the minimisation alone, from arrays, on both sides. "call" times the whole of `fit_areal` with
given penalties and graph, and is not held to a target. Times are CPU seconds on one thread, the best of several.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from threadpoolctl import threadpool_limits

import geospps as gs
from benchmarks.study import finish, markdown
from geospps.areal.problem import Penalty, objective
from geospps.areal.solvers import SOLVERS

# By fusion: the smoothing, and how many times as fast the default solver must be.
CASES = {"l2": (5.0, 25), "l1": (1.0, 15)}
SPARSITY = 10.0
SAME_OBJECTIVE = 0.01


def simulated_cells(side: int, terms: int) -> tuple[gpd.GeoDataFrame, str]:
    """Cells with about ten events each, a wavy baseline, noise, and four covariates that matter."""
    random, cells = np.random.default_rng(0), gs.grid_cells(shapely.box(0, 0, side, side), 1)
    names = [f"x{j}" for j in range(terms)]
    cells[names] = random.normal(size=(len(cells), terms))
    baseline = np.sin(6 * cells["row"] / side) * np.cos(5 * cells["column"] / side)
    effects = cells[names[:4]] @ [0.3, 0.3, -0.3, -0.3] + random.normal(0, 0.3, len(cells))
    cells["y"] = random.poisson(7 * np.exp(baseline + effects))
    return cells, "y ~ " + " + ".join(names)


def timed(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    best = np.inf
    for _ in range(repeats):
        start, result = time.process_time(), call()
        best = min(best, time.process_time() - start)
    return best, result


def compare(side: int, fusion: str, repeats: int) -> dict[str, Any]:
    cells, formula = simulated_cells(side, 10)
    penalty, graph = Penalty(fusion, CASES[fusion][0], SPARSITY), gs.contiguity_graph(cells)
    options = {"graph": graph, "fusion": fusion, "smoothing": penalty.smoothing, "sparsity": SPARSITY}
    call, fit = timed(lambda: gs.fit_areal(cells, formula, **options), 3 * repeats)
    peer_call, _ = timed(lambda: gs.fit_areal(cells, formula, solver="cvxpy", **options), repeats)
    problem = fit._data.problem
    ours, found = timed(lambda: SOLVERS["newton"][fusion](problem).solve(penalty), 3 * repeats)
    theirs, reference = timed(lambda: SOLVERS["cvxpy"][fusion](problem).solve(penalty), repeats)
    gap = objective(problem, penalty, found) - objective(problem, penalty, reference)
    return {
        "cells": f"{side} x {side}",
        "fusion": fusion,
        "solver, s": f"{ours:.3f}",
        "Clarabel, s": f"{theirs:.2f}",
        "ratio": round(theirs / ours, 1),
        "call, s": f"{call:.3f}",
        "ratio of calls": round(peer_call / call, 1),
        "objective above Clarabel's": f"{gap:.1e}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with threadpool_limits(1):
        rows = [compare(side, fusion, repeats) for side in (30, 100) for fusion in CASES]
    print(markdown(rows))
    slow = [row for row in rows[-len(CASES) :] if row["ratio"] < CASES[row["fusion"]][1]]
    apart = [row for row in rows if abs(float(row["objective above Clarabel's"])) > SAME_OBJECTIVE]
    finish(
        [f"{row['fusion']} is {row['ratio']} times as fast" for row in slow]
        + [f"objectives differ: {row}" for row in apart]
    )


if __name__ == "__main__":
    main()
