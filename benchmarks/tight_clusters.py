"""The default standard errors against the true ones, for clusters as small as a city block in Seattle's outline."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter

import geospps as gs
from benchmarks.coarsening import thomas_errors
from benchmarks.coverage_designs import Site, make_site, seattle
from benchmarks.study import data_folder, finish, markdown, run_replicates, study_parser
from geospps.geometry.grid import Grid
from geospps.variance import sandwich

# The side of a cell and the clusters' standard deviation, in metres, and the number of events.
DESIGNS = [(25, 10, 20_000), (25, 30, 20_000), (25, 30, 100_000), (25, 80, 100_000), (10, 10, 50_000)]
# By layer, the standard deviation in metres of the Gaussian that smooths its noise.
WIDTHS = {"smooth": 1000, "blocks": 50, "noise": 0}
SLOPES = {"smooth": 0.5, "blocks": 0.3, "noise": 0.2, "rare": 0.5}
FAMILY, RARE_SHARE, TOLERANCE = 10, 0.01, 0.1


def city(data: Path, cell: float, events: int) -> Site:
    """Three layers of smoothed noise, and a rare class in patches about 200 m wide."""
    window, random = seattle(data).window, np.random.default_rng(0)
    grid = Grid.covering(window.bounds, cell, cell)

    def noise(width: float) -> np.ndarray:
        image = gaussian_filter(random.normal(size=grid.shape), width / cell, mode="wrap")
        return (image - image.mean()) / image.std()

    images, patches = {name: noise(width) for name, width in WIDTHS.items()}, noise(150)
    images["rare"] = (patches > np.quantile(patches, 1 - RARE_SHARE)).astype(float)
    layers = {name: gs.Raster(image, grid.transform, window.crs) for name, image in images.items()}
    return make_site(window, layers, SLOPES, events)


def fit(site: Site, clusters: dict[str, float], random: np.random.Generator) -> Any:
    pattern = gs.simulate.thomas(site.intensity, site.window, **clusters, seed=random)
    return gs.fit_intensity(pattern, " + ".join(SLOPES), site.layers)


def replicate(
    site: Site, clusters: dict[str, float], random: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """Each standard error over that of the known clusters, summed on every cell."""
    result = fit(site, clusters, random)
    with patch.object(sandwich, "MOST_CELLS", len(result._score.cells) * 100):
        yield dict(result.bse / thomas_errors(result._score, **clusters))


def main() -> None:
    options, rows, misses = study_parser(__doc__, replicates=30).parse_args(), [], []
    if (data := data_folder()) is None:
        return
    for cell, scale, events in DESIGNS:
        name = f"{events:,} events, clusters of {scale} m, cells of {cell} m"
        if options.only not in name:
            continue
        site = city(data, cell, events)
        clusters = {"parent_intensity": events / FAMILY / site.window.area, "scale": scale}
        runs = run_replicates(name, partial(replicate, site, clusters), options.replicates, options.jobs)
        errors = runs.drop(columns="replicate") - 1
        rows.append({"design": name} | {n: f"{e.mean():+.1%} ({e.std():.1%})" for n, e in errors.items()})
        misses += [f"{name}: {term}" for term in errors if abs(errors[term].mean()) > TOLERANCE]
    print(markdown(rows))
    finish(misses)


if __name__ == "__main__":
    main()
