import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from data_adapters.errors import DataWarning, InputError
from data_adapters.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::data_adapters.errors.DataWarning")

CLEAN = "GEOID,name,x,people\n06001,Peña,-122.5,1200\n06003,Ross,47.25,35\n53033,Lee,0.125,7\n"
EXPECTED = {
    "GEOID": ["06001", "06003", "53033"],
    "name": ["Peña", "Ross", "Lee"],
    "x": [-122.5, 47.25, 0.125],
    "people": [1200, 35, 7],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decimal commas": EUROPEAN.encode(),
    "grouped by points": EUROPEAN.replace("1200", "1.200").encode(),
    "grouped by commas": CLEAN.replace("1200", '"1,200"').encode(),
    "separator hint": ("sep=;\r\n" + EUROPEAN).encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "title": ("People by county, 2020\n\n" + CLEAN).encode(),
    "padded title": ("People,,,\n,,,\n" + CLEAN).encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "padded cells": CLEAN.replace(",", " , ").encode(),
    "trailing separator": CLEAN.replace("\n", ",\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "labels": CLEAN.replace("people\n", "people\nGeography,Name,Longitude,Estimate!!Total\n").encode(),
    "footer": (CLEAN + "\nSource: the county\n").encode(),
    "header again": CLEAN.replace("53033", "GEOID,name,x,people\n53033").encode(),
    "totals": (CLEAN + "Total,,-75.125,1242\n").encode(),
    "no units": CLEAN.replace("people\n", "people\n-,-,-,-\n").encode(),
    "brackets": CLEAN.replace("-122.5", "(122.5)").encode(),
    "trailing minus": CLEAN.replace("-122.5", "122.5-").encode(),
    "full-width digits": CLEAN.replace("35", "３５").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read_content


@pytest.mark.parametrize("form", SAVED)
def test_a_file_saved_another_way_reads_as_the_clean_one(read, form):
    assert read(SAVED[form]).to_dict("list") == EXPECTED


def test_workbooks_parquet_and_census_archives_read_as_the_clean_file(tmp_path):
    pd.DataFrame(EXPECTED).to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    pd.DataFrame(EXPECTED).to_parquet(tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("S1-Data.csv", CLEAN)
        archive.writestr("S1-Column-Metadata.csv", "a,b\n1,2\n")
    for name in ("a.xlsx", "a.parquet", "a.zip"):
        assert read_table(tmp_path / name).to_dict("list") == EXPECTED


def test_a_workbook_with_several_sheets_lists_them(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"a": [1]}).to_excel(book, sheet_name="first", index=False)
        pd.DataFrame({"a": [2]}).to_excel(book, sheet_name="second", index=False)
    with pytest.raises(InputError, match="'first', 'second'"):
        read_table(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx", sheet="second")["a"].tolist() == [2]


def test_census_marks_become_missing_and_top_coding_is_noted(read):
    with pytest.warns(DataWarning):
        table = read('id,income,flag\na,-,N\nb,(X),Y\nc,N,N\nd,-666666666,N\ne,"250,000+",Y\nf,"2,500-",N\n')
    np.testing.assert_array_equal(table["income"], [np.nan] * 4 + [250_000, 2_500])
    assert table["flag"].tolist() == list("NYNNYN")
    assert any("2 top- or bottom-coded" in note for note in table.attrs["notes"])


def test_an_ambiguous_comma_is_refused_until_the_user_settles_it(read):
    content = "id;value\na;1,234\nb;2,500\n"
    with pytest.raises(InputError, match=r"'1,234'.*decimal="):
        read(content)
    assert read(content, decimal=",")["value"].tolist() == [1.234, 2.5]
    assert read(content, decimal=".")["value"].tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("1.5,2.5\n3.5,4.5\n", "numbers where the column names"),
        ("a,b\n1,2\n1,2\n3,4,5\n", "Row 4"),
        ('a,b\n1,x\n2,"y\n3,z\n', "quotation mark"),
        ("a;b\n1,5;x\n2.25;y\n", "mixes decimal"),
        (b"\x89PNG\0\0\1\2\3\4\5\6\7", "not a text table"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("form", ["clean", "gzip"])
def test_the_size_limit_names_the_argument_that_raises_it(read, form):
    with pytest.raises(InputError, match="max_megabytes"):
        read(SAVED[form], max_megabytes=1e-5)


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_alone(read):
    assert read("name\nPeña\nNuñez\nZo".encode() + b"\xeb\n")["name"].tolist() == ["Peña", "Nuñez", "Zoë"]


def test_a_file_that_is_cut_off_says_so(read):
    with pytest.warns(DataWarning, match="from row 4 on"):
        read(CLEAN[:-8])


def test_a_frame_comes_back_as_a_copy():
    frame = pd.DataFrame({"a": [1]})
    copy = read_table(frame)
    copy.loc[0, "a"] = 2
    assert frame["a"].tolist() == [1]


def test_census_downloads_read_as_they_are(shared_data):
    website = read_table(shared_data / "as_downloaded" / "ACSST5Y2022.S1901-Data.csv")
    assert website["S1901_C01_012E"].max() == 250_000
    assert website.attrs["labels"]["GEO_ID"] == "Geography"
    assert list(website.select_dtypes(exclude="number")) == ["GEO_ID", "NAME"]
    api = read_table(shared_data / "as_downloaded" / "illinois_acs_api.csv")
    assert api.select_dtypes("number").min().min() >= 0
    assert any("420 values" in note for note in api.attrs["notes"])
