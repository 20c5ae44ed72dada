"""Every model's export, moved to another folder and opened as a project in QGIS."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from pyproj import CRS

import geospps as gs
from tests.storage import models

OWN_CRS = "+proj=laea +lat_0=45.1 +lon_0=-123 +datum=WGS84 +units=us-ft"
# From the top down. A star marks those that are ticked.
LAYERS = {
    "intensity": "*events.gpkg *window.gpkg intensity_se.tif *intensity.tif",
    "tiled": "*events.gpkg *window.gpkg intensity_se.tif *intensity.tif",
    "scenario": "*window.gpkg intensity_se.tif change.tif *intensity.tif",
    "semiparametric": "*events.gpkg *window.gpkg intensity_se.tif blocks.gpkg *intensity.tif",
    "areal": "baseline.gpkg residuals.gpkg zones.gpkg rate.tif *areas.gpkg",
    "random_effects": "baseline.gpkg residuals.gpkg rate.tif *areas.gpkg",
    "density": "*events.gpkg *window.gpkg intensity_se.tif *intensity.tif",
    "kriging": "*samples.gpkg *window.gpkg prediction_se.tif correction.tif *prediction.tif",
    "crowded": "events.gpkg *window.gpkg intensity_se.tif *intensity.tif",
    "no_crs": "*events.gpkg *window.gpkg intensity_se.tif *intensity.tif",
    "own_crs": "*events.gpkg *window.gpkg intensity_se.tif *intensity.tif",
}


@pytest.fixture(scope="module")
def fits():
    events, window = models.events(), gpd.GeoSeries([models.OUTLINE], crs=models.CRS)
    return {name: models.fitted(name) for name in models.MAKERS} | {
        "crowded": gs.fit_density(gs.simulate.poisson(0.012, window), bandwidth=60),
        "no_crs": gs.fit_density(gs.PointPattern(events.xy, models.OUTLINE), bandwidth=60),
        "own_crs": gs.fit_density(gs.PointPattern(events.points, window.to_crs(OWN_CRS)), bandwidth=200),
    }


@pytest.fixture(scope="module")
def opened(qgis, fits, tmp_path_factory):
    """The moved folder, and what QGIS sees in each project. `qgis` skips the tests where there is none."""
    first = tmp_path_factory.mktemp("projects") / "first"
    for name, fit in fits.items():
        fit.export(first / name)
    moved = first.rename(first.with_name("résultats & cartes"))
    command = ["/usr/bin/python3", Path(__file__).with_name("open_project.py"), *moved.iterdir()]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    return moved, json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("name", LAYERS)
def test_the_project_opens_every_layer_styled_and_in_order(opened, fits, name):
    folder, seen = opened[0] / name, opened[1][name]
    assert " ".join("*" * each["ticked"] + Path(each["file"]).name for each in seen["layers"]) == LAYERS[name]
    assert {Path(each["file"]) for each in seen["layers"]} == {*folder.glob("*.tif"), *folder.glob("*.gpkg")}
    assert all(each["valid"] for each in seen["layers"])
    for each in seen["layers"]:
        file = Path(each["file"])
        plain = "singleSymbol" if file.stem in ("events", "window") else "RuleRenderer"
        assert each["renderer"] == ("singlebandpseudocolor" if file.suffix == ".tif" else plain)
    assert seen["title"] == str(fits[name].summary()).splitlines()[0]


@pytest.mark.parametrize("name", LAYERS)
def test_the_project_opens_on_the_map_in_the_fits_crs(opened, fits, name):
    seen, main = opened[1][name], fits[name]._maps()[0]
    for each in (seen, *seen["layers"]):
        assert (each["crs"] == "") if main.crs is None else CRS(each["crs"]).equals(main.crs)
    bounds = np.array(main.raster.bounds if hasattr(main, "raster") else main.frame.total_bounds)
    margins = (np.array(seen["canvas"]) - bounds) * (-1, -1, 1, 1) / (bounds[2] - bounds[0])
    assert 0 <= margins.min() < 0.05


def colors_at(opened, name, xy):
    west, south, east, north = opened[1][name]["picture"]
    picture = plt.imread(opened[0] / name / "qgis.png")[..., :3] * 255
    rows = (north - xy[:, 1]) / (north - south) * picture.shape[0]
    return picture[rows.astype(int), ((xy[:, 0] - west) / (east - west) * picture.shape[1]).astype(int)]


@pytest.mark.parametrize("name", LAYERS)
def test_qgis_draws_the_main_map_in_our_colours(opened, fits, name):
    main = fits[name]._maps()[0]
    if hasattr(main, "raster"):
        window = getattr(fits[name], "pattern", models.events()).window
        xy = gs.simulate.poisson(400 / window.area, window).xy
        ours, most = main.scale.rgba(main.raster.sample(xy))[:, :3], 3
    else:
        # QGIS has nine classes where our own maps have a continuous scale.
        xy = main.frame.centroid.get_coordinates().to_numpy()
        ours, most = 255 * np.array([to_rgb(color) for color in main.colors()]), 20
    assert np.median(np.abs(colors_at(opened, name, xy) - ours).max(axis=1)) < most


def test_qgis_draws_the_events_over_the_map(opened):
    assert np.median(colors_at(opened, "intensity", models.events().xy).max(axis=1)) < 45


@pytest.mark.usefixtures("bare_reports")
@pytest.mark.filterwarnings("error::geospps.DataWarning")
def test_a_folder_that_qgis_has_only_shown_is_still_the_exports(opened, fits, tmp_path):
    folder = shutil.copytree(opened[0] / "areal", tmp_path / "again")
    assert not list(fits["areal"].export(folder).glob("*earlier*"))
