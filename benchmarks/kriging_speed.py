"""A Vecchia fit to 20,000 sites beside GPBoost's (`pip install gpboost`), and the cost of many more sites.

Both sides fit a constant mean with 20 neighbours, and use the threads that the environment allows them.
"""

import argparse
import importlib.util
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shapely

import geospps as gs
from benchmarks.study import finish, markdown
from benchmarks.timing import time_python

WINDOW = shapely.box(0, 0, 1, 1)
SITES = 20_000
TARGETS = {1.0: 10, 1.5: 3}
# The two order the sites differently, so their approximations differ a little.
SAME_LIKELIHOOD = 0.002 * SITES
GRID_MEGABYTES, LARGE_MEGABYTES, MOST_GROWTH = 2000, 4000, 15


def samples(count: int, smoothness: float = 1.0) -> Any:
    field = gs.simulate.gaussian_field(WINDOW, scale=0.03, smoothness=smoothness, resolution=0.001)
    return gs.simulate.preferential_sample(field, count, preference=0, mean=4, nugget=0.1)


def our_fit(smoothness: float) -> Callable[[], Any]:
    sites = samples(SITES, smoothness)

    def call() -> tuple[float, float]:
        fit = gs.fit_kriging(sites, "value", WINDOW, smoothness=smoothness, likelihood="vecchia")
        return fit.llf, fit.covariance.range

    return call


def peer_fit(smoothness: float) -> Callable[[], Any]:
    import gpboost

    sites = samples(SITES, smoothness)
    xy, values = shapely.get_coordinates(sites.geometry), sites["value"].to_numpy()

    def call() -> tuple[float, float]:
        options = {"cov_function": "matern", "cov_fct_shape": smoothness, "num_neighbors": 20}
        model = gpboost.GPModel(gp_coords=xy, gp_approx="vecchia", **options)
        model.fit(y=values, X=np.ones((SITES, 1)))
        # GPBoost's range is ours times √(2ν).
        return -model.get_current_neg_log_likelihood(), np.ravel(model.get_cov_pars())[2] / np.sqrt(
            2 * smoothness
        )

    return call


def large_map(count: int, resolution: float | None) -> Callable[[], Any]:
    sites = samples(count)

    def call() -> tuple[int, int]:
        fit = gs.fit_kriging(sites, "value", WINDOW, resolution=resolution)
        fit.predict_se()
        return fit.predict().shape

    return call


def beside_peer() -> list[str]:
    if importlib.util.find_spec("gpboost") is None:
        sys.exit("This benchmark needs GPBoost: pip install gpboost")
    rows, misses = [], []
    for smoothness, target in TARGETS.items():
        ours, peer = (
            time_python(partial(our_fit, smoothness), 3),
            time_python(partial(peer_fit, smoothness), 0),
        )
        ratio = peer.seconds / ours.seconds
        rows.append(
            {
                "smoothness": f"{smoothness:g}",
                "geospps": f"{ours.seconds:.2f} s",
                "first call": f"{ours.first_seconds:.2f} s",
                "GPBoost": f"{peer.seconds:.1f} s",
                "times as fast": f"{ratio:.1f}",
                "log likelihoods": f"{ours.answer[0]:,.1f} and {peer.answer[0]:,.1f}",
                "ranges": f"{ours.answer[1]:.4f} and {peer.answer[1]:.4f}",
            }
        )
        if ratio < target or abs(ours.answer[0] - peer.answer[0]) > SAME_LIKELIHOOD:
            misses.append(f"smoothness {smoothness:g}: {target} times as fast, at the same likelihood")
    print(markdown(rows), end="\n\n")
    return misses


def at_scale() -> list[str]:
    jobs = [(100_000, 0.001), (50_000, None), (500_000, None)]
    grid, tenth, large = timings = [time_python(partial(large_map, *job), 0) for job in jobs]
    rows = [
        {
            "sites": f"{count:,}",
            "grid": "{} × {}".format(*timing.answer),
            "fit, map and errors": f"{timing.seconds:.1f} s",
            "peak memory": f"{timing.megabytes:,.0f} MB",
        }
        for (count, _), timing in zip(jobs, timings, strict=True)
    ]
    print(markdown(rows))
    targets = {
        f"100,000 sites to 1000 × 1000 cells in {GRID_MEGABYTES} MB": grid.megabytes < GRID_MEGABYTES,
        f"500,000 sites in {LARGE_MEGABYTES} MB": large.megabytes < LARGE_MEGABYTES,
        f"ten times the sites in {MOST_GROWTH} times the time": large.seconds < MOST_GROWTH * tenth.seconds,
    }
    return [target for target, met in targets.items() if not met]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["peer", "scale"])
    only = parser.parse_args().only
    finish([*(beside_peer() if only != "scale" else []), *(at_scale() if only != "peer" else [])])


if __name__ == "__main__":
    main()
