"""Prediction under preferential sampling: Tables S1, S2 and 3 of Hsiao and Waller (2025), and two more designs.

The field is Matérn with smoothness 1 and variance 1.5 on 200 × 200 cells of the unit square. The mean is 4 and
the nugget 0.1. Errors are taken against mean + field at the centre of every fourth cell of every fourth row.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

import geospps as gs
from benchmarks.study import finish, markdown, run_replicates, study_parser

WINDOW = shapely.box(0, 0, 1, 1)
MEAN, VARIANCE, NUGGET, CELLS = 4.0, 1.5, 0.1, 200
COLUMNS = [(100, 0.02), (100, 0.15), (800, 0.02), (800, 0.15)]
RULES = ["diggle", "cvl-adaptive", "cvl", "ppl", "scott", "lgcp"]
SOURCES = {"known": "intensity", "exp(S)": "exp(S)"} | {rule: rule for rule in RULES}
JUDGED = ["Vecchia known", "Vecchia diggle", "pairwise known", "pairwise diggle"]
CORE = ["plain", "tilt", *JUDGED]
FURTHER = ["plain", "tilt", "shared", *(f"Vecchia {source}" for source in RULES)]
METHODS: dict[str, dict[str, Any]] = {
    "plain": {},
    "tilt": {"sampling": "tilt"},
    "shared": {"sampling": "shared"},
} | {
    f"{likelihood} {source}": {
        "likelihood": likelihood.lower(),
        "sampling": gs.InverseIntensity(SOURCES[source]),
    }
    for likelihood in ("Vecchia", "pairwise")
    for source in SOURCES
}
# The paper's mean RMSPE in each of COLUMNS. Its shared process and its Cox weights are fitted by INLA.
S1 = {
    "plain": (1.726, 0.785, 1.306, 0.361),
    "shared": (1.195, 0.553, 0.995, 0.305),
    "Vecchia known": (1.193, 0.656, 0.908, 0.346),
    "Vecchia diggle": (1.616, 0.712, 1.112, 0.355),
    "Vecchia cvl-adaptive": (1.639, 0.714, 1.098, 0.362),
    "Vecchia cvl": (1.660, 0.728, 1.238, 0.353),
    "Vecchia ppl": (1.664, 0.730, 1.168, 0.361),
    "Vecchia scott": (1.689, 0.737, 1.279, 0.353),
    "Vecchia lgcp": (1.686, 0.783, 1.204, 0.355),
    "pairwise known": (1.210, 0.773, 1.066, 0.384),
    "pairwise diggle": (1.593, 0.774, 1.136, 0.382),
}
S2 = {
    "plain": (1.289, 0.579, 0.999, 0.271),
    "shared": (1.374, 0.521, 0.935, 0.258),
    "Vecchia known": (1.228, 0.551, 0.889, 0.270),
    "Vecchia diggle": (1.286, 0.570, 0.976, 0.268),
    "Vecchia cvl-adaptive": (1.292, 0.574, 0.941, 0.272),
    "pairwise known": (1.232, 0.596, 0.900, 0.281),
    "pairwise diggle": (1.282, 0.601, 1.017, 0.281),
}
# The paper's "known" rows of this table are set beside weights from exp(S) as well as the sigmoid's own.
S2 |= {f"{likelihood} exp(S)": S2[f"{likelihood} known"] for likelihood in ("Vecchia", "pairwise")}


@dataclass(frozen=True)
class Design:
    options: dict[str, Any]
    methods: list[str]
    paper: Mapping[str, tuple[float, ...]]
    # The slow or minor methods get a share of the replicates, and no targets.
    share: float = 1.0


THOMAS = {"design": "thomas", "parents": 200, "scale": 0.02}
DESIGNS = {
    "S1, log-Gaussian": Design({"design": "lgcp"}, CORE, S1),
    "S2, sigmoid": Design({"design": "sigmoid"}, [*CORE, "Vecchia exp(S)", "pairwise exp(S)"], S2),
    "Thomas": Design(THOMAS, CORE, {}),
    "further methods, log-Gaussian": Design({"design": "lgcp"}, FURTHER, S1, share=0.25),
    "no preference": Design({"preference": 0}, ["plain", "tilt"], {}),
    "no preference, clustered": Design(THOMAS | {"preference": 0}, ["plain", "tilt"], {}),
}


def replicate(
    options: dict[str, Any], methods: list[str], n: int, range_: float, random: np.random.Generator
) -> Iterator[dict[str, Any]]:
    field = gs.simulate.gaussian_field(
        WINDOW, scale=range_, variance=VARIANCE, smoothness=1, resolution=1 / CELLS, seed=random
    )
    samples = gs.simulate.preferential_sample(field, n, mean=MEAN, nugget=NUGGET, seed=random, **options)
    samples["exp(S)"] = np.exp(field.sample(samples))
    centres = (np.arange(2, CELLS, 4) + 0.5) / CELLS
    at = np.column_stack([axis.ravel() for axis in np.meshgrid(centres, centres)])
    for method in methods:
        fit = gs.fit_kriging(samples, "value", WINDOW, **METHODS[method])
        misses, model = fit.predict(at) - MEAN - field.sample(at), fit.covariance
        yield {
            "method": method,
            "rmspe": np.sqrt(np.mean(misses**2)),
            "coverage": np.mean(np.abs(misses) <= 1.96 * fit.predict_se(at)),
            "flagged": fit.preference.z**2 > 4,
            "confirmed": fit.preference.p_value < 0.05,
            "mean": fit.params["Intercept"] / MEAN - 1,
            "variance": model.variance / VARIANCE - 1,
            "range": model.range / range_ - 1,
            "nugget": model.nugget / NUGGET - 1,
            "variance / range²": model.variance / VARIANCE * (range_ / model.range) ** 2 - 1,
        }


def ratio_to_plain(runs: pd.DataFrame, method: str) -> tuple[float, float]:
    """The ratio of mean RMSPEs on the same replicates, and its Monte Carlo error by the delta method."""
    wide = runs.pivot(index="replicate", columns="method", values="rmspe")
    ratio = wide[method].mean() / wide["plain"].mean()
    return ratio, (wide[method] - ratio * wide["plain"]).sem() / wide["plain"].mean()


def cell(runs: pd.DataFrame, method: str, paper: dict[str, float]) -> str:
    if method == "plain":
        errors = runs.loc[runs["method"] == "plain", "rmspe"]
        ours, theirs = f"{errors.mean():.3f} ± {errors.sem():.3f}", paper.get("plain")
    else:
        ours = "{:.3f} ± {:.3f}".format(*ratio_to_plain(runs, method))
        theirs = paper[method] / paper["plain"] if method in paper else None
    return f"{ours} [{theirs:.3f}]" if theirs else ours


def missed_targets(name: str, runs: pd.DataFrame, paper: dict[str, float]) -> Iterator[str]:
    def meets(method: str, published: float) -> bool:
        ratio, error = ratio_to_plain(runs, method)
        return ratio <= published / paper["plain"] + 2 * error

    if paper:
        if abs(runs.loc[runs["method"] == "plain", "rmspe"].mean() / paper["plain"] - 1) > 0.08:
            yield "plain kriging within 8% of the paper's"
        yield from (
            f"{method} as good as the paper's" for method in JUDGED if not meets(method, paper[method])
        )
    if name.startswith("S1") and not any(
        meets(method, min(paper.values())) for method in {"tilt", "shared"} & set(runs["method"])
    ):
        yield "tilt or shared as good as the paper's best"
    if name == "no preference" and ratio_to_plain(runs, "tilt")[0] >= 1.02:
        yield "tilt costs under 2%"


def report(name: str, design: Design, columns: dict[str, pd.DataFrame]) -> list[str]:
    papers = [{method: row[place] for method, row in design.paper.items()} for place in range(len(COLUMNS))]
    table, misses = [], []
    for method in next(iter(columns.values()))["method"].unique():
        cells = {
            label: cell(runs, method, paper)
            for (label, runs), paper in zip(columns.items(), papers, strict=True)
        }
        shares = [runs.loc[runs["method"] == method, "coverage"].mean() for runs in columns.values()]
        table.append(
            {"method": method, **cells, "95% bands cover": ", ".join(f"{share:.0%}" for share in shares)}
        )
    for test, title in (("flagged", "abs(z) > 2"), ("confirmed", "p_value < 0.05")):
        rates = {label: runs.loc[runs["method"] == "plain", test].mean() for label, runs in columns.items()}
        table.append({"method": title} | {label: f"{rate:.0%}" for label, rate in rates.items()})
    print(f"\n### {name}\n\n{markdown(table)}", flush=True)
    for (label, runs), paper in zip(columns.items(), papers, strict=True):
        if design.share == 1:
            misses += [f"{name}; {label}: {target}" for target in missed_targets(name, runs, paper)]
    return misses


def report_parameters(title: str, columns: list[pd.DataFrame]) -> None:
    """Each design and column counts equally, as in the paper's Table 3."""
    parameters = ["mean", "variance", "range", "nugget", "variance / range²"]
    errors = [runs.set_index("method")[parameters] for runs in columns]
    bias, squared = (
        pd.concat((each**power).groupby(level=0, sort=False).mean() for each in errors)
        .groupby(level=0, sort=False)
        .mean()
        for power in (1, 2)
    )
    rows = [
        {"method": method}
        | {name: f"{row[name]:+.3f} ({squared.loc[method, name] ** 0.5:.2f})" for name in parameters}
        for method, row in bias.iterrows()
    ]
    print(f"\n### Relative bias (and RMSE) of the parameters, {title}\n\n{markdown(rows)}")


def main() -> None:
    parser = study_parser(__doc__, replicates=100)
    parser.add_argument("--all-methods", action="store_true", help="run every method on every design")
    arguments, misses = parser.parse_args(), []
    preferential: list[pd.DataFrame] = []
    print("Plain kriging's RMSPE, then each method's ratio to it, ± the Monte Carlo error [and the paper's].")
    for name, design in DESIGNS.items():
        if arguments.only in name:
            methods, columns = list(METHODS) if arguments.all_methods else design.methods, {}
            for n, range_ in COLUMNS:
                count = max(int(design.share * arguments.replicates / (1 if n == 100 else 4)), 2)
                label, job = (
                    f"n = {n}, range {range_}",
                    partial(replicate, design.options, methods, n, range_),
                )
                columns[label] = run_replicates(f"{name}; {label}", job, count, arguments.jobs)
            misses += report(name, design, columns)
            if design.share < 1:
                report_parameters(name, list(columns.values()))
            elif design.options.get("preference", 1):
                preferential += columns.values()
    if preferential:
        report_parameters("over the preferential designs", preferential)
    finish(misses)


if __name__ == "__main__":
    main()
