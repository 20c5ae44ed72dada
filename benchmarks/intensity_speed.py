"""The forest fit beside spatstat's, with Poisson and with Thomas errors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import geospps as gs
from benchmarks.peer_r import time_r
from benchmarks.study import finish, markdown
from benchmarks.timing import time_python

ERRORS = "sqrt(diag(vcov(fit)))"
# The same estimate of K as ours, so that the answers can be compared.
K = "statargs = list(correction = 'translate', renormalise = FALSE)"
JOBS = {
    "poisson": (f"fit <- ppm(bei ~ elev + grad, data = bei.extra); {ERRORS}", 5),
    "thomas": (f"fit <- kppm(bei ~ elev + grad, 'Thomas', data = bei.extra, rmax = 100, {K}); {ERRORS}", 30),
}
MOST_MEGABYTES = 500


def forest_fit(variance: str) -> Callable[[], Any]:
    trees, layers = gs.datasets.bci()
    strategy = gs.Thomas(max_distance=100) if variance == "thomas" else variance
    return lambda: gs.fit_intensity(trees, "elev + grad", layers, variance=strategy).bse.to_numpy()


def main() -> None:
    rows, misses = [], []
    for variance, (job, target) in JOBS.items():
        ours, peer = time_python(partial(forest_fit, variance), repeats=10), time_r(job)
        ratio, gap = peer.seconds / ours.seconds, np.abs(ours.answer / peer.answer - 1).max()
        rows.append(
            {
                "errors": variance,
                "geospps": f"{ours.seconds:.3f} s, {ours.megabytes:.0f} MB",
                "first call": f"{ours.first_seconds:.2f} s",
                "spatstat": f"{peer.seconds:.3f} s, {peer.megabytes:.0f} MB",
                "times as fast": f"{ratio:.1f}",
                "SEs differ by": f"{gap:.2%}",
            }
        )
        if ratio < target or ours.megabytes > MOST_MEGABYTES or gap > 0.03:
            misses.append(f"{variance}: {target} times as fast, in {MOST_MEGABYTES} MB, with SEs within 3%")
    print(markdown(rows))
    finish(misses)


if __name__ == "__main__":
    main()
