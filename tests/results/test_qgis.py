import matplotlib.pyplot as plt
import numpy as np
import pytest

import geospps as gs
from data_adapters.maps import RasterMap
from geospps.cli import main

pytestmark = pytest.mark.usefixtures("bare_reports")


def test_qgis_opens_the_demo_in_place_and_in_our_colours(qgis, forest, forest_fit, tmp_path):
    main(["demo", "--out", str(tmp_path)])
    xy = forest[0].xy[::40] + 0.01
    seen = qgis(tmp_path / "map.png", [tmp_path / "intensity.tif"], xy.tolist())
    assert (seen["renderers"], seen["crs"]) == (["singlebandpseudocolor"], ["EPSG:32617"])
    assert seen["bounds"] == pytest.approx(forest[0].window.bounds)
    np.testing.assert_allclose(seen["values"], forest_fit.predict(xy), rtol=1e-6)
    raster = gs.read_raster(tmp_path / "intensity.tif")
    drawn = plt.imread(tmp_path / "map.png")[2::5, 2::5, :3] * 255
    ours = RasterMap("intensity", raster).scale.rgba(raster.values[::2, ::2])[..., :3]
    assert np.median(np.abs(drawn - ours)) < 3
