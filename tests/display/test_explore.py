"""Web maps, as a notebook holds them, in a real browser with no network."""

import re

import folium
import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from rasterio.transform import from_origin

import geospps as gs
from tests.storage import models

WIDTH, HEIGHT, ROW = 600, 360, 400
# The page may not even ask for anything outside itself. The console reports what it would have asked for.
POLICY = "default-src 'unsafe-inline' data:"
BACKGROUND = 221


def quarters(crs, **options):
    """North-west, north-east, south-west and south-east hold 0, 1, 2 and 3."""
    values = np.kron([[0, 1], [2, 3]], np.ones((10, 15)))
    return gs.Raster(values, from_origin(models.WEST, models.SOUTH, 25, 25), crs, name="depth", **options)


def corner_pattern(crs):
    """Events in the south-west quarter alone."""
    xy = np.random.default_rng(0).random((400, 2)) * (375, 250) + (models.WEST, models.SOUTH)
    box = shapely.box(models.WEST, models.SOUTH, models.WEST + 750, models.SOUTH + 500)
    return gs.PointPattern(xy, gpd.GeoSeries([box], crs=crs))


MAPS = {
    "raster": lambda: quarters(models.CRS, unit="m"),
    "raster with no CRS": lambda: quarters(None),
    "points": lambda: corner_pattern(models.CRS),
    "points with no CRS": lambda: corner_pattern(None),
    "choropleth": lambda: models.fitted("random_effects"),
    "classes": lambda: quarters(models.CRS, classes=dict(enumerate(["farm", "wood", "town", "lake"]))),
}


@pytest.fixture(scope="module")
def browsed(chromium):
    cells = "".join(
        f'<div style="width:{WIDTH}px;height:{ROW}px">{make().explore()._repr_html_()}</div>'
        for make in MAPS.values()
    )
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'
    picture, console = chromium(f'{head}<body style="margin:0">{cells}', WIDTH, ROW * (len(MAPS) + 1))
    return {name: picture[n * ROW : n * ROW + HEIGHT] for n, name in enumerate(MAPS)}, console


def where(picture, color, opacity=0.8):
    """The x and y of the pixels of this colour, above the legend and the scale bar."""
    blend = opacity * 255 * np.array(color[:3]) + (1 - opacity) * BACKGROUND
    return np.argwhere(np.abs(picture[:280] - blend).max(axis=2) < 4)[:, ::-1]


def test_a_map_raises_no_error_and_wants_nothing_but_base_map_tiles(browsed):
    tiles = [line for line in browsed[1] if re.search(r"tile\.openstreetmap\.org/\S+\.png", line)]
    assert tiles
    assert browsed[1] == tiles


@pytest.mark.parametrize(
    ("name", "colors"),
    [
        ("raster", colormaps["viridis"](np.arange(4) / 3)),
        ("raster with no CRS", colormaps["viridis"](np.arange(4) / 3)),
        ("classes", colormaps["tab10"].colors[:4]),
    ],
)
def test_a_raster_is_drawn_north_up_in_its_colours(browsed, name, colors):
    patches = [where(browsed[0][name], color) for color in colors]
    assert min(map(len, patches)) > 5000
    north_west, north_east, south_west, south_east = (np.median(patch, axis=0) for patch in patches)
    assert max(north_west[0], south_west[0]) < WIDTH / 2 < min(north_east[0], south_east[0])
    assert max(north_west[1], north_east[1]) < HEIGHT / 2 < min(south_west[1], south_east[1])


@pytest.mark.parametrize("name", ["points", "points with no CRS"])
def test_events_are_drawn_where_they_lie(browsed, name):
    dark = browsed[0][name].max(axis=2) < 110
    x, y = WIDTH // 2, HEIGHT // 2
    assert dark[y + 5 : y + 75, x - 110 : x - 5].mean() > 0.03
    assert not dark[y - 75 : y - 5, x - 110 : x + 110].any()
    assert not dark[y - 75 : y + 75, x + 5 : x + 110].any()
    # The window's outline crosses the way north.
    assert (browsed[0][name][: y - 75, x].max(axis=1) < 180).any()


def test_a_choropleth_puts_each_colour_on_its_area(browsed):
    layer = models.fitted("random_effects")._view()[0]
    northern = np.arange(24, 48)
    patches = [where(browsed[0]["choropleth"], to_rgb(color)) for color in layer.colors()[northern]]
    assert min(map(len, patches)) > 500
    for patch, area in zip(patches, northern, strict=True):
        is_east = area % 8 > 3
        assert ((patch[:, 0] > WIDTH / 2) == is_east).sum() > 500


def links(web):
    return re.findall(r'<(?:script|link)[^>]*(?:src|href)="([^"]+)"', web.get_root().render())


def test_what_the_user_adds_gets_the_libraries_that_folium_links_to():
    web = quarters(models.CRS).explore()
    assert not links(web)
    folium.Marker([45, -123], popup="here").add_to(web)
    assert set(links(web)) == set(links(folium.Map()))
