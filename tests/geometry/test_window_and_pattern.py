import geopandas as gpd
import numpy as np
import pytest
import shapely

import geospps as gs
from geospps.geometry.grid import Grid
from geospps.geometry.overlap import Overlap


def test_cell_coverage_is_shapelys_intersection(islands):
    grid = Grid(-3, 62, 7, 5, 13, 15)
    x, y = grid.centres(np.arange(grid.count)).T
    for polygon in (islands, shapely.box(1, 2, 50.5, 41)):
        expected = shapely.area(
            shapely.intersection(shapely.box(x - 3.5, y - 2.5, x + 3.5, y + 2.5), polygon)
        )
        np.testing.assert_allclose(grid.coverage(polygon).ravel() * 35, expected, atol=1e-4)


def test_overlap_is_shapelys_intersection_with_holes_and_parts(islands):
    shifts = np.vstack([np.random.default_rng(0).uniform(-28, 28, (40, 2)), [(0, 0), (0.1, 0.05)]])
    expected = [islands.intersection(shapely.affinity.translate(islands, *shift)).area for shift in shifts]
    overlap = Overlap.of(gs.PointPattern([[1, 1]], islands).window, reach=40)
    # Where two straight edges nearly meet, interpolation cuts a corner of a quarter cell along their length.
    np.testing.assert_allclose(overlap.at(shifts), expected, rtol=0, atol=60 * overlap.width / 4)
    assert np.median(np.abs(overlap.at(shifts) / expected - 1)) < 1e-4


def test_events_outside_are_counted_and_those_on_the_boundary_kept(islands):
    with pytest.warns(gs.DataWarning, match="Dropped 2 events outside the window"):
        pattern = gs.PointPattern([(0, 0), (60, 7), (25, 30), (63, 30), (5, 5), (5, 5)], islands)
    assert pattern.xy.tolist() == [[0, 0], [60, 7], [5, 5], [5, 5]]
    assert len(pattern.notes) == 1


def test_a_bow_tie_keeps_both_its_halves():
    with pytest.warns(gs.DataWarning, match="Repaired 1 invalid polygon"):
        pattern = gs.PointPattern([(0.2, 1), (1.8, 1)], shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]))
    assert (len(pattern), pattern.window.area) == (2, 2)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_degrees_and_web_mercator_move_to_utm_and_give_the_same_fit(bci, forest, forest_fit, crs):
    trees, plot = (gpd.read_file(bci / name).to_crs(crs) for name in ("trees.shp", "plot.shp"))
    with pytest.warns(gs.DataWarning, match=r"Moved the layers.*UTM zone 17N"):
        pattern = gs.PointPattern(trees, plot)
    fit = gs.fit_intensity(pattern, "elev + grad", forest[1], variance=gs.Thomas(max_distance=100))
    np.testing.assert_allclose(fit.params, forest_fit.params, rtol=1e-6)
    np.testing.assert_allclose(fit.bse, forest_fit.bse, rtol=1e-3)
    assert fit.notes[0] == pattern.notes[0]
    np.testing.assert_allclose(
        fit.predict(trees.get_coordinates().to_numpy()), forest_fit.predict(trees), rtol=1e-6
    )


@pytest.mark.filterwarnings("ignore:Moved the layers")
@pytest.mark.parametrize(("west", "east"), [(-110, -80), (179.5, -179.5)])
def test_wide_windows_and_the_antimeridian_keep_their_true_area(west, east):
    import pyproj

    pattern = gs.PointPattern([(west + 0.2, 35)], [(west, 30), (east, 30), (east, 40), (west, 40)], crs=4326)
    longitudes = np.linspace(west, west + (east - west) % 360, 500)
    ring = np.r_[longitudes, longitudes[::-1]], np.repeat([30, 40], 500)
    assert pattern.window.area == pytest.approx(
        pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*ring)[0], rel=0.002
    )


def test_layers_with_and_without_a_crs_mix_only_when_crs_settles_it(bci):
    trees, plot = (gpd.read_file(bci / name) for name in ("trees.shp", "plot.shp"))
    for pair in [
        (trees.set_crs(None, allow_override=True), plot),
        (trees, plot.set_crs(None, allow_override=True)),
    ]:
        with pytest.raises(gs.InputError, match=r"no CRS.*crs="):
            gs.PointPattern(*pair)
        assert len(gs.PointPattern(*pair, crs=32617)) == 3604
    assert gs.PointPattern(trees, plot.geometry[0]).crs == 32617


@pytest.mark.filterwarnings("ignore:Moved the layers")
def test_points_that_miss_the_window_are_told_why(bci):
    plot = bci / "plot.shp"
    degrees = gpd.read_file(bci / "trees.shp").to_crs(4326)
    swapped = gpd.GeoSeries.from_xy(degrees.geometry.y, degrees.geometry.x, crs=4326)
    for points, message in [
        (swapped, "all would be with x and y swapped"),
        (degrees.set_crs(32617, allow_override=True), "all would be if their coordinates were degrees"),
        ([(5e5, 5e5)], "None of the 1 point .* is in the window"),
        (plot, "Points were expected in plot.shp"),
        (bci / "tree.shp", "does not exist. Did you mean 'trees.shp'"),
        (np.empty((0, 2)), "no points"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            gs.PointPattern(points, plot)
