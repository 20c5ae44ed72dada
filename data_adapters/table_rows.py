"""What in a table is not data: labels, blank rows, totals and remarks."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_adapters.notes import Notes, counted, listed

MISSING = (
    *("", "-", "--", "–", "—", ".", "..", "...", "?", "(X)", "N", "*", "**", "***", "*****"),
    *("NA", "N/A", "n/a", "na", "NaN", "nan", "NULL", "null", "<Null>", "None", "\\N"),
    *("#N/A", "#DIV/0!", "#VALUE!", "#NULL!", "#NUM!", "#REF!"),
)
NUMBER = re.compile(r"[-+−(]?[$€£]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[-+%€)]?")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.I)
_SAMPLE_ROWS = 200


def count_numbers(row: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell.strip())) for cell in row)


def tidy(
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
    last = np.flatnonzero(keep)[-1:]
    if len(last) and _is_total([column[int(last[0])].as_py() for column in table.columns]):
        keep[last] = False
        notes.warn(f"{name}: left out the last row, which holds totals.")
    return table if keep.all() else table.filter(keep)


def _is_total(row: list[str]) -> bool:
    words = [cell for cell in row if cell and not NUMBER.fullmatch(cell)]
    return len(words) == 1 and bool(_TOTAL.fullmatch(words[0]))


def _is_remark(cell: str, usual: str) -> bool:
    if cell in MISSING or NUMBER.fullmatch(cell):
        return False
    return bool(NUMBER.fullmatch(usual) or re.match(r"[#*(©`]|\w[\w ]*:\s", cell) or len(cell.split()) > 6)


def _labels(table: pa.Table) -> dict[str, str]:
    """The first row, if it has words above every column of numbers."""
    top = table.slice(0, _SAMPLE_ROWS).to_pydict()
    if len(table) < 2 or count_numbers([cells[0] for cells in top.values()]):
        return {}
    known = {name: [cell for cell in cells[1:] if cell not in MISSING] for name, cells in top.items()}
    numeric = [name for name, cells in known.items() if cells and count_numbers(cells) == len(cells)]
    no_units = all(cells[0] in ("", "-") for cells in top.values())
    if no_units or any(top[name][0] not in MISSING for name in numeric):
        return {name: cells[0] for name, cells in top.items()}
    return {}
