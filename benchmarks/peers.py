"""geospps beside spatstat, CVXPY and GPBoost: whole public calls, on the same data, with the same threads.

It needs R with spatstat and mgcv, and `pip install gpboost`.
"""

import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

import geospps as gs
from benchmarks import workloads
from benchmarks.peer_r import time_r
from benchmarks.study import finish, markdown
from benchmarks.timing import Timing, start, time_python, time_start

ERRORS = "c(coef(fit), sqrt(diag(vcov(fit))))"
# The same estimate of K as ours, so that the answers can be compared.
K = "statargs = list(correction = 'translate', renormalise = FALSE)"
PPM = f"fit <- ppm(bei ~ elev + grad, data = bei.extra); {ERRORS}"
KPPM = f"fit <- kppm(bei ~ elev + grad, 'Thomas', data = bei.extra, rmax = 100, {K}); {ERRORS}"
GAM = "coef(ppm(bei ~ elev + s(grad), data = bei.extra, use.gam = TRUE))[['elev']]"
SMOOTHING = {"l2": 5.0, "l1": 1.0}
SITES = 20_000


@dataclass(frozen=True)
class Race:
    """Our call must be `faster` times as fast and `leaner` times as lean, with the `compared` within `tolerance`."""

    job: str
    peer: str
    ours: Callable[[], Timing]
    theirs: Callable[[], Timing]
    faster: float
    compared: str = ""
    tolerance: float = 0
    leaner: float = 0


def forest_fit(variance: str) -> Callable[[], Any]:
    trees, layers = gs.datasets.bci()
    strategy = gs.Thomas(max_distance=100) if variance == "thomas" else variance

    def call() -> np.ndarray:
        fit = gs.fit_intensity(trees, "elev + grad", layers, variance=strategy)
        return np.append(fit.params, fit.bse)

    return call


def forest_effect() -> Callable[[], Any]:
    trees, layers = gs.datasets.bci()
    return lambda: gs.fit_semiparametric(trees, "elev", "grad", layers).params["elev"]


def forest_bandwidth() -> Callable[[], Any]:
    trees = gs.datasets.bci()[0]
    return lambda: gs.fit_density(trees, bandwidth="ppl").bandwidth


def spatstat_bandwidth() -> Timing:
    """The default search is timed. Its steps are of 78%, so the answer is from a finer one."""
    refined = time_r("bw.ppl(bei, srange = c(7, 12))", repeats=1)
    return replace(time_r("bw.ppl(bei)", repeats=2), answer=refined.answer)


def areal_fit(fusion: str, solver: str) -> Callable[[], Any]:
    cells, formula = workloads.areas(100, 10)
    options = {"graph": gs.contiguity_graph(cells), "smoothing": SMOOTHING[fusion], "sparsity": 10.0}
    return lambda: gs.fit_areal(cells, formula, fusion=fusion, solver=solver, **options).objective


def vecchia_fit(smoothness: float) -> Callable[[], Any]:
    sites = workloads.samples(SITES, smoothness)
    return lambda: (
        gs.fit_kriging(sites, "value", workloads.SQUARE, smoothness=smoothness, likelihood="vecchia").llf
    )


def gpboost_fit(smoothness: float) -> Callable[[], Any]:
    import gpboost

    sites = workloads.samples(SITES, smoothness)
    xy, values = shapely.get_coordinates(sites.geometry), sites["value"].to_numpy()

    def call() -> float:
        options = {"cov_function": "matern", "cov_fct_shape": smoothness, "num_neighbors": 20}
        model = gpboost.GPModel(gp_coords=xy, gp_approx="vecchia", **options)
        model.fit(y=values, X=np.ones((SITES, 1)))
        return -model.get_current_neg_log_likelihood()

    return call


def timer(setup: Callable[..., Any], *arguments: Any, repeats: int = 15) -> Callable[[], Timing]:
    return partial(time_python, partial(setup, *arguments), repeats)


def races() -> list[Race]:
    both, imports = "estimates and errors", partial(time_start, "import geopandas, rasterio")
    starts = {
        "`import geospps`": "import geospps",
        "`geospps --help`": "from geospps.cli import main; main(['--help'])",
    }
    return [
        Race(
            "`bci`, Poisson errors",
            "`ppm`, `vcov`",
            timer(forest_fit, "poisson"),
            partial(time_r, PPM),
            5,
            both,
            0.03,
        ),
        Race(
            "`bci`, Thomas errors",
            "`kppm`, `vcov`",
            timer(forest_fit, "thomas"),
            partial(time_r, KPPM, repeats=1),
            30,
            both,
            0.03,
            10,
        ),
        Race(
            "`bci`, semiparametric",
            "`ppm(use.gam=TRUE)`",
            timer(forest_effect),
            partial(time_r, GAM),
            5,
            "effect",
            0.03,
        ),
        Race(
            "`bci`, `ppl` bandwidth",
            "`bw.ppl`",
            timer(forest_bandwidth),
            spatstat_bandwidth,
            5,
            "bandwidth",
            0.1,
        ),
        *(
            Race(
                f"areal, 100² cells, ℓ{fusion[1]}",
                "CVXPY, Clarabel",
                timer(areal_fit, fusion, "newton"),
                timer(areal_fit, fusion, "cvxpy", repeats=1),
                faster,
                "objective",
                1e-8,
            )
            for fusion, faster in (("l2", 25), ("l1", 15))
        ),
        # The two order the sites differently, so their approximations differ a little.
        *(
            Race(
                f"Vecchia, {SITES:,} sites, smoothness {smoothness:g}",
                "GPBoost",
                timer(vecchia_fit, smoothness, repeats=2),
                timer(gpboost_fit, smoothness, repeats=0),
                faster,
                "log likelihood",
                0.0035,
            )
            for smoothness, faster in ((1.0, 10), (1.5, 3))
        ),
        *(
            Race(job, "`import geopandas, rasterio`", partial(time_start, code), imports, 1 / 1.5)
            for job, code in starts.items()
        ),
    ]


def run(race: Race, misses: list[str]) -> dict[str, str]:
    ours, theirs = race.ours(), race.theirs()
    faster, leaner = theirs.seconds / ours.seconds, theirs.added_megabytes / max(ours.added_megabytes, 1)
    gap = np.abs(np.ravel(ours.answer) / np.ravel(theirs.answer) - 1).max() if race.compared else 0
    targets = {
        f"{race.faster:.2g} times as fast": faster >= race.faster,
        f"a call in 1/{race.leaner:g} of the memory": leaner >= race.leaner,
        f"{race.compared} within {race.tolerance:g}": gap <= race.tolerance,
    }
    misses += [f"{race.job}: {target}" for target, met in targets.items() if not met]
    return {
        "Job": race.job,
        "Peer": race.peer,
        "Seconds": f"{ours.seconds:.3g} and {theirs.seconds:.3g}",
        "Times as fast (target)": f"{faster:.1f} ({race.faster:.2g})",
        "First call, s": f"{ours.first_seconds:.2f} and {theirs.first_seconds:.2f}",
        "Peak MB of the call (ratio)": _both(ours.added_megabytes, theirs.added_megabytes)
        * bool(race.compared),
        "Peak MB of the process (ratio)": _both(ours.megabytes, theirs.megabytes),
        "Answers differ by": f"{100 * gap:.2g}% ({race.compared})" if race.compared else "",
    }


def _both(ours: float, theirs: float) -> str:
    return f"{ours:,.0f} and {theirs:,.0f} ({theirs / max(ours, 1):.1f})"


def main() -> None:
    only, misses = start(__doc__), list[str]()
    if not (chosen := [race for race in races() if only in race.job]):
        sys.exit(f"No job's name holds {only!r}.")
    if any(race.peer == "GPBoost" for race in chosen) and importlib.util.find_spec("gpboost") is None:
        sys.exit("This benchmark needs GPBoost: pip install gpboost")
    print(markdown([run(race, misses) for race in chosen]))
    finish(misses)


if __name__ == "__main__":
    main()
