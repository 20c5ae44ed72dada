"""`where=`: the rows that a user asks for."""

import operator
from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.filter_language import condition_holds
from data_adapters.filter_values import Columns
from data_adapters.notes import Notes, counted, listed


def rows_where(table: pd.DataFrame, where: Any, label: str, notes: Notes) -> pd.DataFrame:
    """The rows that meet a condition, or that have the values given by column."""
    if where is None:
        return table
    if not len(table):
        raise InputError(f"{label} has no rows to filter: check the file.")
    columns = Columns(pd.DataFrame(table).select_dtypes(exclude="geometry"), label, notes)
    if isinstance(where, str):
        holds = condition_holds(where, columns)
    elif isinstance(where, Mapping) and where:
        holds = reduce(operator.and_, (_has(columns, columns.find(k), v) for k, v in where.items()))
    else:
        raise InputError(
            "where= is a condition such as \"year >= 2020\", or a dict such as {'kind': ['theft', 'fraud']}; "
            f"not a {type(where).__name__}."
        )
    kept = holds.to_numpy(dtype=bool, na_value=False)
    if not kept.any():
        held = "".join(
            f" {n!r} holds {listed(columns.text(n).dropna().unique(), 6) or 'nothing'}." for n in columns.used
        )
        raise InputError(
            f"None of the {counted(len(kept), 'row')} of {label} passes the filter {where!r}: loosen it.{held}"
        )
    for doubt in columns.absent:
        notes.warn(doubt)
    notes.add(f"Kept {kept.sum():,} of the {counted(len(kept), 'row')} of {label}, where {where}.")
    return table[kept]


def _has(columns: Columns, name: Any, wanted: Any) -> pd.Series:
    if wanted is None:
        return columns.is_missing(name)
    if isinstance(wanted, slice):
        ends = ((">=", wanted.start), ("<=", wanted.stop))
        tests = (columns.compare(name, sign, end) for sign, end in ends if end is not None)
        return reduce(operator.and_, tests, ~columns.is_missing(name))
    if isinstance(wanted, Collection) and not isinstance(wanted, str):
        return columns.is_among(name, list(wanted))
    return columns.compare(name, "=", bool(wanted) if isinstance(wanted, np.bool_) else wanted)
