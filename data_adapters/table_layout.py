"""From delimited text or a worksheet to named columns of text: the separator and the header."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted
from data_adapters.table_rows import NUMBER, count_numbers, tidy
from data_adapters.wkt import WKT

Rows = list[list[str]]

_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2_000_000


@dataclass(frozen=True)
class Cells:
    """Trimmed text by column name, with the labels of a second header row."""

    columns: dict[str, pa.ChunkedArray]
    labels: dict[str, str]
    separator: str | None = None


def cells_of_text(
    content: bytes, name: str, separator: str | None, header: int | None, notes: Notes
) -> Cells:
    """Split delimited text. Regular files go through Arrow's parser and ragged ones through Python's."""
    if hint := re.match(rb'"?sep=(.)"?[\r\n]', content):
        separator = separator or hint[1].decode()
        content = content[hint.end() - 1 :]
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    separator = separator or _separator(sample)
    try:
        top = _split(sample, separator, _SAMPLE_ROWS)
        start = _header_row(top, name, header, notes)
        columns = _regular_columns(content, separator, top[: start + 1])
        if columns is None:
            columns = _ragged_columns(_split(content.decode(), separator, strict=True), start, name, notes)
    except csv.Error as error:
        raise InputError(
            f"{name} has a quotation mark that is not closed properly ({error}): mend it."
        ) from error
    return Cells(*tidy(top[start], columns, name, notes), separator)


def cells_of_rows(rows: Rows, name: str, header: int | None, notes: Notes) -> Cells:
    """Name the columns of a worksheet."""
    start = _header_row(rows[:_SAMPLE_ROWS], name, header, notes)
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    return Cells(*tidy(rows[start], _ragged_columns(rows, start, name, notes), name, notes))


def _split(text: str, separator: str, most: int | None = None, *, strict: bool = False) -> Rows:
    lines = io.StringIO(text, newline=None)
    if strict and text.count('"') % 2 and re.search(f'(^|[\r\n{re.escape(separator)}])"[^"]*$', text):
        raise csv.Error("the file ends inside it")
    # A detailed polygon in a WKT column is longer than the parser's default limit on a cell.
    limit = csv.field_size_limit(2**31 - 1)
    try:
        source = map(str.strip, lines) if separator == " " else lines
        return list(islice(csv.reader(source, delimiter=separator, skipinitialspace=True), most))
    finally:
        csv.field_size_limit(limit)


def _separator(sample: str) -> str:
    """The separator that gives the most rows one width, the header among them."""

    def agreement(separator: str) -> float:
        rows = [row for row in _split(sample, separator, _SAMPLE_ROWS) if any(row)]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        wide = [row for row in rows if len(row) > 1]
        if width == 1 and len(wide) < max(len(rows) / 2, 1):
            return 0
        first = next(row for row in wide if len(row) >= width)
        return count / len(rows) + (not all(NUMBER.fullmatch(cell.strip()) for cell in first if cell))

    best = max(_SEPARATORS, key=agreement)
    if agreement(best) > 1:
        return best
    body = _split(sample, " ", _SAMPLE_ROWS)[1:]
    holds_shapes = any(WKT.match(" ".join(row)) for row in body)
    if (
        not holds_shapes
        and agreement(" ") > 1.9
        and any(NUMBER.fullmatch(cell) for row in body for cell in row)
    ):
        return " "
    return best if agreement(best) and best != "," else "," if _has_header(sample) else "\t"


def _has_header(sample: str) -> bool:
    """False for one column of numbers with decimal commas, under a name that has no comma."""
    return not sample.strip() or "," in sample.lstrip().splitlines()[0] or "," not in sample or '"' in sample


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _header_row(top: Rows, name: str, header: int | None, notes: Notes) -> int:
    if not any(map(_filled, top)):
        raise InputError(f"{name} is empty: give a table with a row of column names and rows of data.")
    if header is not None:
        if header > len(top) or not _filled(top[header - 1]):
            raise InputError(f"Row {header} of {name} holds no column names: pass another header=.")
        return header - 1
    usual = float(np.median([_filled(row) for row in top if _filled(row)][-50:]))
    wide = [i for i, row in enumerate(top) if _filled(row) > usual / 2 and (usual < 2 or _filled(row) > 1)]
    wide = [i for i in wide if not re.match(r"#\s+\w", top[i][0])] or wide
    named = [i for i in wide[:20] if _filled(top[i]) + (not top[i][0].strip()) >= usual]
    start = named[0] if named and count_numbers(top[named[0]]) <= count_numbers(top[wide[0]]) else wide[0]
    if count_numbers(top[start]) == _filled(top[start]):
        raise InputError(
            f"{name} has numbers where the column names should be (row {start + 1}): add a row of names, "
            "or pass header= with the row that holds them."
        )
    if skipped := sum(map(bool, map(_filled, top[:start]))):
        notes.add(f"{name}: skipped {counted(skipped, 'line')} above the column names.")
    return start


def _regular_columns(content: bytes, separator: str, head: Rows) -> list[pa.ChunkedArray] | None:
    cells = (cell for row in head for cell in row)
    if separator == " " or f'{separator} "'.encode() in content or any("\n" in cell for cell in cells):
        return None
    if content.count(b'"') % 2:
        return None
    names = [str(number) for number in range(len(head[-1]))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=len(head), block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in content),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _ragged_columns(rows: Rows, start: int, name: str, notes: Notes) -> list[pa.ChunkedArray]:
    width, body = len(rows[start]), rows[start + 1 :]
    for number, row in enumerate(body, start + 2):
        if len(row) > width and _filled(row[width:]):
            raise InputError(
                f"Row {number:,} of {name} has {len(row)} cells under {counted(width, 'column name')}: put "
                "cells that hold the separator in quotes, or pass separator= or header=."
            )
    named = max(i for i, title in enumerate(rows[start], 1) if title.strip())
    if short := [n for n, row in enumerate(body, start + 2) if len(row) < named and _filled(row) > 1]:
        notes.warn(
            f"{name}: {counted(len(short), 'row')}, from row {short[0]:,} on, ended before the last column. "
            "Check that the file is whole."
        )
    return [
        pa.chunked_array([[row[i] if i < len(row) else "" for row in body]], pa.string())
        for i in range(width)
    ]
