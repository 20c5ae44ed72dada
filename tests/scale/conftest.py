import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter

import geospps as gs

CRS, WEST, NORTH = "EPSG:32611", 500_000, 4_000_000


def make_world(rows, columns, events, window=None):
    """Clustered events on cells of 10 m, with a smooth layer, one of pure noise, and classes."""
    random = np.random.default_rng(1)
    smooth = gaussian_filter(random.normal(size=(rows, columns)), 6)
    classes = 1 + (np.arange(rows)[:, None] // 23 + np.arange(columns) // 31) % 3
    images = {"smooth": smooth / smooth.std(), "rough": random.normal(size=smooth.shape), "cover": classes}
    transform = from_origin(WEST, NORTH, 10, 10)
    layers = {name: gs.Raster(image.astype("float32"), transform, CRS) for name, image in images.items()}
    box = shapely.box(*layers["smooth"].bounds)
    parents = random.uniform(box.bounds[:2], box.bounds[2:], (events // 4, 2))
    xy = parents[random.integers(len(parents), size=2 * events)] + random.normal(0, 15, (2 * events, 2))
    xy = xy[shapely.contains_xy(window or box, *xy.T)]
    xy = xy[random.random(len(xy)) < np.exp(0.3 * layers["smooth"].sample(xy)) / 2]
    return gs.PointPattern(xy, window or box, crs=CRS), layers


@pytest.fixture(scope="session")
def world():
    """A window with a slanting edge, a notch that empties whole tiles, and a hole."""
    corners = np.array([(13, 7), (1490, 55), (1466, 1190), (1000, 1150), (900, 400), (300, 420), (5, 1100)])
    outline = shapely.Polygon(corners * (1, -1) + (WEST, NORTH))
    return make_world(120, 150, 2500, outline - shapely.Point(WEST + 1200, NORTH - 500).buffer(70))


@pytest.fixture(scope="session")
def large_world():
    """Past the sizes at which terms are learnt from a sample and the variances use blocks."""
    return make_world(1070, 1090, 6000)


@pytest.fixture(scope="session")
def files(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers")
    for name, raster in world[1].items():
        raster.to_file(folder / f"{name}.tif")
    return {name: folder / f"{name}.tif" for name in world[1]}
