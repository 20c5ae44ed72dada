import tracemalloc
import zipfile

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
from rasterio.transform import Affine, from_origin

import geospps as gs


@pytest.fixture(scope="module")
def western(study):
    """The fit without the ten eastern columns."""
    return study.fit(window=gpd.GeoSeries([shapely.box(550_000, 5_270_000, 551_500, 5_271_500)], crs=32610))


def coded(study, code, dtype):
    values = study.height.values.astype(dtype)
    values[:, 30:] = code
    return values


@pytest.mark.parametrize(
    ("code", "dtype", "declared"),
    [
        *[(-9999, "int16", -9999), (np.nan, "float32", None), (0, "uint8", 0), (-9999, "float32", -3.4e38)],
        *[(-9999, "float32", None), (-32768, "int16", None), (-3.4028235e38, "float32", None)],
        *[(255, "uint8", None), (65535, "uint16", None), (-999.9, "float32", None), (1e20, "float32", None)],
        *[
            (9.96921e36, "float64", None),
            (-2147483648, "int32", None),
            (-1.7976931348623157e308, "float64", None),
        ],
    ],
)
def test_no_data_shrinks_the_window_whether_declared_or_not(study, western, tiff, code, dtype, declared):
    fit = study.fit(height=tiff(coded(study, code, dtype), nodata=declared))
    study.check(fit, western)
    lost = len(study.points) - len(western.pattern)
    assert any(
        f"25% of the window: left out that area (750,000 m²) and its {lost} events" in n for n in fit.notes
    )


def test_codes_are_found_in_memory_and_two_at_once(study, western):
    values = coded(study, -9999, "float32")
    values[:, 35:] = -32768
    raster = gs.Raster(values, study.height.transform, 32610)
    study.check(study.fit(height=raster), western)
    study.check(study.fit(height=raster.to_xarray()), western)
    assert raster.values.min() == -32768


def test_values_that_only_look_like_codes_are_kept(study, tiff):
    depths = np.linspace(-9999, 0, 1200).reshape(30, 40)
    for values in (depths, np.uint8(255) * (depths < -5000), np.linspace(0, 255, 1200).reshape(30, 40)):
        np.testing.assert_array_equal(gs.read_raster(tiff(values)).values, values)
    kept = gs.read_raster(tiff(coded(study, 255, "uint8")), nodata=False)
    assert len(study.fit(height=kept).pattern) == len(study.points)
    assert np.isnan(gs.read_raster(tiff(coded(study, -1, "int16")), nodata=-1).values).sum() == 300


def test_a_mask_band_and_a_different_mask_in_each_layer(study, western, tiff):
    values, columns = study.height.values, np.broadcast_to(np.arange(40), (30, 40))
    study.check(study.fit(height=tiff(values, mask=columns < 30)), western)
    first, second = (
        tiff(values, mask=columns < 35),
        tiff(values**2, "b.tif", mask=(columns < 30) | (columns > 36)),
    )
    expected = study.fit(window=western.pattern, formula="height + I(height**2)")
    study.check(study.fit(height=first, formula="height + b", b=second), expected)


def test_a_point_a_hair_into_no_data_is_kept_and_one_off_the_raster_is_not(study, tiff):
    xy = np.vstack([study.xy[study.xy[:, 0] < 551_500], [(551_500.01, 5_270_720), (551_600, 5_270_720)]])
    expected = study.fit(
        xy[:-1] - (0.02, 0) * (xy[:-1, :1] > 551_500), height=tiff(coded(study, np.nan, float))
    )
    for values in (coded(study, np.nan, float), study.height.values[:, :30]):
        fit = study.fit(xy, height=tiff(values))
        study.check(fit, expected)
        assert len(fit.pattern) == len(xy) - 1


def test_a_raster_clipped_to_the_window_loses_no_event_on_the_rim(study, tiff):
    disc = study.window.centroid.buffer(700)
    outside = rasterio.features.geometry_mask(disc, (30, 40), study.height.transform)
    fit, whole = (
        study.fit(window=disc, height=tiff(study.height.values, mask=~outside)),
        study.fit(window=disc),
    )
    assert len(fit.pattern) == len(whole.pattern)
    study.check(fit, whole, rtol=0.01)


def test_scale_and_offset_are_applied(study, tiff):
    packed = ((study.height.values - 20) * 100).astype("int16")
    study.check(study.fit(height=tiff(packed, properties={"scales": [0.01], "offsets": [20]})))


def test_any_layout_of_the_same_cells_gives_the_same_fit(study, tiff):
    values, grid = study.height.values, study.height.transform
    for stored, transform in [
        (values[::-1], grid @ Affine(1, 0, 0, 0, -1, 30)),
        (values[:, ::-1], grid @ Affine(-1, 0, 40, 0, 1, 0)),
        (values.T, grid @ Affine(0, 1, 0, 1, 0, 0)),
        (values.repeat(2, 0).repeat(3, 1), grid @ Affine.scale(1 / 3, 1 / 2)),
        (np.pad(values, 7, mode="edge"), grid @ Affine.translation(-7, -7)),
        (values, grid @ Affine.translation(1e-7, -1e-7) @ Affine.scale(1 + 1e-9)),
    ]:
        layers = {"height": tiff(stored, transform=transform), "b": gs.Raster(values**2, grid, 32610)}
        study.check(
            study.fit(formula="height + b", **layers), study.fit(formula="height + I(height**2)"), 1e-5
        )


@pytest.mark.parametrize(("crs", "angle"), [(32610, 30), (4326, 0), (3857, 0), (5070, 0), (2285, -70)])
def test_a_rotated_or_reprojected_raster_gives_the_same_slopes(study, tiff, crs, angle):
    def smooth(x, y):
        return 20 * np.sin((x - 550_000) / 350) + (y - 5_270_000) / 50

    area = study.window.to_crs(crs)
    (west, south, east, north), side = area.total_bounds, 400
    size = 1.6 * max(east - west, north - south) / side
    transform = Affine.translation((west + east) / 2, (south + north) / 2) @ Affine.rotation(angle)
    transform @= Affine.scale(size, -size) @ Affine.translation(-side / 2, -side / 2)
    centres = transform @ np.meshgrid(np.arange(side) + 0.5, np.arange(side) + 0.5)
    values = smooth(*pyproj.Transformer.from_crs(crs, 32610, always_xy=True).transform(*centres))
    study.check(
        study.fit(height=tiff(values, crs=crs, transform=transform)), study.fit(height=smooth), rtol=0.01
    )


def test_bands_are_chosen_by_name_or_number(study, tiff):
    path = tiff(
        [study.height.values * 0, study.height.values], properties={"descriptions": ("zero", "élévation")}
    )
    for layer in ((path, 2), (path, "élévation"), gs.read_raster(path, band=2)):
        study.check(study.fit(height=layer))
    study.check(study.fit(formula="élévation", **{"élévation": path}))
    with pytest.raises(gs.InputError, match=r"layer.tif has 2 bands.*'zero', 'élévation'.*band="):
        study.fit(height=path)


@pytest.mark.parametrize("name", ["a.asc", "a.img", "a.nc", "a.gpkg", "a.bil", "a.zip", "new! é.tif"])
def test_other_raster_formats_give_the_same_fit(study, tiff, tmp_path, name):
    source = tiff(study.height.values.astype("float32"))
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.write(source, "tiles/layer.tif")
    else:
        drivers = {
            "bil": "EHdr",
            "nc": "netCDF",
            "gpkg": "GPKG",
            "img": "HFA",
            "asc": "AAIGrid",
            "tif": "GTiff",
        }
        rasterio.shutil.copy(source, tmp_path / name, driver=drivers[name.rpartition(".")[2]])
    study.check(study.fit(height=tmp_path / name))


def test_one_raster_of_several_in_a_file_is_chosen_by_name(study, tiff, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, values in (("slope", study.height.values**2), ("height", study.height.values)):
            source = tiff(values.astype("float32"))
            archive.write(source, f"{name}.tif")
            options = {"raster_table": name, "append_subdataset": "YES"}
            rasterio.shutil.copy(source, tmp_path / "a.gpkg", driver="GPKG", **options)
    for path in (tmp_path / "a.zip", tmp_path / "a.gpkg"):
        study.check(study.fit(height=path))
        np.testing.assert_array_equal(gs.read_raster(path, band="slope").values, study.height.values**2)
        with pytest.raises(gs.InputError, match=r"(?i)holds 2 rasters.*'slope'.*band="):
            gs.read_raster(path)


def test_land_cover_in_another_crs_keeps_its_codes_and_a_class_without_events_is_named(study, tiff):
    west, _, _, north = study.window.to_crs(4326).total_bounds
    codes = np.tile(np.array([11, 42, 81], dtype="uint8").repeat(5), (40, 4))
    path = tiff(codes, crs=4326, transform=from_origin(west - 0.001, north + 0.001, 0.0005, 0.0005))
    with rasterio.open(path, "r+") as file:
        file.update_tags(class_11="étang", class_42="forêt")
    cover = gs.read_raster(path).sample(study.points)
    fit = study.fit(study.points[cover != 11], height=path, formula="C(height)")
    assert fit.params.index.tolist() == ["Intercept", "C(height)[T.81]"]
    (note,) = (note for note in fit.notes if "No event lies in class 'étang'" in note)
    # The area goes by whole cells of the fit's grid, and with it the events in those that the class's edge cuts.
    assert note.endswith(f"its {(cover != 11).sum() - len(fit.pattern)} events.")


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6), (1e-12, 1e-6)])
def test_huge_and_tiny_values_give_the_same_fit(study, tiff, scale, shift):
    fit = study.fit(height=tiff(study.height.values * scale + shift))
    np.testing.assert_allclose(fit.params["height"] * scale, study.clean.params["height"], rtol=1e-6)
    np.testing.assert_allclose(fit.bse["height"] * scale, study.clean.bse["height"], rtol=1e-6)


def test_constant_and_collinear_layers_are_named(study, tiff):
    with pytest.raises(gs.InputError, match="'flat' is constant"):
        study.fit(formula="height + flat", flat=tiff(np.full((30, 40), 0.1)))
    with pytest.raises(gs.InputError, match="'height', 'feet' are collinear"):
        study.fit(formula="height + feet", feet=tiff(np.float32(study.height.values / 0.3048)))


def test_only_the_window_of_a_national_raster_is_read(study, tmp_path):
    transform = study.height.transform @ Affine.translation(-10_000, -20_000)
    profile = {"width": 90_000, "height": 60_000, "count": 1, "dtype": "float32", "crs": 32610, "tiled": True}
    with rasterio.open(tmp_path / "nation.tif", "w", transform=transform, sparse_ok=True, **profile) as file:
        file.write(study.height.values, 1, window=((20_000, 20_030), (10_000, 10_040)))
    study.check(study.fit(height=tmp_path / "nation.tif"))
    assert gs.read_raster(tmp_path / "nation.tif", window=study.window.to_crs(4326)).values.size < 2000
    with pytest.raises(
        gs.InputError, match=r"nation.tif would take 5,400,000,000 cells.*window=.*max_cells="
    ):
        gs.read_raster(tmp_path / "nation.tif")


@pytest.mark.parametrize("resolution", [0.001, 1e-320])
def test_too_fine_a_grid_is_refused_before_its_memory_is_taken(study, resolution):
    pattern = study.clean.pattern
    tracemalloc.start()
    for job in (
        study.clean.predict,
        lambda resolution: gs.fit_intensity(pattern, "x", resolution=resolution),
    ):
        with pytest.raises(gs.InputError, match="larger resolution="):
            job(resolution=resolution)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_a_misplaced_or_damaged_raster_is_refused_by_name(study, tiff):
    values = study.height.values
    for profile, message in [
        ({"crs": None}, "no CRS on the raster layer.tif"),
        ({"transform": from_origin(3e5, 4e6, 50, 50)}, "layer.tif does not overlap"),
        ({"crs": 4326}, "layer.tif is in degrees"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            study.fit(height=tiff(values, **profile))
    path = tiff(values)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(gs.InputError, match=r"layer.tif.*damaged"):
        study.fit(height=path)
