"""Whether two objects hold the same, judged without the code that saves them."""

from collections.abc import Mapping
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from formulaic import ModelSpec
from geopandas.testing import assert_geodataframe_equal
from scipy.spatial import KDTree


def assert_same(ours, theirs, where="fit"):
    if isinstance(ours, Mapping):
        assert list(ours) == list(theirs), where
        for key in ours:
            assert_same(ours[key], theirs[key], f"{where}[{key!r}]")
        return
    assert type(ours) is type(theirs), where
    if isinstance(ours, pd.DataFrame):
        (assert_geodataframe_equal if isinstance(ours, gpd.GeoDataFrame) else pd.testing.assert_frame_equal)(
            ours, theirs
        )
        assert ours.attrs == theirs.attrs, where
    elif isinstance(ours, pd.Series):
        pd.testing.assert_series_equal(ours, theirs, check_exact=True)
    elif isinstance(ours, np.ndarray | np.generic | float):
        np.testing.assert_array_equal(ours, theirs, err_msg=where, strict=True)
    elif isinstance(ours, list | tuple):
        assert_same(dict(enumerate(ours)), dict(enumerate(theirs)), where)
    elif isinstance(ours, KDTree):
        assert_same(ours.data, theirs.data, where)
    elif isinstance(ours, shapely.STRtree):
        assert_same(ours.geometries, theirs.geometries, where)
    elif isinstance(ours, ModelSpec):
        for name in ("column_names", "term_indices", "term_variables", "transform_state"):
            assert_same(getattr(ours, name), getattr(theirs, name), f"{where}.{name}")
    elif type(ours).__module__.startswith(("geospps", "data_adapters")) and not isinstance(ours, str):
        for name in vars(ours):
            if not isinstance(getattr(type(ours), name, None), cached_property):
                assert_same(getattr(ours, name), getattr(theirs, name), f"{where}.{name}")
    else:
        assert ours == theirs, where
