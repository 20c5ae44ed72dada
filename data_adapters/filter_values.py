"""Columns compared with values, in one way whether a file stores them as numbers, dates or text."""

import numbers
import operator
import re
import unicodedata
from functools import reduce
from typing import Any

import pandas as pd

from data_adapters.dates import as_dates, as_period, looks_like_date
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.sources import did_you_mean

_OPERATORS = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
MOST_ABSENT = 3
_TRUTHS = {"true": 1, "t": 1, "yes": 1, "y": 1, "1": 1, "false": 0, "f": 0, "no": 0, "n": 0, "0": 0}


class Columns:
    """Each test gives a nullable boolean Series, which is unknown where the column has no value."""

    def __init__(self, table: pd.DataFrame, label: str, notes: Notes) -> None:
        self.table, self.label, self.notes = table.reset_index(drop=True), label, notes
        self.used: dict[Any, None] = {}
        # Doubts about values that were asked for and are in no row.
        self.absent: list[str] = []

    def find(self, name: Any) -> Any:
        """The column of this name, in any case."""
        names = list(self.table.columns)
        alike = [each for each in names if each == name] or [
            each for each in names if _plain(each).lower() == _plain(name).lower()
        ]
        if len(alike) != 1:
            hint = (
                did_you_mean(str(name), list(map(str, names))) or " If it is text, put it in single quotes."
            )
            raise InputError(
                f"The filter needs one column {name!r}, and {self.label} has {listed(names, most=20)}.{hint}"
            )
        self.used[alike[0]] = None
        return alike[0]

    def is_missing(self, name: Any) -> pd.Series:
        return self.text(name).isna().astype("boolean")

    def is_among(self, name: Any, values: list[Any]) -> pd.Series:
        nothing = pd.Series(False, self.table.index, dtype="boolean")
        if self._is_text(name) and all(isinstance(v, str) and not looks_like_date(v) for v in values):
            return self._is_spelt(name, values)
        return reduce(operator.or_, (self.compare(name, "=", value) for value in values), nothing)

    def is_like(self, name: Any, pattern: str, *, case: bool) -> pd.Series:
        wild = "".join({"%": ".*", "_": "."}.get(c) or re.escape(c) for c in _plain(pattern))
        text, matcher = self.text(name), re.compile(wild, re.DOTALL | (0 if case else re.IGNORECASE))
        return _where_known(
            text.isin([each for each in text.dropna().unique() if matcher.fullmatch(each)]), text
        )

    def compare(self, name: Any, sign: str, value: Any) -> pd.Series:
        if sign == "!=":
            return ~self.compare(name, "=", value)
        if isinstance(value, bool):
            column = self.text(name).str.lower().map(_TRUTHS)
        elif self._is_about_dates(name, sign, value):
            return self._compare_dates(name, sign, value)
        elif self.table[name].isna().all():
            return pd.Series(pd.NA, self.table.index, dtype="boolean")
        elif self._is_text(name) and not self._is_about_numbers(name, sign, value):
            if sign == "=":
                return self._is_spelt(name, [value])
            column, value = self.text(name), _plain(value)
        else:
            column, value = self._numbers(name), self._number(name, value)
        return _where_known(_OPERATORS[sign](column, value), column)

    def compare_columns(self, first: Any, sign: str, second: Any) -> pd.Series:
        if sign == "!=":
            return ~self.compare_columns(first, "=", second)
        both = (first, second)
        read = self._numbers if all(map(self._holds_numbers, both)) else self.text
        left, right = map(self._dates if all(map(self._holds_dates, both)) else read, both)
        return _where_known(_OPERATORS[sign](left, right), left.where(right.notna()))

    def text(self, name: Any) -> pd.Series:
        """The column as a CSV file would hold it."""
        text = self.table[name].astype("string").str.strip()
        if self._is_text(name):
            text = text.str.normalize("NFC").str.replace("\xa0", " ")
        else:
            text = text.str.replace(r"\.0$", "", regex=True)
        return text.mask(text.eq("").fillna(False))

    def _is_spelt(self, name: Any, values: list[Any]) -> pd.Series:
        text, wanted = self.text(name), list(map(_plain, values))
        present = text.dropna().unique().tolist()
        for absent in sorted(set(wanted) - set(present))[:MOST_ABSENT]:
            self.absent.append(
                f"No row of {self.label} has {absent!r} in {name!r}.{did_you_mean(absent, present[:1000])}"
            )
        return _where_known(text.isin(wanted), text)

    def _is_text(self, name: Any) -> bool:
        return not pd.api.types.is_numeric_dtype(self.table[name])

    def _sample(self, name: Any) -> pd.Series:
        return self.table[name].dropna().head(200).astype(str).str.strip().loc[lambda text: text != ""]

    def _holds_dates(self, name: Any) -> bool:
        return (
            self._is_text(name) and sum(map(looks_like_date, sample := self._sample(name))) > len(sample) / 2
        )

    def _holds_numbers(self, name: Any) -> bool:
        return (
            not self._is_text(name)
            or pd.to_numeric(self._sample(name).astype(object), errors="coerce").notna().mean() > 0.5
        )

    def _is_about_dates(self, name: Any, sign: str, value: Any) -> bool:
        is_full_date = not isinstance(value, numbers.Real) and looks_like_date(str(value))
        return self._holds_dates(name) or (is_full_date and (sign != "=" or not self._is_text(name)))

    def _is_about_numbers(self, name: Any, sign: str, value: Any) -> bool:
        if isinstance(value, numbers.Real):
            return sign != "=" or self._holds_numbers(name)
        return sign != "=" and self._holds_numbers(name)

    def _number(self, name: Any, value: Any) -> Any:
        try:
            number = value if isinstance(value, numbers.Real) else pd.to_numeric(str(value))
        except ValueError:
            raise InputError(
                f"The column {name!r} of {self.label} holds numbers, and {value!r} is not one: mend the filter."
            ) from None
        # A single-precision 0.1 is not the double-precision one.
        return self.table[name].dtype.type(number) if self.table[name].dtype == "float32" else number

    def _numbers(self, name: Any) -> pd.Series:
        if not self._is_text(name):
            return self.table[name]
        return self._checked(name, pd.to_numeric(self.text(name), errors="coerce"), "numbers")

    def _dates(self, name: Any) -> pd.Series:
        column = self.table[name]
        if pd.api.types.is_datetime64_any_dtype(column):
            return column.dt.tz_localize(None)
        return self._checked(name, as_dates(self.text(name), f"column {name!r} of {self.label}"), "dates")

    def _checked(self, name: Any, parsed: pd.Series, kind: str) -> pd.Series:
        odd = self.text(name)[parsed.isna()].dropna()
        if len(odd):
            problem = f"Column {name!r} of {self.label} has {counted(len(odd), 'value')} that cannot be read"
            problem += f" as {kind}, such as {odd.iloc[0]!r}"
            if len(odd) > parsed.notna().sum():
                raise InputError(f"{problem}: filter on another column, or convert this one first.")
            self.notes.warn(f"{problem}; the filter takes them as missing.")
        return parsed

    def _compare_dates(self, name: Any, sign: str, value: Any) -> pd.Series:
        (start, end), dates = as_period(value), self._dates(name)
        begun, over = dates >= start, dates > end
        holds = {"=": begun & ~over, "<": ~begun, "<=": ~over, ">": over, ">=": begun}[sign]
        return _where_known(holds, dates)


def _plain(value: Any) -> str:
    return unicodedata.normalize("NFC", str(value)).replace("\xa0", " ").strip()


def _where_known(holds: pd.Series, column: pd.Series) -> pd.Series:
    return holds.astype("boolean").mask(column.isna())
