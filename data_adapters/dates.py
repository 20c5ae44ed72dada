"""Dates as files write them. Times are those on the clock: offsets from UTC are ignored."""

import datetime
import re
from typing import Any

import pandas as pd

from data_adapters.errors import InputError

_YEAR_FIRST = r"^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})"
_YEAR_LAST = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)\b(.*)"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NAMED = (
    rf"(?i:^(?:\w+,? )?(?:\d{{1,2}}[- ]?{_MONTH}[- ,]*|{_MONTH} \d{{1,2}},? )\d\d|^\d{{4}}[- ]{_MONTH}[- ]\d)"
)
_OFFSET = r"(:\d\d(?:\.\d+)?(?: [AP]M)?) ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"


def looks_like_date(text: str) -> bool:
    return any(re.match(form, text) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED))


def as_period(value: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last instant of a year, a month, a day or a moment."""
    if isinstance(value, datetime.datetime):
        return (pd.Timestamp(value).tz_localize(None),) * 2
    text = re.sub(_OFFSET, r"\1", str(value).strip())
    try:
        if re.fullmatch(r"\d{4}([-/]\d\d?){0,2}", text):
            period = pd.Period(text.replace("/", "-"))
            return period.start_time, period.end_time
        if re.match(_YEAR_FIRST, text):
            return (pd.Timestamp(text),) * 2
    except ValueError:
        pass
    raise InputError(f"The filter's {value!r} is not a date with the year first: write it like '2021-06-30'.")


def as_dates(text: pd.Series, label: str) -> pd.Series:
    """Timestamps, with NaT for what is not a date."""
    codes, distinct = pd.factorize(text)
    written = pd.Series(distinct, dtype=object).str.replace(_OFFSET, r"\1", regex=True)
    written = _with_year_first(written.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True), label)
    written = written.str.replace(_YEAR_FIRST, r"\1-\2-\3", regex=True)
    dates = pd.Series(pd.NaT, written.index, dtype="datetime64[us]")
    plausible = written.map(looks_like_date).astype(bool)
    # The last form takes anything, and is a hundred times slower.
    for form in ("ISO8601", "%Y-%m-%d %I:%M:%S %p", "mixed"):
        if (unread := plausible & dates.isna()).any():
            parsed = pd.to_datetime(written[unread], format=form, errors="coerce", utc=True)
            dates[unread] = parsed.dt.tz_localize(None).astype("datetime64[us]")
    return dates.reindex(codes).set_axis(text.index)


def _with_year_first(written: pd.Series, label: str) -> pd.Series:
    parts = written.str.extract(_YEAR_LAST).dropna()
    if parts.empty:
        return written
    first, second, year = (parts[number].astype(int) for number in range(3))
    day_first = bool((first > 12).any())
    if day_first == (second > 12).any() and (first != second).any():
        raise InputError(
            f"In {label}, {written[(first != second).idxmax()]!r} may have the day or the month first: save the "
            "dates with the year first, or convert them with pandas.to_datetime(..., dayfirst=)."
        )
    year = year.where(year > 99, year + 1900 + 100 * (year < 69))
    month, day = (second, first) if day_first else (first, second)
    rewritten = [f"{y}-{m:02}-{d:02}{time}" for y, m, d, time in zip(year, month, day, parts[3], strict=True)]
    return written.mask(written.index.isin(parts.index), pd.Series(rewritten, parts.index))
