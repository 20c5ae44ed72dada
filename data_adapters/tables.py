"""Tables as people save them: delimited text, Excel workbooks and Parquet."""

import gzip
import io
import os
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES, check_megabytes, check_parquet
from data_adapters.notes import Notes, listed, notes_of
from data_adapters.row_filter import rows_where
from data_adapters.sources import existing_path
from data_adapters.table_encoding import decode
from data_adapters.table_layout import Cells, cells_of_rows, cells_of_text
from data_adapters.table_values import blank_census_codes, typed_columns

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
_MEGABYTE = 1_000_000


def read_table(
    source: TableSource,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    text: Collection[str] = (),
    where: Any = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file, and leave what was done to it in `attrs["notes"]`.

    The encoding, the separator, the decimal mark and the header's line are detected. The Census Bureau's
    codes for missing values become NaN, and its row of labels goes to `attrs["labels"]`. Columns of
    digits with leading zeros stay text. A DataFrame comes back as a copy.

    Parameters
    ----------
    source
        A path or a DataFrame. Text files may be gzipped or zipped.
    sheet
        The sheet of a workbook, or the file in a zip archive, where there are several.
    encoding
        Such as "cp1250", for a file that is not UTF-8, UTF-16 or Windows-1252.
    separator
        The character between cells.
    decimal
        "." or ",", for a file that leaves "1,234" open.
    header
        The row that holds the column names, counting from 1.
    text
        Columns to keep as they are written.
    where
        The rows to keep, as in `read_points`.
    max_megabytes
        The largest table, unpacked, that is read.
    """
    if isinstance(source, pd.DataFrame):
        return _filtered(source.copy(), where, "the table", Notes(notes_of(source)))
    path = _existing_file(source)
    _check_options(separator, decimal, header)
    notes = Notes()
    try:
        kind = _kind(path)
        if kind == "parquet":
            frame = _read_parquet(path, max_megabytes, notes)
        else:
            if kind == "workbook":
                cells = _workbook_cells(path, sheet, header, max_megabytes, notes)
            else:
                content = decode(_unpacked(path, kind, sheet, max_megabytes), path.name, encoding, notes)
                cells = cells_of_text(content, path.name, separator, header, notes)
            frame = typed_columns(cells, path.name, decimal, [text] if isinstance(text, str) else text, notes)
    except (OSError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.name} cannot be read ({error}): check it, or save it again.") from error
    frame.attrs["notes"] = list(notes)
    return _filtered(frame, where, path.name, notes)


def _filtered(frame: pd.DataFrame, where: Any, name: str, notes: Notes) -> pd.DataFrame:
    if where is not None:
        frame = rows_where(frame, where, name, notes)
        frame.attrs["notes"] = list(notes)
    return frame


def _existing_file(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table is a path or a DataFrame, not a {type(source).__name__}.")
    path = existing_path(source)
    if not path.is_file():
        raise InputError(f"{source} is not a file: give the path of the table itself.")
    return path


def _check_options(separator: object, decimal: object, header: object) -> None:
    if separator is not None and not (isinstance(separator, str) and len(separator.encode()) == 1):
        raise InputError(f"separator must be one character, such as ';', not {separator!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if header is not None and not (isinstance(header, int) and header >= 1):
        raise InputError(f"header is the row of the column names, counting from 1, not {header!r}.")


def _kind(path: Path) -> str:
    """The format, by the file's first bytes: suffixes are often wrong."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        return "parquet"
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path.name} is an old or password-protected workbook: save it as .xlsx or CSV.")
    if start == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            return "workbook" if "xl/workbook.xml" in archive.namelist() else "zip"
    return "gzip" if start[:2] == b"\x1f\x8b" else "text"


def _unpacked(path: Path, kind: str, member: str | int | None, max_megabytes: float) -> bytes:
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            name = _one_of(_tables_in(archive, member), member, path)
            check_megabytes(archive.getinfo(name).file_size, max_megabytes, path.name)
            return archive.read(name)
    if kind == "gzip":
        content = io.BytesIO()
        with gzip.open(path) as file:
            while chunk := file.read(_MEGABYTE):
                content.write(chunk)
                check_megabytes(content.tell(), max_megabytes, path.name)
        return content.getvalue()
    check_megabytes(path.stat().st_size, max_megabytes, path.name)
    return path.read_bytes()


def _tables_in(archive: zipfile.ZipFile, wanted: str | int | None) -> list[str]:
    names = [n for n in archive.namelist() if n.lower().endswith(_TEXT_SUFFIXES) and "__MACOSX" not in n]
    # A download from data.census.gov holds "-Data.csv" beside its metadata and notes.
    census = [name for name in names if name.endswith("-Data.csv")]
    return census if census and wanted is None else names


def _one_of(names: list[str], wanted: str | int | None, path: Path) -> str:
    if wanted in names:
        return str(wanted)
    if (wanted is None and len(names) == 1) or (isinstance(wanted, int) and 0 <= wanted < len(names)):
        return names[int(wanted or 0)]
    if not names:
        raise InputError(f"{path.name} holds no table: give a CSV, xlsx or Parquet file with data in it.")
    problem = "several tables" if wanted is None else f"no table {wanted!r}"
    raise InputError(f"{path.name} holds {problem}: pass sheet= with one of {listed(names)}.")


def _workbook_cells(
    path: Path, sheet: str | int | None, header: int | None, max_megabytes: float, notes: Notes
) -> Cells:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_megabytes(sum(member.file_size for member in archive.infolist()), max_megabytes, path.name)
    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Other programs than Excel often state them wrongly.
            filled = [page.title for page in book.worksheets if any(map(any, page.values))]
            rows = list(book[_one_of(filled, sheet, path)].values)
        except (KeyError, SyntaxError) as error:
            raise InputError(f"{path.name} is a damaged workbook: save it again from Excel.") from error
    return cells_of_rows([[_cell_text(cell) for cell in row] for row in rows], path.name, header, notes)


def _cell_text(cell: object) -> str:
    # An exponent marks the point as a decimal one, whatever the cells that hold text suggest.
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.17e}"
    return "" if cell is None else str(cell)


def _read_parquet(path: Path, max_megabytes: float, notes: Notes) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        check_parquet(pyarrow.parquet.read_metadata(path), max_megabytes, path.name)
        frame = pd.read_parquet(path)
    except pyarrow.ArrowException as error:
        raise InputError(f"{path.name} is a damaged Parquet file: write it again.") from error
    notes.inherit(notes_of(frame))
    frame.columns = pd.Index([str(name).strip() for name in frame.columns])
    return blank_census_codes(frame, path.name, notes)
