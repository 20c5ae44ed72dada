import shutil
import warnings

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from rasterio.transform import Affine

import geospps as gs
from data_adapters.warping import grid_in, warp
from geospps.tiled import tiling
from geospps.tiled.result import TiledFit

pytestmark = [
    pytest.mark.filterwarnings("ignore::geospps.DataWarning"),
    pytest.mark.usefixtures("bare_reports"),
]


def both(pattern, formula, layers, side=50, **options):
    fits = [gs.fit_intensity(pattern, formula, layers, tiles=tiles, **options) for tiles in (False, side)]
    assert [isinstance(fit, TiledFit) for fit in fits] == [False, True]
    return fits


def assert_same_fit(whole, tiled):
    assert list(tiled.params.index) == list(whole.params.index)
    assert_allclose(tiled.params, whole.params, rtol=1e-7, atol=1e-9)
    assert_allclose(tiled.conf_int(), whole.conf_int(), rtol=1e-6, atol=1e-8)
    assert sorted(tiled.notes) == sorted(whole.notes)
    assert np.array_equal(tiled.pattern.xy, whole.pattern.xy)
    assert tiled.pattern.window.area == pytest.approx(whole.pattern.window.area, rel=1e-9)


def assert_same_map(one, other):
    assert (one.transform, one.crs, one.name, one.unit) == (
        other.transform,
        other.crs,
        other.name,
        other.unit,
    )
    assert_allclose(one.values, other.values, rtol=1e-6)


def changed(raster, where, value):
    values = raster.values.copy()
    values[where] = value
    return gs.Raster(values, raster.transform, raster.crs)


@pytest.fixture(scope="module")
def fits(world, files):
    return both(world[0], "bs(smooth, df=4) + scale(rough) + C(cover)", files)


@pytest.fixture(scope="module")
def large_fits(large_world):
    return both(large_world[0], "scale(smooth) + rough", large_world[1], side=600)


def test_tiles_give_the_fit_in_memory(fits):
    assert_same_fit(*fits)
    assert_frame_equal(fits[0].compare_variances(), fits[1].compare_variances(), rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"per": "ha", "resolution": 37}, {"crs": "EPSG:4326"}])
def test_tiles_give_the_maps_in_memory(fits, options):
    assert_same_map(*(fit.predict(**options) for fit in fits))
    assert_same_map(*(fit.predict_se(**options) for fit in fits))


def test_tiles_predict_at_locations_on_their_edges_and_outside(fits):
    x, y = np.meshgrid(500_000 + np.arange(-100, 1700, 50), 4_000_000 - np.arange(-100, 1400, 50))
    at = np.column_stack([x.ravel(), y.ravel()])
    with pytest.warns(gs.DataWarning, match="outside the fitted window"):
        values = fits[1].predict(at, per="km2")
    assert_allclose(values, fits[0].predict(at, per="km2"), rtol=1e-6)
    assert_allclose(fits[1].predict_se(at), fits[0].predict_se(at), rtol=1e-6)


def test_tiles_give_the_counts_effects_and_scores_in_memory(fits):
    whole, tiled = fits
    discs = shapely.buffer(shapely.points([(500_500, 3_999_700), (501_100, 3_999_400), (0, 0)]), 330)
    zones = gpd.GeoDataFrame(geometry=discs, crs=whole.pattern.crs)
    assert_frame_equal(tiled.expected_counts(zones), whole.expected_counts(zones), rtol=1e-5)
    assert_frame_equal(tiled.effects(), whole.effects(), rtol=1e-5)
    assert_frame_equal(tiled.partial_residuals("cover"), whole.partial_residuals("cover"), rtol=1e-5)
    assert_allclose(tiled.scores(), whole.scores(), atol=1e-3)


def test_block_sums_give_the_variances_of_the_full_grid(large_fits):
    assert large_fits[1]._score.cells.grid.width == 20
    assert_same_fit(*large_fits)
    assert_same_fit(*(fit.with_variance("thomas") for fit in large_fits))
    assert_same_fit(*(fit.with_variance("poisson") for fit in large_fits))


def test_the_bootstrap_on_block_means_says_so(large_fits):
    whole, tiled = (fit.with_variance(gs.BlockBootstrap(block=2000)) for fit in large_fits)
    assert any("means over 20 m" in note for note in tiled.notes)
    assert_allclose(tiled.bse.iloc[:2], whole.bse.iloc[:2], rtol=0.03)


def test_the_export_holds_every_cell(large_fits, tmp_path, monkeypatch):
    whole, tiled = large_fits
    tiled.export(tmp_path, per="ha")
    assert_same_map(gs.read_raster(tmp_path / "intensity.tif"), whole.predict(per="ha"))
    assert_same_map(gs.read_raster(tmp_path / "intensity_se.tif"), whole.predict_se(per="ha"))
    assert not list(tmp_path.glob("draft*"))
    with rasterio.open(tmp_path / "intensity.tif") as written:
        assert written.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"


def test_a_write_that_fails_silently_leaves_the_earlier_export(fits, tmp_path, monkeypatch):
    before = (fits[1].export(tmp_path) / "intensity.tif").read_bytes()
    assert_same_map(gs.read_raster(tmp_path / "intensity.tif"), fits[0].predict())
    monkeypatch.setattr(rasterio.io.DatasetWriter, "write", lambda *_, **__: None)
    with pytest.raises(gs.InputError, match="could not be written whole"):
        fits[1].export(tmp_path, per="ha")
    assert (tmp_path / "intensity.tif").read_bytes() == before


def test_tiles_leave_out_the_same_ground_with_the_same_warnings(world):
    pattern, layers = world
    cover = changed(layers["cover"], np.s_[20:28, 45:55], 9)
    pattern = pattern._subset(cover.sample(pattern.xy) != 9)
    outside = ~shapely.contains_xy(
        pattern.window.polygon, *np.meshgrid(500_005 + 10 * np.arange(150), 3_999_995 - 10 * np.arange(120))
    )
    layers = {
        "smooth": changed(layers["smooth"], outside, np.nan),
        # A whole tile of this code could not be told from data on its own.
        "rough": changed(layers["rough"], np.s_[45:, 95:], 255),
        "cover": cover,
        "people": changed(changed(cover, np.s_[:], 5), np.s_[10:15, 40:70], 0),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gs.DataWarning)
        whole, tiled = both(pattern, "smooth + rough + C(cover)", layers, offset="np.log(people)")
    assert_same_fit(whole, tiled)
    assert_same_map(whole.predict(), tiled.predict())
    for words in ("value 255", "In 'smooth', ", "There is no data", "class '9'", "offset is infinite"):
        assert sum(words in str(each.message) for each in caught) == 2


@pytest.mark.parametrize("resolution", [None, 25])
def test_tiles_take_every_kind_of_layer(world, resolution):
    pattern, layers = world
    rough, smooth = layers["rough"], layers["smooth"]
    strips = [shapely.box(499_990 + 310 * n, 3_998_000, 500_300 + 310 * n, 4_000_100) for n in range(5)]
    layers = {
        "smooth": smooth,
        "upended": gs.Raster(rough.values[::-1, :130], Affine(10, 0, 500_003, 0, 10, 3_998_800), rough.crs),
        "zone": gpd.GeoDataFrame({"zone": list("abcab")}, geometry=strips, crs=pattern.crs),
        "well": shapely.Point(500_400, 3_999_800),
    }
    formula = "smooth + upended + zone + well + y"
    assert_same_fit(*both(pattern, formula, layers, 50 if resolution else 400, resolution=resolution))


def test_tiles_read_a_raster_in_degrees(world):
    pattern, layers = world
    degrees = gs.Raster([[0]], Affine.identity(), "EPSG:4326").crs
    moved = warp(layers["smooth"], *grid_in(layers["smooth"], degrees), degrees, "nearest")
    assert_same_fit(*both(pattern, "moved", {"moved": moved}, side=150))


@pytest.mark.parametrize("held", [0, 10**6])
def test_a_large_raster_is_tiled_unasked(world, files, held, monkeypatch):
    whole = gs.fit_intensity(world[0], "smooth", files)
    assert not isinstance(whole, TiledFit)
    monkeypatch.setattr(tiling, "MOST_CELLS_IN_MEMORY", 10_000)
    monkeypatch.setattr(tiling, "MOST_CELLS_HELD", held)
    monkeypatch.setattr(tiling, "SIDE", 100)
    tiled = gs.fit_intensity(world[0], "smooth", files)
    assert "in 4 tiles" in str(tiled)
    assert_same_fit(whole, tiled)
    assert not isinstance(gs.fit_intensity(world[0], "smooth", world[1], method="logistic"), TiledFit)


def test_tiles_fit_more_cells_than_may_be_held(world, files):
    fit = gs.fit_intensity(world[0], "smooth", files, tiles=50, max_cells=5000)
    with pytest.raises(gs.InputError, match=r"export\(\)"):
        fit.predict(max_cells=5000)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("smooth", {"tiles": "yes"}, "whole number"),
        ("smooth", {"method": "logistic"}, "Only method='grid'"),
        ("smooth", {"tiles": 16, "max_cells": 500}, "20 times max_cells"),
        ("smooth", {"offset": "np.log(cover / cover.sum())"}, "tiles cannot do"),
        ("np.log(smooth)", {}, "undefined at"),
        ("smooth + I(2 * smooth)", {}, "collinear"),
    ],
)
def test_tiles_refuse_what_they_cannot_fit(world, formula, options, words):
    with pytest.raises(gs.InputError, match=words):
        gs.fit_intensity(world[0], formula, world[1], **{"tiles": 100} | options)


def test_a_gap_that_ends_at_a_tiles_edge_is_left_out_as_in_memory(world):
    layers = {"smooth": changed(world[1]["smooth"], np.s_[10:20, 45:50], np.nan)}
    assert_same_fit(*both(world[0], "smooth", layers, variance="poisson"))


def test_a_scenario_by_tiles_is_that_in_memory(world, files, tmp_path):
    fits = both(
        world[0], "smooth + rough + C(cover)", files, side=80, offset="0.1 * cover", variance="poisson"
    )
    gappy = changed(world[1]["smooth"], np.s_[:30], np.nan)
    whole, tiled = (
        fit.scenario({"rough": gappy, "smooth": "smooth + 1", "cover": "np.where(x > 500_700, 2, cover)"})
        for fit in fits
    )
    assert tiled.notes == whole.notes and len(tiled.notes) == 4
    assert_allclose(tiled.change(), whole.change(), rtol=1e-6)
    assert_same_map(whole.predict_se(resolution=35), tiled.predict_se(resolution=35))
    change = gs.read_raster(tiled.export(tmp_path, per="ha") / "change.tif").values
    assert_allclose(change, whole.predict(per="ha").values - fits[0].predict(per="ha").values, atol=1e-5)
    with pytest.raises(gs.InputError, match="tiles cannot do"):
        fits[1].scenario({"rough": "rough - rough.mean()"})


def test_models_by_tiles_compare_as_in_memory(world):
    pairs = [
        both(world[0], formula, world[1], side=120, variance="poisson") for formula in ("smooth", "rough")
    ]
    whole, tiled = (gs.compare_models(fits, folds=2) for fits in zip(*pairs, strict=True))
    assert_frame_equal(tiled, whole, rtol=1e-6)


def test_a_saved_fit_by_tiles_needs_none_of_its_files(world, files, tmp_path):
    source = shutil.copy(files["smooth"], tmp_path)
    fit = gs.fit_intensity(world[0], "smooth", {"smooth": source}, tiles=80, variance="poisson")
    path, expected = fit.save(tmp_path / "fit"), fit.predict()
    (tmp_path / "smooth.tif").unlink()
    assert_same_map(gs.load(path).predict(), expected)


def test_a_saved_fit_by_tiles_keeps_its_block_sums(large_fits, tmp_path):
    loaded = gs.load(large_fits[1].save(tmp_path / "fit"))
    assert_allclose(loaded.with_variance("auto").bse, large_fits[1].bse, rtol=1e-12)


def test_rasters_too_large_to_hold_are_not_saved(world, files, tmp_path):
    fit = gs.fit_intensity(world[0], "smooth", files, tiles=80, max_cells=10_000, variance="poisson")
    with pytest.raises(gs.InputError, match="'smooth' has 18,000 cells"):
        fit.save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())


def test_a_raster_that_has_changed_is_not_predicted_from(world, files, tmp_path):
    path = shutil.copy(files["smooth"], tmp_path)
    fit = gs.fit_intensity(world[0], "smooth", {"smooth": path}, tiles=True)
    world[1]["cover"].to_file(path)
    with pytest.raises(gs.InputError, match="changed since the fit"):
        fit.predict()
