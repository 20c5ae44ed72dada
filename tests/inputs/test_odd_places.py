"""Across the antimeridian, near the pole, in overlaps and far away."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from rasterio.transform import from_bounds

import geospps as gs
from tests.storage import models

pytestmark = pytest.mark.filterwarnings("ignore::geospps.DataWarning")


def test_longitude_does_not_jump_across_the_antimeridian():
    random = np.random.default_rng(0)
    x, y = 179 + 2 * random.beta(1, 2, 300), random.random(300)

    def slope(x, *boxes):
        window = gpd.GeoSeries([shapely.box(west, 0, east, 1) for west, east in boxes], crs=4326)
        pattern = gs.PointPattern(np.column_stack([x, y]), window)
        return gs.fit_intensity(pattern, "x", variance="poisson").params["x"]

    across = slope((x + 180) % 360 - 180, (179, 180), (-180, -179))
    assert across == pytest.approx(slope(x - 6, (173, 175)), rel=1e-3)


def test_points_are_counted_in_polygons_that_straddle_the_antimeridian():
    boxes = gpd.GeoSeries([shapely.box(x, -17, x + 0.4, -16) for x in (179.5, 179.9, 180.3)], crs=4326)
    points = gpd.GeoSeries(shapely.points([179.6, 179.95, -179.9, -179.5], -16.5), crs=4326)
    assert list(gs.count_points(points, boxes.to_crs(3460).to_crs(4326))) == [1, 2, 1]


def test_points_in_an_overlap_are_reported_and_those_on_a_border_are_not():
    areas = [shapely.box(0, 0, 2, 1), shapely.box(1, 0, 3, 1), shapely.box(3, 0, 4, 1)]
    with pytest.warns(gs.DataWarning, match="overlap, 1 point went"):
        assert list(gs.count_points([(0.5, 0.5), (1.5, 0.5), (3, 0.5)], areas)) == [1, 1, 1]


def test_a_mean_over_web_mercator_cells_weighs_their_ground():
    area = gpd.GeoSeries([shapely.box(0, 58, 10, 71)], crs=4326)
    transform = from_bounds(*area.to_crs(3857).total_bounds, 5, 2000)
    northings = transform.f + transform.e * (np.arange(2000) + 0.5)
    north = northings > gpd.GeoSeries([shapely.Point(0, 65)], crs=4326).to_crs(3857).y[0]
    low, middle, high = np.sin(np.radians([58, 65, 71]))
    share = gs.zonal_means(gs.Raster(np.tile(north[:, None], 5), transform, 3857), area).item()
    assert share == pytest.approx((high - middle) / (high - low), abs=1e-3)


def test_kriging_doubts_samples_and_locations_that_are_far_away():
    with pytest.warns(gs.DataWarning, match="1 location far from the window"):
        models.kriging("value").predict([(-123, 45), models.PLACES[0]])
    samples = models.samples()
    xy = samples.get_coordinates().to_numpy(copy=True)
    xy[:30] = xy[:30, ::-1]
    with pytest.warns(gs.DataWarning, match="30 samples very far"):
        gs.fit_kriging(samples.set_geometry(shapely.points(xy), crs=samples.crs), "value", models.OUTLINE)


def test_a_table_of_nothing_but_shapes_is_read(tmp_path):
    (tmp_path / "a.csv").write_text("WKT\n" + "".join(f"POINT ({number}.5 2)\n" for number in range(30)))
    assert list(gs.read_points(tmp_path / "a.csv").geometry.x) == list(np.arange(30) + 0.5)
