"""A small fit of every model on simulated data. Between them they hold every class that a file can."""

import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import shapely
from rasterio.transform import from_origin

import geospps as gs

WEST, SOUTH, CRS = 500_000, 5_000_000, 32610
OUTLINE = shapely.Polygon(np.add([(0, 0), (800, 0), (800, 400), (600, 600), (0, 600)], (WEST, SOUTH)))
PLACES = np.add([(110, 90), (410, 330), (690, 170), (250, 530)], (WEST, SOUTH))


def layer(values, name, unit=""):
    return gs.Raster(values, from_origin(WEST, SOUTH + 600, 25, 25), CRS, name=name, unit=unit)


@cache
def town():
    random = np.random.default_rng(0)
    row, column = np.divmod(np.arange(48), 8)
    x, y = WEST + 100 * column, SOUTH + 100 * row
    blocks = gpd.GeoDataFrame(geometry=shapely.box(x, y, x + 100, y + 100), crs=CRS)
    blocks["people"], blocks["poverty"] = random.integers(500, 3000, 48), random.random(48)
    blocks["rent"], blocks["use"] = random.normal(900, 150, 48), random.choice(["homes", "shops"], 48)
    risk = -4 + blocks["poverty"] + (column > 3) + random.normal(0, 0.1, 48)
    blocks["crimes"] = random.poisson(blocks["people"] * np.exp(risk))
    return blocks.set_axis([f"b{number}" for number in range(48)])


@cache
def layers():
    down, across = np.mgrid[0:1:24j, 0:1:32j]
    road = shapely.LineString([(WEST, SOUTH + 100), (WEST + 800, SOUTH + 450)])
    return {
        "height": layer(100 + 40 * across + 15 * np.sin(5 * down), "height", "m"),
        "wet": layer(np.sin(9 * across) * np.cos(7 * down), "wet"),
        "use": town(),
        "road": gs.Distance(gpd.GeoSeries([road, shapely.Point(PLACES[3])], crs=CRS)),
    }


@cache
def events():
    rate = 0.001 * np.exp(0.03 * (layers()["height"].values - 120) + 0.5 * layers()["wet"].values)
    window = gpd.GeoSeries([OUTLINE], crs=CRS)
    drawn = gs.simulate.thomas(layer(rate, "rate"), window, parent_intensity=4e-4, scale=12).points
    return gs.PointPattern(drawn.assign(year=2000 + np.arange(len(drawn)) % 20), window)


@cache
def samples():
    field = gs.simulate.gaussian_field(events().window, scale=80, smoothness=1, resolution=25)
    drawn = gs.simulate.preferential_sample(field, 70, mean=3, nugget=0.05)
    return drawn.assign(lead=np.exp(drawn["value"]))


def intensity(formula="bs(height, df=4) + wet + C(use)", **options):
    return gs.fit_intensity(events(), formula, layers(), resolution=25, **options)


def semiparametric(variance):
    return gs.fit_semiparametric(events(), "wet", "height", layers(), folds=2, variance=variance)


def areal(formula="crimes ~ poverty + scale(rent) + C(use)", **options):
    return gs.fit_areal(town(), formula, exposure="people", **options)


def kriging(formula="np.log(lead) ~ center(height) + use + road + x", covariates=None, **options):
    return gs.fit_kriging(samples(), formula, events().window, covariates=covariates or layers(), **options)


MAKERS = {
    "intensity": lambda: intensity(offset="0.1 * wet**2"),
    "tiled": lambda: intensity("wet + C(use)", offset="0.01 * height", tiles=16, variance="thomas"),
    "scenario": lambda: intensity("wet + height + use").scenario(
        {"wet": "wet / 2", "use": "shops", "height": lambda x, y: 110 + (x - WEST) / 40}
    ),
    "semiparametric": lambda: semiparametric(gs.BlockBootstrap(block=200)),
    "areal": lambda: areal(fusion="l1", sparsity=1),
    "random_effects": lambda: gs.fit_random_effects(town(), "crimes ~ poverty", exposure="people"),
    "density": lambda: gs.fit_density(events(), bandwidth="cvl-adaptive"),
    "kriging": lambda: kriging(sampling="tilt"),
}


@cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.DataWarning)
        return MAKERS[name]()
