import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from data_adapters.census import read_tracts
from data_adapters.errors import DataWarning, InputError

GEOIDS = ["06001400100", "06001400201", "06003000100"]


@pytest.fixture
def polygons():
    boxes = [shapely.box(i, 0, i + 1, 1) for i in range(3)]
    return gpd.GeoDataFrame({"GEOID10": GEOIDS, "STATEFP10": "06"}, geometry=boxes, index=[7, 3, 5])


@pytest.mark.parametrize(
    "keys",
    [
        {"GEOID": GEOIDS},
        {"geoid": [int(key) for key in GEOIDS]},
        {"FIPS": [float(key) for key in GEOIDS]},
        {"GEO_ID": [f"1400000US{key}" for key in GEOIDS]},
        {"state": [6, 6, 6], "county": [1, 1, 3], "tract": [400100, 400201, 100]},
        {"state": ["06"] * 3, "county": ["001", "001", "003"], "tract": ["4001", "4002.01", "1"]},
    ],
)
@pytest.mark.parametrize("key", [None, "GEOID10"])
def test_a_geoid_joins_however_it_is_written(polygons, keys, key, tmp_path):
    table = pd.DataFrame(keys | {"people": [10, 20, 30]}).iloc[::-1]
    table.to_csv(tmp_path / "table.csv", index=False)
    for source in (table, tmp_path / "table.csv"):
        tracts = read_tracts(polygons, source, key)
        assert tracts["people"].to_dict() == {7: 10, 3: 20, 5: 30}
        assert tracts["GEOID10"].tolist() == GEOIDS


def test_unmatched_keys_are_counted_on_both_sides(polygons):
    table = pd.DataFrame({"GEOID": [*GEOIDS[:2], "1", "2"], "people": [1, 2, 3, 4]})
    with pytest.warns(DataWarning, match="1 of the 3 areas.*2 of its 4 rows"):
        tracts = read_tracts(polygons, table)
    np.testing.assert_array_equal(tracts["people"], [1, 2, np.nan])
    assert len(tracts.attrs["notes"]) == 1


@pytest.mark.parametrize(
    ("table", "key", "cause"),
    [
        ({"GEOID": [*GEOIDS, GEOIDS[0]]}, None, "repeats 1 key"),
        ({"GEOID": ["1", "2"]}, None, "None of the 3 keys"),
        ({"code": GEOIDS}, None, "pass key="),
        ({"GEOID": GEOIDS}, "typo", "'typo' is not found"),
    ],
)
def test_a_join_that_cannot_be_right_is_refused(polygons, table, key, cause):
    with pytest.raises(InputError, match=cause):
        read_tracts(polygons, pd.DataFrame(table), key)


def test_text_from_the_census_api_becomes_numbers(polygons):
    table = pd.DataFrame({"code": GEOIDS, "income": ["51000", "-666666666", None]})
    with pytest.warns(DataWarning, match="666666666"):
        tracts = read_tracts(polygons, table, ("GEOID10", "code"))
    np.testing.assert_array_equal(tracts["income"], [51000, np.nan, np.nan])


def test_a_column_in_both_is_kept_twice_only_if_it_differs(polygons):
    table = pd.DataFrame({"GEOID10": GEOIDS, "STATEFP10": ["a", "b", "c"]})
    with pytest.warns(DataWarning, match="STATEFP10_table"):
        assert list(read_tracts(polygons, table)) == ["GEOID10", "STATEFP10", "geometry", "STATEFP10_table"]


def test_tiger_tracts_of_2010_with_a_table_of_2020_say_what_is_unmatched(shared_data):
    table = shared_data / "seattle" / "census.csv"
    with pytest.warns(DataWarning, match="redrawn at each census"):
        tracts = read_tracts(shared_data / "as_downloaded" / "tl_2010_53033_tract10.zip", table)
    assert len(tracts) == 398
    assert (
        tracts["pop2020"].notna().sum()
        == tracts["GEOID10"].isin(pd.read_csv(table, dtype=str)["GEOID"]).sum()
    )
