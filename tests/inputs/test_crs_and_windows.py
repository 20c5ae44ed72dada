import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine

import geospps as gs

CUSTOM = "+proj=tmerc +lon_0=-122.3 +lat_0=47 +x_0=100000 +datum=WGS84 +units=us-ft"


@pytest.mark.parametrize(
    "crs", [4326, 4269, 3857, 3395, 4087, 2285, "ESRI:102748", CUSTOM, "EPSG:26910+5703"]
)
def test_a_window_in_any_crs_gives_the_same_slopes(study, tmp_path, crs):
    study.window.to_crs(crs).to_file(tmp_path / "window.shp")
    fit = study.fit(study.points.to_crs(5070), tmp_path / "window.shp")
    study.check(fit, rtol=0.01)
    window = fit.pattern.window
    assert window.area * window._unit.metres**2 == pytest.approx(3e6, rel=0.002)


def test_distances_and_columns_in_other_crss_give_the_same_slopes(study):
    stops, road = study.points[::40], gpd.GeoSeries([shapely.LineString(study.xy[:2])], crs=32610)
    layers, formula = {"stops": stops, "road": road, "income": study.zones}, "income + stops + road"

    def fit(window, layers):
        pattern = gs.PointPattern(study.points, window)
        return gs.fit_intensity(
            pattern, formula, layers, variance="poisson", resolution=10 / pattern.window._unit.metres
        )

    moved = {
        name: layer.to_crs(crs) for (name, layer), crs in zip(layers.items(), (4326, 3857, 5070), strict=True)
    }
    study.check(fit(study.window.to_crs(2285), moved), fit(study.window, layers), rtol=0.01)


def test_swapped_columns_are_named(study, tmp_path):
    study.table.rename(columns={"lon": "lat", "lat": "lon"}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(gs.InputError, match=r"a.csv.*swapped: pass x='lat', y='lon'"):
        study.fit(tmp_path / "a.csv")
    study.check(study.fit(gs.read_points(tmp_path / "a.csv", x="lat", y="lon")))
    pd.DataFrame(study.xy, columns=["y", "x"]).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(gs.InputError, match=r"b.csv.*all would be with x and y swapped: pass x='y', y='x'"):
        study.fit(tmp_path / "b.csv", crs=32610)


def test_a_swap_that_leaves_some_points_inside_is_caught(study):
    with pytest.raises(gs.InputError, match="none would be with x and y swapped"):
        gs.PointPattern((study.xy - study.window.total_bounds[:2])[:, ::-1], (0, 0, 2000, 1500))


@pytest.mark.parametrize("crs", [32610, 3857, CUSTOM])
def test_degrees_labelled_as_metres_are_refused_in_every_role(study, crs):
    def mislabelled(layer):
        return layer.to_crs(4326).set_crs(crs, allow_override=True)

    for layers in [
        {"points": mislabelled(study.points)},
        {"points": mislabelled(study.points), "window": mislabelled(study.window)},
        {"height": mislabelled(study.points[:9])},
        {"height": gs.Column(mislabelled(study.zones), "income")},
        {"height": gs.Raster(study.height.values, Affine(0.01, 0, -122.5, 0, -0.01, 47.7), crs)},
    ]:
        with pytest.raises(gs.InputError, match=r"degrees.*EPSG:4326"):
            study.fit(**layers)


def test_metres_labelled_as_degrees_are_refused(study):
    for role, layer in (("points", study.points), ("window", study.window)):
        with pytest.raises(gs.InputError, match=r"is in degrees, but its coordinates reach"):
            study.fit(**{role: layer.set_crs(4326, allow_override=True)})


@pytest.mark.parametrize("role", ["points", "window", "stops"])
def test_a_missing_prj_is_refused_until_crs_settles_it(study, tmp_path, role):
    layers = {
        "points": study.points[["geometry"]],
        "window": study.window,
        "stops": study.points[["geometry"]][:9],
    }
    expected = study.fit(formula="stops", **layers)
    layers[role].to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    layers[role] = tmp_path / "bare.shp"
    with pytest.raises(gs.InputError, match=r"no CRS.*crs="):
        study.fit(formula="stops", **layers)
    study.check(study.fit(formula="stops", crs=32610, **layers), expected)


def test_doubtful_planes_are_warned_of(study):
    points, window = (
        layer.to_crs(4326).set_crs(None, allow_override=True) for layer in (study.points, study.window)
    )
    assert "look like degrees" in gs.PointPattern(points, window).notes[0]
    assert "Lengths in" in gs.PointPattern(study.points, study.window.to_crs(32617)).notes[0]
    assert gs.PointPattern(study.points, study.window.to_crs(2285)).notes == []


def test_points_on_the_boundary_in_degrees_are_kept():
    along = np.linspace(0, 1, 50)
    xy = np.vstack([np.column_stack([-122.5 + 0.5 * along, np.full(50, edge)]) for edge in (47.5, 47.75)])
    assert len(gs.PointPattern(xy, (-122.5, 47.5, -122, 47.75), crs=4326)) == 100


def test_many_polygons_with_overlaps_slivers_and_bow_ties_are_one_window(study):
    west, south, east, north = study.window.total_bounds
    bow_tie = shapely.Polygon([(west, south), (east, north), (east, south), (west, north)])
    sliver = shapely.Polygon([(west, south), (east, south), (west + 9, south)])
    rest = study.window.geometry[0].difference(shapely.make_valid(bow_tie))
    window = gpd.GeoSeries([bow_tie, sliver, None, rest, *study.zones.geometry[:9]], crs=32610)
    study.check(study.fit(window=window))
    study.check(study.fit(window=study.zones.to_crs(4326)), rtol=1e-4)


def test_a_hole_takes_its_area_and_events_out(study):
    hole = study.zones.geometry[19]
    pattern = gs.PointPattern(study.points, study.window.difference(hole))
    assert (pattern.window.area, len(pattern)) == (3e6 - 250**2, (~study.points.within(hole)).sum())


@pytest.mark.parametrize("west", [-180, 0, 179, -181])
def test_a_study_across_the_antimeridian_gives_the_slopes_of_one_elsewhere(west):
    def wave(longitude, latitude):
        return np.sin(np.radians(longitude) * 300) + latitude

    def fit(middle, west, columns):
        x, y = np.meshgrid(west + (np.arange(columns) + 0.5) / 20, -16 - (np.arange(40) + 0.5) / 20)
        values = wave((x - middle + 180) % 360 - 180, y)
        raster = gs.Raster(np.where(y < -17.5, np.nan, values), Affine(0.05, 0, west, 0, -0.05, -16), 4326)
        points = gpd.GeoSeries.from_xy((xy[:, 0] + middle + 180) % 360 - 180, xy[:, 1], crs=4326)
        halves = [
            shapely.box((edge + 180) % 360 - 180, -17.52, (edge + 180) % 360 - 179.5, -16.5)
            for edge in (middle - 0.5, middle)
        ]
        pattern = gs.PointPattern(points, gpd.GeoSeries(halves, crs=4326))
        return gs.fit_intensity(pattern, "z", {"z": raster}, variance="poisson", max_cells=200_000), points

    random = np.random.default_rng(1)
    xy = random.uniform((-0.5, -17.5), (0.5, -16.5), (2000, 2))
    xy = xy[random.uniform(size=2000) < np.exp(wave(*xy.T) + 15.5)]
    (across, points), (elsewhere, _) = fit(180, west, 40 if abs(west) % 180 else 7200), fit(0, 0, 7200)
    np.testing.assert_allclose([across.params, across.bse], [elsewhere.params, elsewhere.bse], rtol=1e-3)
    in_degrees = across.predict(crs=4326)
    assert in_degrees.bounds[2] - in_degrees.bounds[0] < 1.1
    assert np.nanmedian(np.abs(in_degrees.sample(points) / across.predict(points) - 1)) < 0.01
    (_, left), (_, right) = across.explore().get_bounds()
    assert 1 <= right - left < 1.1


@settings(max_examples=8)
@given(st.integers(0, 3), st.floats(-1e7, 1e7), st.sampled_from([1e-3, 0.3048, 1, 1e3]), st.randoms())
def test_shifting_turning_rescaling_and_shuffling_change_only_the_intercept(
    study, turns, shift, scale, random
):
    def fit(move, order, formula):
        xy, corners = (np.column_stack(move @ tuple(at.T)) for at in (study.xy[order], outline))
        rasters = {"a": study.height.values, "b": study.height.values[::-1, ::-1] ** 2}
        layers = {name: gs.Raster(values, move @ study.height.transform) for name, values in rasters.items()}
        return gs.fit_intensity(gs.PointPattern(xy, corners), formula, layers, variance=gs.Thomas())

    outline, count = shapely.get_coordinates(study.window.geometry[0]), len(study.xy)
    move = Affine.scale(scale) @ Affine.translation(shift, -shift) @ Affine.rotation(90 * turns)
    moved = fit(move, random.sample(range(count), count), "b + a")
    still = fit(Affine.identity(), np.arange(count), "a + b")
    np.testing.assert_allclose(moved.params[["a", "b"]], still.params[["a", "b"]], rtol=1e-5)
    np.testing.assert_allclose(moved.bse[still.bse.index], still.bse, rtol=1e-3)
    assert moved.params["Intercept"] == pytest.approx(still.params["Intercept"] - 2 * np.log(scale), abs=1e-5)


def test_a_crs_that_is_no_map_is_refused(study):
    for crs in ("UTM ten", pyproj.CRS(4978), 5703):
        with pytest.raises(gs.InputError, match="EPSG:4326"):
            gs.read_points(study.xy, crs=crs)
