import gzip
import shutil
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geospps as gs


def plain(study):
    return study.points.drop(columns="when")


def zipped(path, files, folder=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
            archive.writestr(f"__MACOSX/{folder}._{file.name}", "resource fork")
    return path


@pytest.mark.parametrize(
    "name",
    [
        "a.shp",
        "a.gpkg",
        "a.geojson",
        "a.fgb",
        "a.parquet",
        "a.gdb",
        "é ß 東.shp",
        "new! (1); #2 50%.gpkg",
        "a!b.shp",
    ],
)
def test_every_vector_format_gives_the_same_fit(study, tmp_path, name):
    paths = []
    for folder, layer in (("points", plain(study)), ("window", study.window)):
        (tmp_path / folder).mkdir()
        path = (tmp_path / folder / name).with_stem("saved")
        if name.endswith("parquet"):
            layer.to_parquet(path)
        else:
            layer.to_file(path, driver="OpenFileGDB" if name.endswith("gdb") else None)
        for part in list(path.parent.iterdir()):
            part.rename(part.with_stem(name.rpartition(".")[0]))
        paths.append(tmp_path / folder / name)
    study.check(study.fit(*paths))


@pytest.mark.parametrize("folder", ["", "Données 2021/shapes/"])
def test_a_zipped_shapefile_is_read_at_any_depth(study, tmp_path, folder):
    plain(study).to_file(tmp_path / "a.shp")
    study.check(study.fit(zipped(tmp_path / "a b.ZIP", list(tmp_path.glob("a.*")), folder)))


def test_a_zipped_geodatabase_and_packed_tables_are_read(study, tmp_path):
    plain(study).to_file(tmp_path / "a.gdb", driver="OpenFileGDB")
    study.table.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress((tmp_path / "a.csv").read_bytes()))
    study.check(study.fit(zipped(tmp_path / "gdb.zip", (tmp_path / "a.gdb").iterdir(), "a.gdb/")))
    study.check(study.fit(zipped(tmp_path / "csv.zip", [tmp_path / "a.csv"])))
    study.check(study.fit(tmp_path / "a.csv.gz"))


def test_several_layers_or_sheets_are_listed_and_chosen_by_name_or_number(study, tmp_path):
    study.points.to_file(tmp_path / "a.gpkg", layer="crimes")
    study.points[:5].to_file(tmp_path / "a.gpkg", layer="arrests")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        study.table.to_excel(book, sheet_name="crimes", index=False)
        study.table[:5].to_excel(book, sheet_name="arrests", index=False)
    for path in (tmp_path / "a.gpkg", tmp_path / "a.xlsx"):
        with pytest.raises(gs.InputError, match=rf"{path.name}.*layer=.*'crimes', 'arrests'"):
            gs.read_points(path)
        study.check(study.fit(gs.read_points(path, layer="crimes")))
        assert len(gs.read_points(path, layer=1)) == 5


def test_shapefiles_of_one_name_in_an_archive_can_be_told_apart(study, tmp_path):
    with zipfile.ZipFile(tmp_path / "years.zip", "w") as archive:
        for year, count in ((2020, 3), (2021, 4)):
            plain(study)[:count].to_file(tmp_path / "a.shp")
            for part in tmp_path.glob("a.*"):
                archive.write(part, f"{year}/{part.name}")
    with pytest.raises(gs.InputError, match=r"'2020/a.shp/a', '2021/a.shp/a'"):
        gs.read_points(tmp_path / "years.zip")
    assert len(gs.read_points(tmp_path / "years.zip", layer="2021/a.shp/a")) == 4


@pytest.mark.parametrize(
    ("options", "above", "names"),
    [
        ({"encoding": "utf-8-sig"}, "", ("lon", "lat")),
        ({"encoding": "utf-16", "sep": "\t"}, "", ("LONGITUDE ", "Lat")),
        ({"encoding": "cp1252", "sep": ";", "decimal": ","}, "", ("Long", "LATITUDE")),
        ({}, "Crimes of 2021\n\n", ("Longitude (WGS84)", "Latitude (WGS84)")),
        ({}, "\n", ("pickupLng", "pickupLat")),
    ],
)
def test_a_csv_as_people_save_it_gives_the_same_fit(study, tmp_path, options, above, names):
    options = dict(options)
    encoding = options.pop("encoding", "utf-8")
    text = study.table.rename(columns=dict(zip(("lon", "lat"), names, strict=True))).to_csv(
        index=False, **options
    )
    (tmp_path / "a.csv").write_text(above + text.replace("\n", "\n\n", 3) + "\n", encoding=encoding)
    points = gs.read_points(tmp_path / "a.csv")
    assert points.kind.tolist() == study.points.kind.tolist()
    study.check(study.fit(points))


def test_shapes_in_a_column_of_a_table_are_read(study, tmp_path):
    shapes = shapely.set_srid(study.points.geometry.to_numpy(), 32610)
    text = pd.Series(shapely.to_wkt(shapes))
    for column, crs in [
        (text, 32610),
        ("SRID=32610;" + text, None),
        (shapely.to_wkb(shapes, hex=True, include_srid=True), None),
    ]:
        pd.DataFrame({"kind": study.points.kind, "the_geom": column}).to_csv(tmp_path / "a.csv", index=False)
        study.check(study.fit(tmp_path / "a.csv", crs=crs))


def test_polygons_in_a_table_are_not_taken_for_their_centres(study, tmp_path):
    pd.DataFrame({"lon": [-122.3], "lat": [47.6], "wkt": study.window.geometry.to_wkt()}).to_csv(
        tmp_path / "a.csv"
    )
    assert gs.read_polygons(tmp_path / "a.csv", crs=32610).area.item() == 3e6


def test_words_among_coordinates_with_decimal_commas_cost_only_their_rows(study, tmp_path):
    text = study.table.to_csv(index=False, sep=";", decimal=",") + "theft;;1;REDACTED;REDACTED\n" * 3
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    fit = study.fit(tmp_path / "a.csv")
    study.check(fit)
    assert any("Dropped 3 rows" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("encoding", "text", "declared", "passed"),
    [
        ("utf-8", "Łódź 東京", "UTF-8", None),
        ("utf-8", "Łódź 東京", None, None),
        ("cp1252", "Cœur d’Alène", None, None),
        ("cp1252", "Cœur d’Alène", "UTF-8", None),
        ("utf-8", "Forêt", "UTF-8", None),
        ("latin1", "Forêt", "ISO-8859-1", None),
        ("cp850", "Forêt", "850", None),
        ("cp1250", "Łódź", "1250", None),
        ("cp1250", "Łódź", None, "cp1250"),
        ("shift_jis", "東京", None, "shift_jis"),
    ],
)
def test_a_shapefiles_names_survive_any_encoding(study, tmp_path, encoding, text, declared, passed):
    layer = gpd.GeoDataFrame({text[:2]: [text, None]}, geometry=study.points.geometry[:2])
    layer.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    if declared:
        (tmp_path / "a.cpg").write_text(declared)
    points = gs.read_points(tmp_path / "a.shp", encoding=passed)
    assert points[text[:2]].dropna().tolist() == [text]
    assert any("encoding=" in note for note in points.attrs["notes"]) == (encoding == "cp1252")


def test_geojson_in_a_windows_code_page_is_read(study, tmp_path):
    text = plain(study).to_json(to_wgs84=True, ensure_ascii=False)
    (tmp_path / "a.geojson").write_text(text, encoding="cp1252")
    assert gs.read_points(tmp_path / "a.geojson").kind.tolist() == study.points.kind.tolist()


@pytest.mark.parametrize("bad", [np.nan, 0, 999, -9999])
@pytest.mark.parametrize("in_degrees", [True, False])
def test_rows_without_a_location_are_dropped_and_counted(study, tmp_path, bad, in_degrees):
    table = study.table[["lon", "lat"]] if in_degrees else pd.DataFrame(study.xy, columns=["x", "y"])
    table = pd.concat([table, pd.DataFrame(bad, range(7), table.columns)]).assign(kind="theft")
    table.to_csv(tmp_path / "a.csv", index=False)
    fit = study.fit(tmp_path / "a.csv", crs=32610)
    study.check(fit)
    assert [note for note in fit.notes if note.startswith("Dropped 7 ")]


def test_null_island_is_dropped_without_a_crs_and_from_a_continent_but_not_from_a_plots_corner():
    def kept(x, y, names=("x", "y")):
        return len(gs.read_points(pd.DataFrame(dict(zip(names, ([0, *x], [0, *y]), strict=True)))))

    steps = np.arange(1, 10)
    assert kept(5e5 + steps, 4e6 + steps) == 9
    assert kept(5 * steps - 15, 33 + 3 * steps, ("lon", "lat")) == 9
    assert kept(steps, steps) == 10


@pytest.mark.parametrize("bad", [np.nan, 0])
def test_a_table_with_no_location_at_all_is_refused(tmp_path, bad):
    pd.DataFrame({"kind": ["a", "b"], "lon": bad, "lat": bad}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(gs.InputError, match=r"None of the 2 rows of a.csv has a location"):
        gs.read_points(tmp_path / "a.csv")


def test_multipoints_heights_measures_and_repeats_are_kept(study, tmp_path):
    groups = shapely.multipoints(study.xy, indices=np.arange(len(study.xy)) // 3)
    gpd.GeoSeries([*groups, None], crs=32610).to_file(tmp_path / "multi.shp")
    gpd.GeoSeries(shapely.force_3d(study.points.geometry.to_numpy(), 7), crs=32610).to_file(
        tmp_path / "z.gpkg"
    )
    measured = shapely.from_wkt([f"POINT M ({x} {y} 1)" for x, y in study.xy])
    pyogrio.raw.write(
        str(tmp_path / "m.gpkg"),
        shapely.to_wkb(measured, flavor="iso"),
        [],
        [],
        geometry_type="Unknown",
        crs="EPSG:32610",
    )
    for source in ("multi.shp", "z.gpkg", "m.gpkg"):
        study.check(study.fit(tmp_path / source))
    study.check(study.fit(gpd.GeoSeries(measured, crs=32610)))
    assert len(gs.PointPattern(np.repeat(study.xy[:1], 50, axis=0), study.window)) == 50


@pytest.mark.parametrize(
    "name", ["a.shp", "a.gpkg", "a.geojson", "a.parquet", "a.zip", "a.xlsx", "a.xls", "a.tif"]
)
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not a map" * 9])
def test_a_damaged_file_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    for read in (gs.read_points, gs.read_polygons, gs.read_raster):
        with pytest.raises(gs.InputError, match=name):
            read(tmp_path / name)


@pytest.mark.parametrize("part", ["shp", "dbf", "shx"])
def test_a_shapefile_cut_short_is_refused(study, tmp_path, part):
    plain(study).to_file(tmp_path / "a.shp")
    cut = tmp_path / f"a.{part}"
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    with pytest.raises(gs.InputError, match=r"a.shp.*incomplete"):
        gs.read_points(tmp_path / "a.shp")


def test_a_lone_shp_names_what_is_missing(study, tmp_path):
    plain(study).to_file(tmp_path / "a.shp")
    with pytest.raises(gs.InputError, match=r"b.shx is missing"):
        gs.read_points(shutil.copy(tmp_path / "a.shp", tmp_path / "b.shp"))


def test_the_size_limit_is_met_before_anything_is_unpacked(study, tmp_path, monkeypatch):
    plain(study).to_file(tmp_path / "a.shp")
    study.points.to_parquet(tmp_path / "b.parquet")
    study.table.to_csv(tmp_path / "b.csv")
    sources = [
        zipped(tmp_path / "b.zip", list(tmp_path.glob("a.*"))),
        zipped(tmp_path / "c.zip", [tmp_path / "b.csv"]),
    ]
    sources += [tmp_path / name for name in ("a.shp", "b.parquet", "b.csv")]
    assert {len(gs.read_points(source, max_megabytes=1)) for source in sources} == {len(study.points)}
    for owner, name in ((pyogrio, "read_dataframe"), (gpd, "read_parquet"), (zipfile.ZipFile, "open")):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("it was read"))
    for source in sources:
        with pytest.raises(gs.InputError, match=rf"{source.name} holds.*max_megabytes="):
            gs.read_points(source, max_megabytes=0.005)
