"""The `ppl` bandwidth of the forest beside spatstat's `bw.ppl`, and the cost of a million events."""

from collections.abc import Callable
from functools import partial
from typing import Any

import geospps as gs
from benchmarks.peer_r import time_r
from benchmarks.study import finish, markdown
from benchmarks.timing import time_python

TARGET, MOST_MEGABYTES, MOST_GROWTH = 5, 4000, 15


def forest_bandwidth() -> Callable[[], Any]:
    trees = gs.datasets.bci()[0]
    return lambda: gs.fit_density(trees, bandwidth="ppl").bandwidth


def large_map(count: int) -> Callable[[], Any]:
    pattern = gs.simulate.lgcp(count, (0, 0, 1, 1), variance=2, scale=0.01)

    def call() -> int:
        gs.fit_density(pattern).predict()
        return len(pattern)

    return call


def main() -> None:
    ours, peer = time_python(forest_bandwidth), time_r("bw.ppl(bei)", repeats=1)
    # Its default search has steps of 78%, so the answers are compared on a finer one.
    refined = time_r("bw.ppl(bei, srange = c(7, 12))", repeats=1).answer[0]
    row = {
        "geospps": f"{ours.seconds:.3f} s",
        "first call": f"{ours.first_seconds:.2f} s",
        "spatstat": f"{peer.seconds:.2f} s",
        "times as fast": f"{peer.seconds / ours.seconds:.1f}",
        "bandwidths": f"{ours.answer:.2f} and {refined:.2f} m",
    }
    tenth, large = timings = [time_python(partial(large_map, count), 1) for count in (100_000, 1_000_000)]
    rows = [
        {
            "events": f"{each.answer:,}",
            "fit and map": f"{each.seconds:.1f} s",
            "peak memory": f"{each.megabytes:,.0f} MB",
        }
        for each in timings
    ]
    print(f"{markdown([row])}\n\n{markdown(rows)}")
    targets = {
        f"{TARGET} times as fast as bw.ppl": peer.seconds > TARGET * ours.seconds,
        "a bandwidth within 10% of spatstat's": abs(ours.answer / refined - 1) < 0.1,
        f"a million events in {MOST_MEGABYTES} MB": large.megabytes < MOST_MEGABYTES,
        f"ten times the events in {MOST_GROWTH} times the time": large.seconds < MOST_GROWTH * tenth.seconds,
    }
    finish([target for target, met in targets.items() if not met])


if __name__ == "__main__":
    main()
