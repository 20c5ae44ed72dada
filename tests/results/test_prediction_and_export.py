import errno
import xml.etree.ElementTree as ET
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geospps as gs
from geospps.cli import main

pytestmark = pytest.mark.usefixtures("bare_reports")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_prediction_is_the_exponential_of_the_terms(forest, forest_fit):
    trees, layers = forest
    rows = np.column_stack([np.ones(len(trees)), *(layers[name].sample(trees.xy) for name in layers)])
    expected = np.exp(rows @ forest_fit.params)
    np.testing.assert_allclose(forest_fit.predict(trees), expected)
    np.testing.assert_allclose(forest_fit.predict(trees.points.to_crs(4326), per="ha"), expected * 1e4)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", rows, forest_fit.cov_params(), rows))
    np.testing.assert_allclose(forest_fit.predict_se(trees.xy), expected * errors)


@pytest.mark.parametrize("resolution", [2.5, 10, 33])
def test_every_resolution_integrates_to_the_trees(forest, forest_fit, resolution):
    raster = forest_fit.predict(resolution=resolution)
    rows, columns = np.indices(raster.shape)
    x, y = raster.bounds[0] + columns * resolution, raster.bounds[3] - rows * resolution
    cells = shapely.box(x, y - resolution, x + resolution, y)
    inside = shapely.area(shapely.clip_by_rect(cells, *forest[0].window.bounds))
    assert (raster.values * inside).sum() == pytest.approx(3604, rel=2e-3)


def test_one_cell_over_the_whole_window_has_the_error_of_the_count(forest_fit):
    error = forest_fit.with_variance("poisson").predict_se(resolution=2000).values.item()
    assert error * 500_000 == pytest.approx(np.sqrt(3604))


def test_a_map_in_another_crs_holds_the_same_values(forest, forest_fit):
    raster = forest_fit.predict(crs=4326)
    assert raster.crs == 4326
    assert np.nanmedian(np.abs(raster.sample(forest[0].points) / forest_fit.predict(forest[0]) - 1)) < 0.02


def test_locations_outside_the_window_give_nan_and_a_warning(forest_fit):
    with pytest.warns(gs.DataWarning, match="2 locations outside"):
        values = forest_fit.predict([(0, 0), (626000, 1012000), (np.nan, 1)])
    assert np.isnan(values).tolist() == [True, False, True]


def test_the_export_holds_what_predict_gives(forest, forest_fit, tmp_path):
    folder = forest_fit.export(tmp_path / "é t", per="ha")
    xy = forest[0].xy + 0.01
    with rasterio.open(folder / "intensity.tif") as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (dataset.crs.to_epsg(), dataset.units) == (32617, ("events per ha",))
        np.testing.assert_allclose(
            [value[0] for value in dataset.sample(xy[:300])], forest_fit.predict(xy[:300], per="ha")
        )
    table = pd.read_csv(folder / "coefficients.csv", index_col=0)
    np.testing.assert_allclose(table[["lower", "upper"]], forest_fit.conf_int())
    assert (folder / "summary.txt").read_text(encoding="utf-8").strip() == forest_fit.summary()
    assert len(gpd.read_file(folder / "events.gpkg")) == 3604
    for layer in [*folder.glob("*.tif"), *folder.glob("*.gpkg")]:
        assert ET.parse(layer.with_suffix(".qml")).getroot().tag == "qgis"


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(("step", "count"), [("write_bytes", 2), ("replace", 3), ("replace", 15)])
def test_a_failed_export_leaves_earlier_files_as_they_were(
    forest_fit, tmp_path, monkeypatch, failure, step, count
):
    before = contents(forest_fit.export(tmp_path))
    real, calls = getattr(Path, step), iter(range(1000))

    def failing(*arguments):
        if next(calls) == count:
            raise failure
        return real(*arguments)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(gs.InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        forest_fit.with_variance("poisson").export(tmp_path, per="ha")
    assert contents(tmp_path) == before


def test_the_table_shows_in_html_and_the_maps_draw(forest_fit):
    html = forest_fit._repr_html_()
    assert "<td>0.02140</td><td>0.01998</td>" in html
    ax = forest_fit.plot()
    np.testing.assert_allclose(ax.images[0].get_array(), forest_fit.predict(per="ha").values)
    assert ax.child_axes[0].get_ylabel() == "intensity (events per ha)"
    plt.close(ax.figure)
    web = forest_fit.explore()
    (south, west), (north, east) = web.get_bounds()
    assert (south, west, north, east) == pytest.approx((9.1514, -79.8554, 9.1560, -79.8462), abs=2e-4)
    assert "events per ha" in web.get_root().render()


def test_the_demo_map_integrates_to_the_trees(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    assert "5.847" in capsys.readouterr().out
    with rasterio.open(tmp_path / "intensity.tif") as dataset:
        assert dataset.read(1).sum() * np.prod(dataset.res) == pytest.approx(3604)


def test_the_intensity_command_fits_files_and_refuses_in_one_line(bci, forest_fit, tmp_path, capsys):
    files = [str(bci / "trees.shp"), str(bci / "plot.shp")]
    options = ["-c", f"elev={bci / 'elev.tif'}", "-c", f"grad={bci / 'grad.tif'}", "--out", str(tmp_path)]
    assert main(["intensity", *files, "elev + grad", *options, "--variance", "poisson"]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "coefficients.csv").estimate, forest_fit.params)
    capsys.readouterr()
    assert main(["intensity", *files, "elev + slope", *options]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert "no layer 'slope'" in printed.err
