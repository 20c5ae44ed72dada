"""Coverage, type I error and power of the areal intervals, with both penalties cross-validated.

The grids are the designs of arXiv:2306.06756, section 4. Its inverse-Gamma(2, 1) variances give the counts
an infinite mean, so they are capped at 4. On Seattle's tracts the covariates are either independent, as in
the paper, or the real and spatially smooth ones, with the slopes and variances that BYM finds in the real counts.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import geospps as gs
from benchmarks.study import data_folder, finish, interval_row, markdown, run_replicates, study_parser

FINE = 60
VARIANCE_CAP = 4.0
# The size at which the conservative interval has a power near 20%.
SEATTLE_EFFECT = 0.42
CENSUS_SLOPES = {"p_pov200": 0.87, "p_no_ba": 0.74, "p_foreign": 0.87, "p_disab": 3.3}
# The share of `--replicates` for a grid, by its covariates: each of them gives an interval.
SHARES = {10: 1 / 2, 100: 1 / 20}


def exponential_root(xy: np.ndarray, scale: float) -> np.ndarray:
    return np.linalg.cholesky(np.exp(-cdist(xy, xy) / scale))


@cache
def fine_grid() -> tuple[np.ndarray, np.ndarray]:
    """The baseline and the field's factor on the unit square: both scale with the window."""
    xy = (np.indices((FINE, FINE)).reshape(2, -1).T + 0.5) / FINE
    return np.hypot(*xy.T) / 4, exponential_root(xy, 0.2)


@cache
def lattice(side: int) -> tuple[gpd.GeoDataFrame, Any]:
    cells = gs.grid_cells(shapely.box(0, 0, side, side), 1)
    return cells, gs.contiguity_graph(cells)


@cache
def seattle(folder: Path) -> tuple[gpd.GeoDataFrame, Any, np.ndarray, np.ndarray]:
    """The tracts, their graph, and factors of an exponential field and of an intrinsic autoregression."""
    tracts = gs.read_tracts(folder / "seattle/tracts.shp", folder / "seattle/census.csv").to_crs(32610)
    graph = gs.contiguity_graph(tracts)
    values, vectors = np.linalg.eigh(gs.laplacian(graph).toarray())
    field = exponential_root(tracts.centroid.get_coordinates().to_numpy(), 5000)
    return tracts, graph, field, vectors[:, 1:] / np.sqrt(values[1:])


def uniform_covariates(
    rows: int, slopes: list[float], random: np.random.Generator
) -> tuple[pd.DataFrame, pd.Series]:
    truth = pd.Series(slopes, [f"x{j}" for j in range(len(slopes))], dtype=float)
    return pd.DataFrame(random.uniform(-0.5, 0.5, (rows, len(slopes))), columns=truth.index), truth


def on_grid(side: int, terms: int, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    (cells, graph), (baseline, root) = lattice(side), fine_grid()
    variances = np.minimum(1 / random.gamma(2, 1, FINE**2), VARIANCE_CAP)
    log_risk = baseline + root @ random.normal(size=FINE**2) + random.normal(0, np.sqrt(variances))
    risk = np.exp(log_risk).reshape(side, FINE // side, side, FINE // side).mean(axis=(1, 3)).ravel()
    active = 2 if terms == 10 else 5
    covariates, truth = uniform_covariates(
        side**2, [-1] * active + [1] * active + [0] * (terms - 2 * active), random
    )
    areas = cells.join(covariates).assign(size=2.0, y=random.poisson(2 * risk * np.exp(covariates @ truth)))
    return outcomes(areas, graph, truth)


def on_seattle(folder: Path, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    tracts, graph, field, _ = seattle(folder)
    covariates, truth = uniform_covariates(
        len(tracts), [SEATTLE_EFFECT * sign for sign in [-1, -1, 1, 1] + [0] * 6], random
    )
    noise = 0.6 * field @ random.normal(size=len(tracts)) + 0.2 * random.normal(size=len(tracts))
    return outcomes(with_counts(tracts.join(covariates), truth, noise, random), graph, truth)


def on_census(folder: Path, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    tracts, graph, _, autoregression = seattle(folder)
    noise = autoregression @ random.normal(0, 1.23**-0.5, len(tracts) - 1) + random.normal(
        0, 0.2**0.5, len(tracts)
    )
    truth = pd.Series(CENSUS_SLOPES)
    return outcomes(with_counts(tracts, truth, noise, random), graph, truth)


def with_counts(
    tracts: gpd.GeoDataFrame, truth: pd.Series, noise: np.ndarray, random: np.random.Generator
) -> Any:
    """Counts with the mean of the real ones, 55 to a tract."""
    means = tracts["pop2020"] * np.exp(tracts[truth.index] @ truth + noise)
    return tracts.assign(size=tracts["pop2020"], y=random.poisson(55 * means / means.mean()))


def outcomes(areas: gpd.GeoDataFrame, graph: Any, truth: pd.Series) -> Iterator[dict[str, Any]]:
    shared = {"areas": areas, "formula": "y ~ " + " + ".join(truth.index), "exposure": "size", "graph": graph}
    smooth = gs.fit_areal(**shared)
    few = len(truth) <= len(areas) / 5
    fits = (
        {"l2 profile (default)": smooth, "l2 conservative": smooth.with_variance("conservative")}
        if few
        else {"l2 conservative": smooth}
    )
    fits["l1 conservative"] = gs.fit_areal(**shared, fusion="l1")
    if len(truth) < len(areas):
        fits["l2 stationary"] = smooth.with_variance("stationary")
        fits["BYM"] = gs.fit_random_effects(**shared)
    for method, fit in fits.items():
        for term, slope in truth.items():
            yield interval_row(
                fit, term, slope, method=method, active=slope != 0, rejected=fit.pvalues[term] < 0.05
            )


def summarise(design: str, method: str, rows: pd.DataFrame) -> dict[str, Any]:
    rejected, by_replicate = (
        rows.groupby("active")["rejected"].mean(),
        rows.groupby("replicate")["covered"].mean(),
    )
    return {
        "design": design,
        "interval": method,
        "replicates": len(by_replicate),
        "coverage": round(by_replicate.mean(), 3),
        "its error": round(by_replicate.sem(), 3),
        "type I": round(rejected[False], 3) if False in rejected.index else "",
        "power": round(rejected[True], 3),
        "median width": f"{rows['width'].median():.3g}",
    }


def misses(row: dict[str, Any]) -> Iterator[str]:
    name, careful = f"{row['design']}, {row['interval']}", "conservative" in row["interval"]
    sharp = row["design"].startswith("Seattle") and ("default" in row["interval"] or row["interval"] == "BYM")
    if row["coverage"] < (0.95 if careful else 0.91 if sharp else 0):
        yield f"{name} covers {row['coverage']}"
    if sharp and row["design"] == "Seattle, p = 10" and row["power"] < 0.85:
        yield f"{name} has power {row['power']}"


def main() -> None:
    arguments = study_parser(__doc__, replicates=100).parse_args()
    designs: dict[str, Callable[..., Any]] = {
        f"{side} x {side}, p = {terms}": partial(on_grid, side, terms)
        for terms in (10, 100)
        for side in (5, 10, 20, 30)
    }
    if folder := data_folder():
        designs |= {
            "Seattle, p = 10": partial(on_seattle, folder),
            "Seattle, census covariates": partial(on_census, folder),
        }
    table = []
    for design, replicate in designs.items():
        if arguments.only in design:
            share = 1 if design.startswith("Seattle") else SHARES[int(design.rpartition(" ")[2])]
            count = max(round(arguments.replicates * share), 2)
            rows = run_replicates(design, replicate, count, arguments.jobs)
            table += [summarise(design, method, part) for method, part in rows.groupby("method", sort=False)]
    print(markdown(table))
    finish([miss for row in table for miss in misses(row)])


if __name__ == "__main__":
    main()
