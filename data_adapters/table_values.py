"""From columns of text to numbers: decimal marks, grouped digits, and the Census Bureau's codes."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.table_layout import Cells
from data_adapters.table_rows import MISSING

# The American Community Survey's stand-ins for estimates and margins of error that it cannot give.
CENSUS_CODES = tuple(-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9))

_GAP = "[ '’\u00a0\u202f\u2009]"
_WRITTEN = {
    ".": rf"^[-+]?((\d+|[1-9]\d{{0,2}}((,|{_GAP})\d{{3}})+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?$",
    ",": rf"^[-+]?((\d+|[1-9]\d{{0,2}}((\.|{_GAP})\d{{3}})+)(,\d*)?|,\d+)([eE][-+]?\d+)?$",
}
_UNIT = r"^([-+]?)[$€£]\s?|[\s\x{a0}\x{202f}]?[%€]$"
_CODED = r"(\d)[-+]$"
_SAMPLE = 1000


@dataclass(frozen=True)
class _Numerals:
    """A column that holds numbers, and the decimal marks with which all of it can be read."""

    text: pa.ChunkedArray
    marks: str
    plain: np.ndarray | None = None
    coded: int = 0
    percent: bool = False


@dataclass
class _Findings:
    missing: dict[str, int] = field(default_factory=dict)
    coded: dict[str, int] = field(default_factory=dict)
    percent: list[str] = field(default_factory=list)


def typed_columns(
    cells: Cells, name: str, decimal: str | None, text: Collection[str], notes: Notes
) -> pd.DataFrame:
    """Numbers where a whole column can be read as numbers, and text elsewhere."""
    if unknown := [title for title in text if title not in cells.columns]:
        raise InputError(f"{name} has no column {listed(unknown)}. Its columns are {listed(cells.columns)}.")
    found = {
        title: numerals
        for title, column in cells.columns.items()
        if title not in text and (numerals := _numerals(column, title, name, notes))
    }
    proven = {numerals.marks for numerals in found.values() if len(numerals.marks) == 1}
    findings, columns = _Findings(), {}
    for title, column in cells.columns.items():
        if title not in found:
            columns[title] = pc.if_else(pc.equal(column, ""), None, column).to_pandas()
            continue
        numerals = found[title]
        columns[title] = _parse(numerals, _mark(numerals, decimal, proven, cells.separator, title, name))
        findings.missing[title] = numerals.text.null_count - (pc.sum(pc.equal(column, "")).as_py() or 0)
        findings.coded[title] = numerals.coded
        findings.percent += [title] * numerals.percent
    _report(findings, name, notes)
    frame = blank_census_codes(pd.DataFrame(columns, copy=False), name, notes)
    if cells.labels:
        frame.attrs["labels"] = cells.labels
    return frame


def with_numbers(frame: pd.DataFrame, name: str, notes: Notes, *, parse_text: bool = True) -> pd.DataFrame:
    """A frame from memory, cleaned as a file would be. The Census API sends its numbers as text."""
    words = [title for title in frame if parse_text and pd.api.types.infer_dtype(frame[title]) == "string"]
    if words:
        columns = {
            title: pa.chunked_array([frame[title].fillna("").tolist()], pa.string()) for title in words
        }
        trimmed = {title: pc.utf8_trim_whitespace(column) for title, column in columns.items()}
        parsed = typed_columns(Cells(trimmed, {}, ","), name, None, (), notes).select_dtypes("number")
        frame = frame.copy()
        frame[parsed.columns] = parsed.set_axis(frame.index)
    return blank_census_codes(frame, name, notes)


def blank_census_codes(frame: pd.DataFrame, name: str, notes: Notes) -> pd.DataFrame:
    """A frame with NaN in place of −666666666 and its kin."""
    blanked: dict[str, int] = {}
    for title, column in frame.select_dtypes("number").items():
        is_wide = column.dtype.kind in "if" and column.dtype != np.float16
        if is_wide and (column < -2e8).any() and (codes := column.isin(CENSUS_CODES)).any():
            frame = frame if blanked else frame.copy()
            frame[title] = column.astype(float).mask(codes)
            blanked[title] = int(codes.sum())
    if blanked:
        notes.warn(
            f"{name}: {counted(sum(blanked.values()), 'value')} such as -666666666, the Census codes "
            f"for no estimate, became missing in {listed(blanked, 4)}."
        )
    return frame


def _matches(column: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(column, pattern)


def _every(column: pa.ChunkedArray, pattern: str) -> bool:
    """Whether all known cells match. Most columns that do not are found out by their first cells."""
    parts = (column.slice(0, _SAMPLE), column)
    return all(pc.all(_matches(part, pattern), min_count=0).as_py() for part in parts)


def _numerals(column: pa.ChunkedArray, title: str, name: str, notes: Notes) -> _Numerals | None:
    text = pc.if_else(pc.is_in(column, pa.array(MISSING)), None, column)
    if text.null_count == len(text):
        words = len(text) and pc.all(pc.is_in(column, pa.array(["N", "NA", "None"]))).as_py()
        return None if words else _Numerals(text, ".,")
    sample = text.drop_null().slice(0, _SAMPLE)
    if pc.mean(_matches(sample, r"^[^\pL]*\pN([eE][-+]?\d+)?[^\pL]*$")).as_py() < 0.5 or _is_key(text):
        return None
    if (values := _plain_values(text)) is not None:
        return _Numerals(text, ".," if _every(text, _WRITTEN[","]) else ".", values)
    numerals = _decorated(text)
    if numerals.marks:
        return numerals
    odd = text.filter(pc.invert(pc.or_(*(_matches(numerals.text, form) for form in _WRITTEN.values()))))
    if len(odd) == 0:
        raise InputError(
            f"Column {title!r} of {name} mixes decimal points and decimal commas: use one of them, or keep "
            f"the column as text with read_table(..., text=[{title!r}])."
        )
    if len(odd) <= 0.2 * (len(text) - text.null_count):
        notes.warn(
            f"{name}: column {title!r} is mostly numbers, but text because of {listed(odd.unique(), 3)}."
        )
    return None


def _plain_values(text: pa.ChunkedArray) -> np.ndarray | None:
    try:
        return np.array(pc.cast(text, pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _is_key(text: pa.ChunkedArray) -> bool:
    """Whether these are codes that a number would spoil: with leading zeros, or too long to hold."""
    return _every(text, r"^\d+$") and bool(pc.any(_matches(text, r"^0\d|^\d{16}")).as_py())


def _decorated(text: pa.ChunkedArray) -> _Numerals:
    coded, percent = 0, False
    if not _every(text, r"^[-+]?[\d.,]+$"):
        percent = pc.any(pc.ends_with(text, "%")).as_py()
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
        text = pc.replace_substring_regex(text, r"^\(([$€£]?[\d.,]+)\)$", r"-\1")
        text = pc.replace_substring_regex(text, _UNIT, r"\1")
        # Some ledgers put the sign last. Bottom-coding looks the same, but has one bound and no fraction.
        signed = text.filter(_matches(text, r"\d-$")).unique()
        if len(signed) > 1 or pc.any(_matches(signed, r"\.\d+-$")).as_py():
            text = pc.replace_substring_regex(text, r"^([\d.,]+)-$", r"-\1")
        coded = pc.sum(_matches(text, _CODED)).as_py()
        # Top- and bottom-coding mark only the ends of the range; elsewhere the sign means something else.
        if coded and len(text.filter(_matches(text, _CODED)).unique()) <= 2:
            text = pc.replace_substring_regex(text, _CODED, r"\1")
    marks = "".join(mark for mark, form in _WRITTEN.items() if _every(text, form))
    return _Numerals(text, marks, coded=coded, percent=percent)


def _mark(
    numerals: _Numerals, decimal: str | None, proven: set[str], separator: str | None, title: str, name: str
) -> str:
    """The column's decimal mark. For "1,234", the other columns or the separator must settle it."""
    if len(numerals.marks) == 1:
        return numerals.marks
    if decimal or len(proven) == 1:
        return decimal or next(iter(proven))
    open_values = numerals.text.filter(_matches(numerals.text, "[.,]"))
    if len(open_values) == 0:
        return "."
    if not proven and (separator == "," or (numerals.plain is not None and separator != ";")):
        return "."
    raise InputError(
        f"In column {title!r} of {name}, {open_values[0].as_py()!r} may be a decimal fraction or thousands: "
        "read the file with read_table(..., decimal='.') or decimal=','."
    )


def _parse(numerals: _Numerals, mark: str) -> np.ndarray:
    text, values = numerals.text, numerals.plain
    if mark == "," or values is None:
        text = pc.replace_substring_regex(text, f"[{'.' if mark == ',' else ','}]|{_GAP}", "")
        text = pc.replace_substring(text, ",", ".")
        values = np.array(pc.cast(text, pa.float64()).to_numpy())
    whole = len(text) and not text.null_count and _every(text, r"^[-+]?\d{1,15}$")
    return values.astype(np.int64) if whole else values


def _report(findings: _Findings, name: str, notes: Notes) -> None:
    if missing := {title: count for title, count in findings.missing.items() if count}:
        notes.add(
            f"{name}: {counted(sum(missing.values()), 'mark')} such as '-', '(X)' or 'NA' became missing "
            f"values in {listed(missing, 4)}."
        )
    if coded := {title: count for title, count in findings.coded.items() if count}:
        notes.warn(
            f"{name}: {counted(sum(coded.values()), 'top- or bottom-coded value')} such as '250,000+' in "
            f"{listed(coded, 4)} became the bound itself, so the true spread is wider."
        )
    if findings.percent:
        notes.add(f"{name}: '12%' was read as 12, not 0.12, in {listed(findings.percent, 4)}.")
