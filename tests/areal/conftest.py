import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geospps as gs


@pytest.fixture(autouse=True)
def quiet_data_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.DataWarning)
        yield


@pytest.fixture(scope="session")
def make_town():
    """Square blocks of 100 m, with a baseline that rises to the east."""

    def make(side=8, seed=0):
        random = np.random.default_rng(seed)
        row, column = np.divmod(np.arange(side**2), side)
        x, y = 500_000 + 100 * column, 5_000_000 + 100 * row
        blocks = shapely.box(x, y, x + 100, y + 100)
        town = gpd.GeoDataFrame({"row": row, "column": column}, geometry=blocks, crs=32610)
        town["people"] = random.integers(500, 3000, side**2).astype(float)
        town["poverty"], town["rent"] = random.random(side**2), random.normal(900, 150, side**2)
        risk = -4 + town["poverty"] - 0.001 * town["rent"] + column / side + random.normal(0, 0.2, side**2)
        town["crimes"] = random.poisson(town["people"] * np.exp(risk)).astype(float)
        return town.set_axis([f"b{number}" for number in random.permutation(side**2)])

    return make


@pytest.fixture
def town(make_town):
    return make_town()


@pytest.fixture(scope="session")
def fit_town():
    def fit(town, formula="crimes ~ poverty + rent", **options):
        return gs.fit_areal(town, formula, **{"exposure": "people", "smoothing": 8, "sparsity": 2} | options)

    return fit


@pytest.fixture(scope="session")
def seattle(shared_data):
    folder = shared_data / "seattle"
    tracts = gs.read_tracts(folder / "tracts.shp", table=folder / "census.csv", key="GEOID")
    with pytest.warns(gs.DataWarning, match="17 of the 9,805"):
        tracts["assaults"] = gs.count_points(folder / "assaults_2021.csv", tracts)
    return tracts
