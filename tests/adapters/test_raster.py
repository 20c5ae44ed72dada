import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine, from_origin

import geospps as gs

GRID = from_origin(500_000, 4_000_030, 10, 10)
VALUES = np.array([[1.0, 2, 3, 4], [5, np.nan, 7, 8], [9, 10, 11, 12]])


def test_sampling_follows_gdal_and_gives_nan_off_the_raster():
    at = np.array([(5, 25), (10, 30), (20, 10), (40, 0), (15, 15), (41, 5), (np.nan, 5)]) + np.array(
        [500_000, 4e6]
    )
    np.testing.assert_array_equal(gs.Raster(VALUES, GRID).sample(at), [1, 2, 11, 12, np.nan, np.nan, np.nan])


def test_a_raster_comes_back_whole_from_a_file_a_dataset_and_xarray(tmp_path):
    raster = gs.Raster(VALUES, GRID, 32617, name="depth", unit="m", classes={1: "one"})
    raster.to_file(tmp_path / "depth.tif")
    with rasterio.open(tmp_path / "depth.tif") as dataset:
        copies = [gs.read_raster(source) for source in (tmp_path / "depth.tif", dataset, raster.to_xarray())]
    for copy in copies:
        np.testing.assert_array_equal(copy.values, VALUES)
        assert (copy.transform, copy.crs, copy.name, copy.unit) == (GRID, 32617, "depth", "m")
    assert copies[0].classes == {1: "one"}
    assert [path.name for path in tmp_path.iterdir()] == ["depth.tif"]


def test_no_data_scale_offset_and_south_up_are_undone(tmp_path):
    south_up = Affine(10, 0, 500_000, 0, 10, 4_000_000)
    profile = {"width": 4, "height": 3, "count": 1, "dtype": "int16", "transform": south_up, "nodata": -9999}
    with rasterio.open(tmp_path / "packed.tif", "w", **profile) as dataset:
        dataset.write(np.nan_to_num((VALUES[::-1] - 3) * 2, nan=-9999).astype("int16"), 1)
        dataset.scales, dataset.offsets = [0.5], [3]
    raster = gs.read_raster(tmp_path / "packed.tif")
    np.testing.assert_array_equal(raster.values, VALUES)
    assert raster.transform == GRID


@pytest.mark.parametrize(
    ("values", "transform"), [(np.ones(3), GRID), (VALUES, None), (VALUES, (0, 0, 1, 1))]
)
def test_a_raster_needs_two_dimensions_and_a_transform(values, transform):
    with pytest.raises(gs.InputError, match="A raster"):
        gs.Raster(values, transform)
