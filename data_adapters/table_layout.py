"""From a file's bytes to named columns of text: the encoding, the separator, the header and stray rows."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed

Rows = list[list[str]]

MISSING = (
    *("", "-", "--", "–", "—", ".", "..", "...", "?", "(X)", "N", "*", "**", "***", "*****"),
    *("NA", "N/A", "n/a", "na", "NaN", "nan", "NULL", "null", "<Null>", "None", "\\N"),
    *("#N/A", "#DIV/0!", "#VALUE!", "#NULL!", "#NUM!", "#REF!"),
)
_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2_000_000
_NUMBER = re.compile(r"[-+−(]?[$€£]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[-+%€)]?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Cells:
    """Trimmed text by column name, with the labels of a second header row."""

    columns: dict[str, pa.ChunkedArray]
    labels: dict[str, str]
    separator: str | None = None


def decode(content: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The content as UTF-8 without a byte-order mark."""
    stated = encoding or _marked_encoding(content)
    if stated is None and content.isascii():
        text = None
    else:
        try:
            text = content.decode(stated or "utf-8")
        except (UnicodeError, LookupError) as error:
            if stated:
                raise InputError(f"{name} is not in the encoding {stated!r}: pass encoding=.") from error
            text = content.decode("cp1252", errors="replace")
            notes.warn(
                f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, pass encoding=."
            )
    content = (content if text is None else text.lstrip("\ufeff").encode()).rstrip(b"\x1a\0")
    if b"\0" in content:
        raise InputError(f"{name} is not a text table: give a CSV, TSV, xlsx or Parquet file.")
    return content


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    return None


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
            columns = _ragged_columns(_split(content.decode(), separator, strict=True), start, name)
    except csv.Error as error:
        raise InputError(
            f"{name} has a quotation mark that is not closed properly ({error}): mend it."
        ) from error
    return Cells(*_tidy(top[start], columns, name, notes), separator)


def cells_of_rows(rows: Rows, name: str, header: int | None, notes: Notes) -> Cells:
    """Name the columns of a worksheet."""
    start = _header_row(rows[:_SAMPLE_ROWS], name, header, notes)
    width = max(map(len, rows))
    rows[start] = rows[start] + [""] * (width - len(rows[start]))
    return Cells(*_tidy(rows[start], _ragged_columns(rows, start, name), name, notes))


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
        return count / len(rows) + (not all(_NUMBER.fullmatch(cell.strip()) for cell in first if cell))

    best = max(_SEPARATORS, key=agreement)
    if agreement(best) > 1:
        return best
    body = _split(sample, " ", _SAMPLE_ROWS)[1:]
    if agreement(" ") > 1.9 and any(_NUMBER.fullmatch(cell) for row in body for cell in row):
        return " "
    return best if agreement(best) and best != "," else "," if _has_header(sample) else "\t"


def _has_header(sample: str) -> bool:
    """False for one column of numbers with decimal commas, under a name that has no comma."""
    lines = sample.split(None, 1)
    return not lines or "," in sample.lstrip().splitlines()[0] or "," not in sample or '"' in sample


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _numbers(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in row)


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
    start = named[0] if named and _numbers(top[named[0]]) <= _numbers(top[wide[0]]) else wide[0]
    if _numbers(top[start]) == _filled(top[start]):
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


def _ragged_columns(rows: Rows, start: int, name: str) -> list[pa.ChunkedArray]:
    width, body = len(rows[start]), rows[start + 1 :]
    for number, row in enumerate(body, start + 2):
        if len(row) > width and _filled(row[width:]):
            raise InputError(
                f"Row {number:,} of {name} has {len(row)} cells under {counted(width, 'column name')}: put "
                "cells that hold the separator in quotes, or pass separator= or header=."
            )
    return [
        pa.chunked_array([[row[i] if i < len(row) else "" for row in body]], pa.string())
        for i in range(width)
    ]


def _tidy(
    header: list[str], columns: list[pa.ChunkedArray], name: str, notes: Notes
) -> tuple[dict[str, pa.ChunkedArray], dict[str, str]]:
    titles = [" ".join(cell.split()) for cell in header]
    columns = [pc.utf8_trim_whitespace(column) for column in columns]
    used = [i for i, title in enumerate(titles) if title or pc.any(pc.not_equal(columns[i], "")).as_py()]
    names = _distinct([titles[i] or f"column_{i + 1}" for i in used], name, notes)
    table = _data_rows(
        pa.table([columns[i] for i in used], names=names), [titles[i] for i in used], name, notes
    )
    labels = _labels(table)
    if labels:
        notes.add(f"{name}: the second row holds labels and not data. They are in attrs['labels'].")
        table = table.slice(1)
    return dict(zip(names, table.columns, strict=True)), labels


def _distinct(titles: list[str], name: str, notes: Notes) -> list[str]:
    names: dict[str, None] = {}
    for title in titles:
        candidate, copy = title, 1
        while candidate in names or (copy > 1 and candidate in titles):
            copy += 1
            candidate = f"{title}_{copy}"
        names[candidate] = None
    if renamed := [new for new, old in zip(names, titles, strict=True) if new != old]:
        notes.warn(f"{name} repeats column names. The later columns are called {listed(renamed)}.")
    return list(names)


def _data_rows(table: pa.Table, titles: list[str], name: str, notes: Notes) -> pa.Table:
    """Leave out blank rows, repeats of the header and remarks under the table."""
    filled, repeats = np.zeros(len(table), dtype=np.int32), np.ones(len(table), dtype=bool)
    for column, title in zip(table.columns, titles, strict=True):
        filled += pc.not_equal(column, "").to_numpy()
        if repeats.any():
            repeats &= pc.equal(column, title).to_numpy()
    keep = (filled > 0) & ~repeats
    if repeats.any():
        notes.add(f"{name}: skipped {counted(int(repeats.sum()), 'repeat')} of the column names.")
    if (filled > 1).any():
        tail = [i for i in range(np.flatnonzero(filled > 1)[-1] + 1, len(table)) if keep[i]]
        first = table.column(0)
        remarks = [i for i in tail if _is_remark(first[i].as_py(), first[int(np.argmax(filled))].as_py())]
        if remarks:
            keep[remarks] = False
            notes.warn(f"{name}: left out the remarks under the table: {listed(first.take(remarks), 2)}.")
    return table if keep.all() else table.filter(keep)


def _is_remark(cell: str, usual: str) -> bool:
    if cell in MISSING or _NUMBER.fullmatch(cell):
        return False
    return bool(_NUMBER.fullmatch(usual) or re.match(r"[#*(©]|\w[\w ]*:\s", cell) or len(cell.split()) > 6)


def _labels(table: pa.Table) -> dict[str, str]:
    """The first row, if it has words above every column of numbers."""
    top = table.slice(0, _SAMPLE_ROWS).to_pydict()
    if len(table) < 2 or _numbers([cells[0] for cells in top.values()]):
        return {}
    known = {name: [cell for cell in cells[1:] if cell not in MISSING] for name, cells in top.items()}
    numeric = [name for name, cells in known.items() if cells and _numbers(cells) == len(cells)]
    if any(top[name][0] not in MISSING for name in numeric):
        return {name: cells[0] for name, cells in top.items()}
    return {}
