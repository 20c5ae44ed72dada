"""Tract polygons joined to census tables, by keys as the Census Bureau and spreadsheets write them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.limits import MAX_MEGABYTES
from data_adapters.notes import Notes, counted, listed, notes_of
from data_adapters.polygons import read_polygons
from data_adapters.row_filter import rows_where
from data_adapters.sources import is_path
from data_adapters.table_values import with_numbers
from data_adapters.tables import TableSource, read_table

_KEY_NAME = re.compile(r"((aff)?geo_?id(fq)?|ucgid|geography|(tract_?)?fips(_?code)?|gisjoin)_?\d*", re.I)
# The parts of a GEOID, as TIGER files and the Census API name them, and their digits.
_KEY_PARTS = (
    (re.compile(r"state(_?fi?ps?)?\d*", re.I), 2),
    (re.compile(r"county(_?fi?ps?)?\d*", re.I), 3),
    (re.compile(r"tract(_?ce)?\d*", re.I), 6),
    (re.compile(r"(blkgrp(ce)?|block[ _]?group)\d*", re.I), 1),
)


def read_tracts(
    source: Any,
    table: TableSource | Sequence[TableSource] | None = None,
    key: str | tuple[str, str] | None = None,
    *,
    crs: Any = None,
    layer: str | int | None = None,
    where: Any = None,
    window: Any = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> gpd.GeoDataFrame:
    """Read polygons and join a table to them.

    Parameters
    ----------
    source
        The polygons: census tracts, or any other areas.
    table
        Whatever `read_table` reads, or a list of such.
    key
        The column to join on, or the pair (polygons' column, table's column). A GEOID is found without
        it, also with a prefix such as 1400000US, without its leading zero, or split into its parts.
    crs, layer, window, encoding, max_megabytes
        As in `read_polygons`. The limit on size holds for the tables too.
    where
        The areas to keep, as in `read_polygons`. It may use the columns that were joined.

    Every polygon is kept. Keys without a partner are counted in a `DataWarning` and in `attrs["notes"]`.
    """
    tracts = read_polygons(
        source, crs=crs, layer=layer, window=window, encoding=encoding, max_megabytes=max_megabytes
    )
    label, notes = tracts.attrs["label"], Notes(notes_of(tracts))
    attrs, tracts = dict(tracts.attrs), with_numbers(tracts, label, notes, parse_text=False)
    tables: Any = [] if table is None else table if isinstance(table, list | tuple) else [table]
    for each in tables:
        rows = read_table(each, max_megabytes=max_megabytes)
        name = Path(each).name if is_path(each) else "the table"
        notes.inherit(notes_of(rows))
        if labels := rows.attrs.get("labels"):
            attrs["labels"] = attrs.get("labels", {}) | labels
        rows = with_numbers(_plain(rows), name, notes, parse_text=not is_path(each))
        tracts = _join(tracts, rows, key, (label, name), notes)
    tracts = rows_where(tracts, where, label, notes)
    tracts.attrs = attrs | {"notes": list(notes)}
    return tracts


def _plain(rows: pd.DataFrame) -> pd.DataFrame:
    """The table without geometries, and with a named index as a column."""
    frame = pd.DataFrame(rows.select_dtypes(exclude="geometry"))
    frame = frame.reset_index(drop=frame.index.names[0] is None or frame.index.names[0] in frame.columns)
    frame.attrs = {}
    return frame


def _join(
    tracts: gpd.GeoDataFrame, rows: pd.DataFrame, key: Any, names: tuple[str, str], notes: Notes
) -> gpd.GeoDataFrame:
    ours, theirs = _best_keys(tracts, rows, key, names)
    for keys, name in zip((ours, theirs), names, strict=True):
        if len(repeated := keys[keys.duplicated() & keys.notna()].unique()):
            raise InputError(
                f"{name} repeats {counted(len(repeated), 'key')} of {keys.name}, such as {listed(repeated, 3)}: "
                "keep one row for each area (one year, say, or one dissolved polygon), or pass another key=."
            )
    _count_unmatched(ours, theirs, names, notes)
    joined = rows.set_axis(theirs)[theirs.notna().to_numpy()].reindex(ours).set_axis(tracts.index)
    shared = [column for column in joined if column in tracts]
    joined = joined.drop(columns=[column for column in shared if _agree(tracts[column], joined[column])])
    if renamed := {column: _unused(column, tracts, joined) for column in shared if column in joined}:
        notes.warn(
            f"{names[1]} and {names[0]} share column names. The table's are {listed(renamed.values())}."
        )
    result = pd.concat([tracts, joined.rename(columns=renamed)], axis=1)
    return gpd.GeoDataFrame(result, geometry=tracts.geometry.name, crs=tracts.crs)


def _best_keys(
    tracts: pd.DataFrame, rows: pd.DataFrame, key: Any, names: tuple[str, str]
) -> tuple[pd.Series, ...]:
    """Of the columns that may be meant, the pair that matches the most areas."""
    wanted = tuple(key) if isinstance(key, list | tuple) else (key, key)
    if len(wanted) != 2:
        raise InputError(
            f"key is a column's name, or one for the polygons and one for the table, not {key!r}."
        )
    named = [_named(frame, column) for frame, column in zip((tracts, rows), wanted, strict=True)]
    if key is not None and not (all(named) or (wanted[0] == wanted[1] and any(named))):
        raise InputError(
            f"key={key!r} is not found. {names[0]} has {listed(tracts.columns)}; "
            f"{names[1]} has {listed(rows.columns)}."
        )
    pairs = [(a, b) for a in named[0] or _geoids(tracts) for b in named[1] or _geoids(rows)]
    if not pairs:
        raise InputError(
            f"No GEOID joins {names[0]} ({listed(tracts.columns)}) to {names[1]} ({listed(rows.columns)}): "
            "pass key='column', or key=('column of the polygons', 'column of the table')."
        )
    # A state's or county's code alone can match every tract, so distinct keys are counted.
    return max(pairs, key=lambda pair: len(set(pair[0].dropna()) & set(pair[1].dropna())))


def _named(frame: pd.DataFrame, name: Any) -> list[pd.Series]:
    alike = [column for column in frame if name is not None and str(column).lower() == str(name).lower()]
    return [_as_keys(frame[column]) for column in ([name] if name in alike else alike)]


def _geoids(frame: pd.DataFrame) -> list[pd.Series]:
    found = [_as_keys(frame[column]) for column in frame if _KEY_NAME.fullmatch(str(column))]
    parts: list[pd.Series] = []
    for pattern, digits in _KEY_PARTS:
        columns = (_digits(frame[column], digits) for column in frame if pattern.fullmatch(str(column)))
        if (part := next((part for part in columns if part is not None), None)) is None:
            break
        parts.append(part)
    if parts:
        whole = parts[0].str.cat(parts[1:]) if parts[1:] else parts[0]
        found.append(_as_keys(whole.rename(" + ".join(str(part.name) for part in parts))))
    return found


def _digits(column: pd.Series, digits: int) -> pd.Series | None:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if numbers.isna().mean() > 0.5:
        return None
    if digits == 6 and (numbers % 1 > 0).any():  # Tract 1.01 has the code 000101.
        numbers = numbers * 100
    return numbers.round().astype("Int64").astype("string").str.zfill(digits)


def _as_keys(column: pd.Series) -> pd.Series:
    """Keys in one spelling: no summary-level prefix, no leading zeros and no ".0"."""
    text = column.astype("string").str.strip().str.replace(r"^[0-9A-Z]{5,7}US(?=\d)", "", regex=True)
    text = text.str.replace(r"^'?0*(\d+?)(\.0+)?$", r"\1", regex=True).replace("", pd.NA)
    return pd.Series(text.to_numpy(dtype=object, na_value=None), name=repr(str(column.name)), dtype=object)


def _count_unmatched(ours: pd.Series, theirs: pd.Series, names: tuple[str, str], notes: Notes) -> None:
    bare, spare = ours[~ours.isin(theirs.dropna())], theirs[~theirs.isin(ours.dropna())]
    if len(bare) == len(ours):
        raise InputError(
            f"None of the {len(ours):,} keys of {names[0]} ({ours.name}: {listed(ours, 2)}) is among "
            f"the {len(theirs):,} of {names[1]} ({theirs.name}: {listed(theirs, 2)}): check that both are "
            "for the same place and kind of area, or pass key=."
        )
    if len(bare) or len(spare):
        examples = f" (such as {listed(bare, 2)}), so their columns are missing" if len(bare) else ""
        vintage = " Tracts are redrawn at each census: are both from the same one?" * bool(
            len(bare) and len(spare)
        )
        notes.warn(
            f"{len(bare):,} of the {counted(len(ours), 'area')} of {names[0]} have no row in "
            f"{names[1]}{examples}; {len(spare):,} of its {counted(len(theirs), 'row')} have no area.{vintage}"
        )


def _agree(first: pd.Series, second: pd.Series) -> bool:
    known = second.notna().to_numpy()
    return bool(np.all(_as_keys(first[known]).to_numpy() == _as_keys(second[known]).to_numpy()))


def _unused(name: Any, *frames: pd.DataFrame) -> str:
    candidate = f"{name}_table"
    while any(candidate in frame for frame in frames):
        candidate += "_"
    return candidate
