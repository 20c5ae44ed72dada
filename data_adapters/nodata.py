"""Values that stand for no data in files that forget to say so."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.notes import Notes, counted, listed

# Hardly any quantity takes one of these by chance.
SURE_CODES = (-9999, -99999, -999999, -9999.9, -9999.99, -32768, -32767, -2147483648, -2147483647, 4294967295)
# These may be real, as 255 is in a mask of 0 and 255.
LIKELY_CODES = (-999, -999.9, -8888, -128, 255, 9999, 32767, 65535, 99999, 2147483647)
# The fill values of floating-point formats: 1e20, 9.97e36, ±3.4e38 and so on.
HUGE = 1e19
# A code that may be real counts only if it lies beyond the other values by this share of their range.
FAR = 1.0
# A sure code needs a much smaller gap, as -9999 has under an ocean's depths.
APART = 0.1
# In a table, 255 and 9999 are as likely to be counts or identifiers.
HIGHEST_IN_TABLES = -128


def without_codes(table: pd.DataFrame, label: str, notes: Notes, spare: Collection[str] = ()) -> pd.DataFrame:
    """A table with NaN for the negative codes that stand in where a format, such as a shapefile, has no null."""
    from data_adapters.table_values import blank_census_codes

    if table.columns.has_duplicates:
        return table
    numbers = (column.array for _, column in table.items() if column.dtype.kind in "if")
    if not any((values < HIGHEST_IN_TABLES).any() for values in numbers):
        return table
    table = blank_census_codes(table, label, notes)
    blanked: dict[Any, tuple[float, int]] = {}
    for name, column in table.select_dtypes("number").items():
        if name not in spare and column.dtype.kind in "if" and (column < HIGHEST_IN_TABLES).any():
            values = column.to_numpy(dtype="float32" if column.dtype == "float32" else float, na_value=np.nan)
            codes = [
                code for code in undeclared_codes(values[np.isfinite(values)]) if code < HIGHEST_IN_TABLES
            ]
            if codes:
                table = table if blanked else table.copy()
                table[name] = column.astype(float).mask(coded := np.isin(values, codes))
                blanked[name] = (codes[0], int(coded.sum()))
    if blanked:
        examples, counts = zip(*blanked.values(), strict=True)
        notes.warn(
            f"{label}: {counted(sum(counts), 'value')} such as {examples[0]:g}, a code for no data, became missing in "
            f"{listed(blanked, 4)}."
        )
    return table


def undeclared_codes(values: np.ndarray) -> list[float]:
    """The well-known codes that lie at either end of the values, and apart from all the rest."""
    found: list[float] = []
    while values.size:
        ends = (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None))
        code = next((end for end in sorted(ends, key=abs, reverse=True) if _is_code(end, values)), None)
        if code is None:
            break
        found.append(code)
        values = values[values != code]
    return found


def _is_code(value: float, values: np.ndarray) -> bool:
    sure = abs(value) > HUGE or _among(value, SURE_CODES)
    if not (sure or _among(value, LIKELY_CODES)):
        return False
    rest = values[(values != value) & ~np.isnan(values)].astype(float)
    if abs(value) > HUGE:
        return not ((np.abs(rest) > HUGE / 1e3) & (np.abs(rest) < HUGE)).any() and (
            len(np.unique(rest[np.abs(rest) > HUGE])) < 3
        )
    # A second code must not hide the first.
    rest = rest[~np.isin(rest, SURE_CODES)]
    if not rest.size:
        return sure
    gap, spread = np.abs(rest - value).min(), np.ptp(rest)
    if sure:
        return bool(gap > min(APART * spread, abs(value) / 2))
    # A few values far apart are weights or classes, whatever they are.
    return bool(
        gap > max(FAR * spread, abs(value) / 2) and len(np.unique(rest[:: -(-rest.size // 100_000)])) > 2
    )


def _among(value: float, codes: tuple[float, ...]) -> bool:
    return bool(
        value in codes
        or (np.float32(value) == value and np.float32(value) in np.array(codes, dtype=np.float32))
    )
