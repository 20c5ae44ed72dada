"""The simulated data on which speed and scale are measured."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from rasterio.transform import from_origin
from scipy.ndimage import uniform_filter

import geospps as gs

SQUARE = shapely.box(0, 0, 1, 1)
CRS, CELL = "EPSG:32611", 30
# By layer, the width in cells over which noise is averaged. The last layer is left as pure noise.
WIDTHS = {"a": 301, "b": 101, "c": 25, "d": 5, "e": 1}
FORMULA = " + ".join(WIDTHS)
# Thomas clusters: the events in each, and their standard deviation in metres.
FAMILY, CLUSTER_SCALE = 10, 120


def areas(side: int, terms: int) -> tuple[gpd.GeoDataFrame, str]:
    """Cells with about ten events each, a wavy baseline, noise, and four covariates that matter."""
    random, cells = np.random.default_rng(0), gs.grid_cells(shapely.box(0, 0, side, side), 1)
    names = [f"x{j}" for j in range(terms)]
    cells[names] = random.normal(size=(len(cells), terms))
    baseline = np.sin(6 * cells["row"] / side) * np.cos(5 * cells["column"] / side)
    effects = cells[names[:4]] @ [0.3, 0.3, -0.3, -0.3] + random.normal(0, 0.3, len(cells))
    cells["y"] = random.poisson(7 * np.exp(baseline + effects))
    return cells, "y ~ " + " + ".join(names)


def samples(count: int, smoothness: float = 1.0) -> Any:
    field = gs.simulate.gaussian_field(SQUARE, scale=0.03, smoothness=smoothness, resolution=0.001)
    return gs.simulate.preferential_sample(field, count, preference=0, mean=4, nugget=0.1)


def write_region(folder: Path, events: int) -> None:
    """Five GeoTIFFs with 16 cells to an event, and clustered events that follow the first two."""
    side, random = _side(events), np.random.default_rng(0)
    transform, images = from_origin(*_window(events).bounds[::3], CELL, CELL), {}
    for name, width in WIDTHS.items():
        image = random.standard_normal((side, side), dtype=np.float32)
        for _ in range(2):
            image = uniform_filter(image, width, mode="wrap")
        images[name] = (image - image.mean()) / image.std()
        gs.Raster(images[name], transform, CRS).to_file(folder / f"{name}.tif")
    shape = np.exp(0.3 * images["a"] - 0.2 * images["b"])
    intensity = gs.Raster(shape * np.float32(events / shape.sum(dtype=float) / CELL**2), transform, CRS)
    pattern = gs.simulate.thomas(intensity, _window(events), **true_clusters(events), crs=CRS, seed=random)
    np.save(folder / "events.npy", pattern.xy)


def read_region(folder: Path, events: int) -> tuple[Any, dict[str, Path]]:
    pattern = gs.PointPattern(np.load(folder / "events.npy"), _window(events), crs=CRS)
    return pattern, {name: folder / f"{name}.tif" for name in WIDTHS}


def true_clusters(events: int) -> dict[str, float]:
    return {"parent_intensity": events / FAMILY / _window(events).area, "scale": CLUSTER_SCALE}


def _side(events: int) -> int:
    return round(4 * np.sqrt(events))


def _window(events: int) -> shapely.Geometry:
    return shapely.box(440_000, 4_000_000, 440_000 + CELL * _side(events), 4_000_000 + CELL * _side(events))
