import geopandas as gpd
import numpy as np
import pytest
import shapely

import geospps as gs
from geospps.kriging.covariance import Matern
from tests.kriging import reference


@pytest.fixture(scope="session")
def square():
    return shapely.box(0, 0, 1, 1)


@pytest.fixture(scope="session")
def samples():
    """Eighty sites at random in the unit square."""
    random = np.random.default_rng(0)
    xy = random.random((80, 2))
    values = 5 + reference.draw(xy, Matern(2.0, 0.1, 0.2), random)
    return gpd.GeoDataFrame({"value": values}, [f"s{i}" for i in range(80)], geometry=shapely.points(xy))


@pytest.fixture(scope="session")
def field(square):
    return gs.simulate.gaussian_field(square, scale=0.05, variance=1.5, smoothness=1, resolution=0.01)


@pytest.fixture(scope="session")
def biased(field):
    """Sites that favour the high values of `field`."""
    return gs.simulate.preferential_sample(field, 200, mean=4, nugget=0.1)


@pytest.fixture(scope="session")
def galicia(shared_data):
    return gs.read_points(
        shared_data / "galicia" / "moss.csv", crs=32629
    ), shared_data / "galicia" / "outline.gpkg"
