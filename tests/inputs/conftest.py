"""A small study in UTM zone 10, and what it takes to save it in other ways."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

import geospps as gs

WEST, SOUTH, CRS = 550_000, 5_270_000, 32610


def pytest_collection_modifyitems(items):
    """Here any warning but our own is a failure."""
    for item in items:
        if item.path.parent.name == "inputs":
            for rule in ("ignore::geospps.DataWarning", "error::UserWarning", "error::FutureWarning"):
                item.add_marker(pytest.mark.filterwarnings(rule), append=False)


@dataclass(frozen=True)
class Study:
    points: gpd.GeoDataFrame
    window: gpd.GeoDataFrame
    height: gs.Raster
    zones: gpd.GeoDataFrame

    @property
    def xy(self):
        return self.points.get_coordinates().to_numpy()

    @property
    def table(self):
        lon, lat = self.points.to_crs(4326).get_coordinates().to_numpy().T
        return pd.DataFrame(self.points.drop(columns="geometry")).assign(lon=lon.round(9), lat=lat.round(9))

    @cached_property
    def clean(self):
        return self.fit()

    def fit(self, points=None, window=None, height=None, formula="height", crs=None, **layers):
        pattern = gs.PointPattern(
            self.points if points is None else points, self.window if window is None else window, crs
        )
        layers["height"] = self.height if height is None else height
        return gs.fit_intensity(pattern, formula, layers, variance="poisson")

    def check(self, fit, reference=None, rtol=1e-6):
        """The same slopes and errors. The intercept depends on the unit."""
        reference = self.clean if reference is None else reference
        np.testing.assert_allclose(fit.params.iloc[1:], reference.params.iloc[1:], rtol=rtol)
        np.testing.assert_allclose(fit.bse.iloc[1:], reference.bse.iloc[1:], rtol=rtol)


@pytest.fixture(scope="session")
def study():
    random = np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(40) + 0.5, np.arange(30)[::-1] + 0.5)
    values = np.round(50 + 20 * np.sin(x / 7) + y)
    height = gs.Raster(values, from_origin(WEST, SOUTH + 1500, 50, 50), CRS)
    xy = random.uniform(0, (2000, 1500), (1600, 2)).round(2) + np.array([WEST + 0.003, SOUTH + 0.003])
    xy = xy[random.uniform(size=len(xy)) < np.exp((height.sample(xy) - 100) / 25)]
    columns = {
        "kind": random.choice(["theft", "fraud", "vol à l'étalage"], len(xy)),
        "when": pd.Timestamp("2021-01-01") + pd.to_timedelta(random.integers(0, 8760, len(xy)), unit="h"),
        "value": (height.sample(xy) / 10 + random.normal(size=len(xy))).round(4),
    }
    points = gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=CRS)
    window = gpd.GeoDataFrame(geometry=[shapely.box(WEST, SOUTH, WEST + 2000, SOUTH + 1500)], crs=CRS)
    west, south = (
        axis.ravel() for axis in np.meshgrid(WEST + 250 * np.arange(8), SOUTH + 250 * np.arange(6))
    )
    boxes = shapely.box(west, south, west + 250, south + 250)
    columns = {
        "GEOID": [f"06001{number:06}" for number in range(48)],
        "income": height.sample(shapely.centroid(boxes)) / 10 + 0.25,
    }
    return Study(points, window, height, gpd.GeoDataFrame(columns, geometry=boxes, crs=CRS))


@pytest.fixture
def tiff(tmp_path, study):
    """A function that writes bands to a GeoTIFF, by default on the study's grid."""

    def write(values, name="layer.tif", *, mask=None, properties=None, **profile):
        bands = np.array(values, ndmin=3)
        count, height, width = bands.shape
        profile = {"crs": CRS, "transform": study.height.transform, "dtype": bands.dtype} | profile
        with rasterio.open(tmp_path / name, "w", count=count, height=height, width=width, **profile) as file:
            file.write(bands)
            if mask is not None:
                file.write_mask(mask)
            for key, value in (properties or {}).items():
                setattr(file, key, value)
        return tmp_path / name

    return write
