import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geospps as gs

CONDITIONS = [
    ("kind = 'theft'", lambda t: t.kind == "theft"),
    ('KIND == "theft"', lambda t: t.kind == "theft"),
    ("\"kind\" = 'vol à l''étalage'", lambda t: t.kind.str.startswith("vol")),
    ("kind not in ['theft'] & (value > 7.5)", lambda t: (t.kind != "theft") & (t.value > 7.5)),
    (
        "kind ILIKE 'TH%' OR NOT value >= 6 AND kind <> 'fraud'",
        lambda t: (t.kind == "theft") | ((t.value < 6) & (t.kind != "fraud")),
    ),
    ("6 <= `value` < 8", lambda t: (t.value >= 6) & (t.value < 8)),
    ("when BETWEEN '2021-03-01' AND DATE '2021-06-30'", lambda t: t.when.dt.month.between(3, 6)),
    ("when > 2021-06-30", lambda t: t.when.dt.month > 6),
    ("when = '2021-02' AND when IS NOT NULL", lambda t: t.when.dt.month == 2),
    (
        {"kind": ["theft", "fraud"], "value": slice(7, None)},
        lambda t: t.kind.isin(["theft", "fraud"]) & (t.value >= 7),
    ),
    ({"when": slice("2021-03", datetime.date(2021, 3, 31))}, lambda t: t.when.dt.month == 3),
]


@pytest.fixture(scope="module")
def sources(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    study.points.assign(when=study.points.when.dt.date.astype(str)).to_file(folder / "a.shp")
    study.points.to_file(folder / "a.gpkg")
    study.points.to_crs(4326).to_file(folder / "a.geojson")
    study.points.to_parquet(folder / "a.parquet")
    study.table.to_csv(folder / "us.csv", index=False, date_format="%m/%d/%Y %I:%M:%S %p")
    study.table.to_csv(folder / "de.csv", index=False, date_format="%d.%m.%y", sep=";", decimal=",")
    local = study.points.assign(when=study.points.when.dt.tz_localize("Etc/GMT+8"))
    names = ("a.shp", "a.gpkg", "a.geojson", "a.parquet", "us.csv", "de.csv")
    return [study.points, study.table, local, *(folder / name for name in names)]


@pytest.mark.parametrize(("where", "meant"), CONDITIONS)
def test_a_filter_keeps_the_same_rows_of_every_kind_of_source(study, sources, where, meant):
    expected = study.points.value[meant(study.points)]
    for source in sources:
        points = gs.read_points(source, where=where)
        np.testing.assert_allclose(points.value, expected)
        assert f"Kept {len(expected)} of the {len(study.points)} rows" in points.attrs["notes"][-1]


def rows(where, **columns):
    table = pd.DataFrame(columns)
    return gs.read_points(table.assign(x=1.0, y=2.0), where=where).index.tolist()


@pytest.mark.parametrize(
    "dates",
    [
        ["2021-06-30T23:30:00-07:00", "2021-07-01T00:30:00+02:00", None],
        ["2021/06/30 23:30:00+00", "2021/7/1", ""],
        ["30-Jun-2021", "July 1, 2021", "unknown"],
        ["2021 Jun 30 11:30:00 PM", "2021 Jul 01 12:30:00 AM", None],
        ["6/30/21 23:30", "7/1/21 0:30", None],
        [20210630, 20210701, np.nan],
        [datetime.date(2021, 6, 30), datetime.date(2021, 7, 1), None],
    ],
)
def test_dates_are_read_as_the_clock_shows_them(dates):
    assert rows("day <= '2021-06-30'", day=dates) == [0]
    assert rows("day >= '2021-07-01'", day=dates) == [1]


def test_a_missing_value_passes_neither_a_test_nor_its_opposite():
    assert rows("kind <> 'a'", kind=["a", "b", None, ""]) == [1]
    assert rows("NOT size > 1", size=[1, 2, np.nan]) == [0]
    assert (
        rows("kind IS NULL", kind=["a", "b", None, ""])
        == rows({"kind": None}, kind=["a", "b", None, ""])
        == [2, 3]
    )


def test_spaces_and_accents_match_however_typed_and_a_value_in_no_row_is_pointed_out():
    assert rows("kind = 'big café'", kind=[" big\xa0cafe\u0301", "big cafe"]) == [0]
    with pytest.warns(
        gs.DataWarning, match="No row of the points has 'fruad' in 'kind'. Did you mean 'fraud'"
    ):
        assert rows("kind IN ('theft', 'fruad')", kind=["theft", "fraud"]) == [0]


def test_numbers_compare_as_numbers_however_they_are_stored():
    for codes in ([9, 10], ["9", "10"], ["09", "10"], [9.0, 10.0], pd.Categorical([9, 10])):
        assert (
            rows("code > 9", code=codes)
            == rows("code = '10'", code=codes)
            == rows("code IN (10)", code=codes)
            == [1]
        )
    assert rows("code LIKE '53%'", code=[53033.0, 6001.0]) == [0]
    assert rows("share = 0.1", share=np.float32([0.1, 0.2])) == [0]
    assert rows("a < b", a=["9", "10"], b=[10, 9]) == [0]
    assert rows("armed = true", armed=["False", "True"]) == rows({"armed": True}, armed=[False, True]) == [1]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("knd = 'theft'", "Did you mean 'kind'"),
        ("kind = theft", "single quotes"),
        ("kind = 'Theft'", r"None of the 2 rows.*'kind' holds 'theft', 'fraud'"),
        ("kind = 'theft' AND", "has the end where"),
        ("day > '2021-01-15'", "day or the month first"),
        ("iso > '01/02/2021'", "year first"),
        ("size > 'big'", "holds numbers"),
        ("kind > 3", "cannot be read as numbers"),
        ("__import__('os').getcwd()", "needs one column"),
        (3, "where= is a condition"),
    ],
)
def test_an_unclear_filter_is_refused(where, message):
    with pytest.raises(gs.InputError, match=message):
        rows(
            where,
            kind=["theft", "fraud"],
            day=["01/02/2021", "03/04/2021"],
            iso=["2021-01-02"] * 2,
            size=[1, 2],
        )


@pytest.mark.parametrize("crs", [32610, 4326, 2285])
def test_a_window_keeps_the_same_points_of_every_kind_of_source(study, sources, crs):
    disc = gpd.GeoSeries([study.window.centroid[0].buffer(500)], crs=32610)
    inside = study.points.within(disc[0])
    for source in sources:
        points = gs.read_points(source, window=disc.to_crs(crs), where="kind = 'theft'")
        np.testing.assert_allclose(points.value, study.points.value[inside & (study.points.kind == "theft")])
        assert any(f"Left out {(~inside).sum()} features" in note for note in points.attrs["notes"])


def test_a_window_keeps_polygons_whole_and_leaves_out_those_that_only_border_on_it(study, tmp_path):
    study.zones.to_crs(4326).to_file(tmp_path / "zones.gpkg")
    window = gpd.GeoSeries([shapely.box(550_000, 5_270_000, 550_300, 5_270_250)], crs=32610)
    zones = gs.read_polygons(tmp_path / "zones.gpkg", window=window)
    assert sorted(zones.GEOID) == study.zones.GEOID[:2].tolist()
    np.testing.assert_allclose(zones.to_crs(32610).area, 250**2)


def test_a_window_across_the_antimeridian_keeps_both_sides(tmp_path):
    gpd.GeoSeries.from_xy([179.5, -179.5, 0, 170], [-17] * 4, crs=4326).to_file(tmp_path / "a.gpkg")
    halves = gpd.GeoSeries([shapely.box(179, -18, 180, -16), shapely.box(-180, -18, -179, -16)], crs=4326)
    for window in (halves, halves.to_crs(32760), (179, -18, 181, -16), (179, -18, -179, -16)):
        assert sorted(gs.read_points(tmp_path / "a.gpkg", window=window).geometry.x) == [-179.5, 179.5]


def test_a_window_that_keeps_nothing_says_why(study, tmp_path):
    study.points.to_crs(4326).set_crs(32610, allow_override=True).to_file(tmp_path / "a.gpkg")
    with pytest.raises(gs.InputError, match=r"a.gpkg.*if their coordinates were degrees"):
        gs.read_points(tmp_path / "a.gpkg", window=study.window)
    pattern = gs.PointPattern(study.points, study.window)
    assert len(gs.read_points(tmp_path / "a.gpkg", crs=4326, window=pattern)) == len(pattern)
