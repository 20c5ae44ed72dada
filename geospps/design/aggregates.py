"""Means, maxima and the like inside an expression, as in `I(elev - elev.mean())`.

A fit evaluates its formula on several tables: cells, events, new places. Each would have a mean of its own, so
the first is kept.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_transform

from data_adapters.errors import InputError

LEARNT = "_geospps_learnt"
_MARKS = re.compile(rf"{LEARNT}\(|, several=(?:True|False)\)")
_QUANTILES = re.compile(r"(?:quantile|percentile)\((?!.*axis)")
_CALL = re.compile(r"\b(?:nan)?(?:mean|average|median|std|var|a?min|a?max|ptp|sum|quantile|percentile|len)\(")
_QUOTED = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"")
ROWS_TO_TRY = 1000
NOT_BY_TILES = "{} takes a mean, a sum or the like over the cells, which tiles cannot do: write the number."
NOT_LOCAL = (
    "{} depends on the other rows that it is computed with, as a rank or a running sum does, so it would mean "
    "something else at each use: make it a layer or a column of its own."
)


@stateful_transform
def learnt(value: Any, several: bool, _state: Any = None) -> Any:
    """The first value that it was given, if that is one number or, as quantiles are, `several`."""
    return _state.setdefault("value", value) if several or not np.ndim(value) else value


def marked(code: str) -> str:
    """The code with each aggregate in a call of `learnt`."""
    return _replaced(code, lambda call: f"{LEARNT}({call}, several={bool(_QUANTILES.search(call))})")


def unmarked(text: str) -> str:
    return _MARKS.sub("", text)


def as_numbers(expression: str, evaluate: Callable[[str], Any]) -> str:
    """The expression with each aggregate written as its value."""

    def number(call: str) -> str:
        value = np.asarray(evaluate(call))
        if value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            return call
        if not value.ndim:
            return f"({float(value)!r})"
        return f"np.array({value.tolist()})" if _QUANTILES.search(call) else call

    return _replaced(expression, number)


def counts_rows(code: str) -> bool:
    """Whether some aggregate would be smaller on a sample of the rows."""
    return any(call[0].endswith(("sum(", "len(")) for call in _CALL.finditer(_masked(code)))


def check_local(compute: Callable[[pd.DataFrame], np.ndarray], table: pd.DataFrame, refusal: str) -> None:
    """Refuse values that depend on which other rows they are computed with, as a rank does."""
    table = table.iloc[:: max(1, len(table) // ROWS_TO_TRY)]
    whole = compute(table)
    quarter = len(table) // 4 + 1
    for some in (slice(None, None, 2), slice(quarter), slice(-quarter, None)):
        part = compute(table.iloc[some])
        alike = (
            whole[some] == part if part.dtype == object else np.isclose(whole[some], part, 1e-9, 1e-12, True)
        )
        if not alike.all():
            raise InputError(refusal)


def _replaced(code: str, replace: Callable[[str], str]) -> str:
    for start, stop in reversed(list(_outermost(_masked(code)))):
        code = code[:start] + replace(code[start:stop]) + code[stop:]
    return code


def _masked(code: str) -> str:
    return _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), code)


def _outermost(code: str) -> Iterator[tuple[int, int]]:
    """The spans of the calls, each with whatever it is a method of."""
    depths = np.cumsum([(char in "([") - (char in ")]") for char in code])
    spans = []
    for call in _CALL.finditer(code):
        start, outside = call.start(), depths[call.start()]
        while start and (depths[start - 1] > outside or re.match(r"[\w.)\]]", code[start - 1])):
            start -= 1
        closings = np.flatnonzero(depths[call.end() :] == outside)
        spans += [(start, call.end() + int(closings[0]) + 1)] if len(closings) else []
    reached = 0
    for start, stop in sorted(spans, key=lambda span: (span[0], -span[1])):
        if start >= reached:
            yield start, stop
            reached = stop
