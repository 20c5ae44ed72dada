"""The default bootstrap of the forest, block choice included, beside the Thomas variance."""

import time

import geospps as gs
from benchmarks.study import finish

REPEATS = 8
MOST_THOMAS_VARIANCES = 5


def seconds(variance: str) -> float:
    """A new pattern each time, so that nothing is kept from the call before."""
    trees, layers = gs.datasets.bci()
    fit = gs.fit_intensity(trees, "elev + grad", layers, variance="poisson")
    start = time.perf_counter()
    fit.with_variance(variance)
    return time.perf_counter() - start


def main() -> None:
    thomas, bootstrap = (min(seconds(name) for _ in range(REPEATS)) for name in ("thomas", "bootstrap"))
    print(f"Thomas {thomas:.3f} s, bootstrap {bootstrap:.3f} s: {bootstrap / thomas:.1f} times as long")
    finish(["five Thomas variances"] if bootstrap > MOST_THOMAS_VARIANCES * thomas else [])


if __name__ == "__main__":
    main()
