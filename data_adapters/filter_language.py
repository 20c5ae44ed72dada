"""The text of `where=`: SQL's conditions, as in QGIS, or their pandas spellings. It is parsed, never run."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NoReturn

import pandas as pd

from data_adapters.errors import InputError
from data_adapters.filter_values import Columns

_TOKEN = re.compile(
    r"""\s*(?:'(?P<text>(?:[^']|'')*)' | "(?P<quoted>(?:[^"]|"")*)" | `(?P<name>[^`]*)`
    | (?P<date>\d{4}-\d\d(?:-\d\d)?(?:[T\ ]\d\d:\d\d(?::\d\d)?)?)
    | (?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w))
    | (?P<word>\w[\w.]*) | (?P<sign><=|>=|<>|!=|==|\S))""",
    re.VERBOSE,
)
_SIGNS = {"=": "=", "==": "=", "<>": "!=", "!=": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True)
class _Name:
    column: Any


def condition_holds(text: str, columns: Columns) -> pd.Series:
    """True, false or, where a value is missing, unknown for each row."""
    parser = _Parser(text, columns)
    holds = parser.alternatives()
    if parser.tokens:
        parser.refuse("AND, OR or the end")
    return holds


class _Parser:
    def __init__(self, text: str, columns: Columns) -> None:
        self.text, self.columns = text, columns
        self.tokens = [(str(m.lastgroup), m[str(m.lastgroup)]) for m in _TOKEN.finditer(text)][::-1]

    def alternatives(self) -> pd.Series:
        return self._joined(self._requirements, operator.or_, "or", "|")

    def refuse(self, expected: str) -> NoReturn:
        found = repr(self.tokens[-1][1]) if self.tokens else "the end"
        raise InputError(
            f"The filter {self.text!r} for {self.columns.label} has {found} where {expected} should be. Write it "
            "like \"kind = 'theft' AND date >= '2021-06-01'\", with names that hold spaces in double quotes."
        )

    def _take(self, *words: str) -> str:
        if self.tokens and self.tokens[-1][0] in ("word", "sign") and self.tokens[-1][1].lower() in words:
            return self.tokens.pop()[1].lower()
        return ""

    def _need(self, *words: str) -> str:
        return self._take(*words) or self.refuse(repr(words[0].upper()))

    def _joined(self, part: Callable[[], pd.Series], join: Any, *words: str) -> pd.Series:
        holds = part()
        while self._take(*words):
            holds = join(holds, part())
        return holds

    def _requirements(self) -> pd.Series:
        return self._joined(self._condition, operator.and_, "and", "&")

    def _condition(self) -> pd.Series:
        if self._take("not", "~"):
            return ~self._condition()
        if self._take("("):
            holds = self.alternatives()
            self._need(")")
            return holds
        return self._test(self._operand(first=True))

    def _test(self, left: Any) -> pd.Series:
        if self._take("is"):
            negated = self._take("not")
            self._need("null", "none")
            holds = self.columns.is_missing(self._column(left))
        else:
            negated = self._take("not")
            holds = self._relation(left)
        return ~holds if negated else holds

    def _relation(self, left: Any) -> pd.Series:
        if self._take("in"):
            return self.columns.is_among(self._column(left), self._list())
        if word := self._take("like", "ilike"):
            return self.columns.is_like(self._column(left), str(self._value()), case=word == "like")
        if self._take("between"):
            low, _, high = self._operand(), self._need("and"), self._operand()
            return self._compare(left, ">=", low) & self._compare(left, "<=", high)
        operands, signs = [left], []
        while sign := self._take(*_SIGNS):
            signs.append(_SIGNS[sign])
            operands.append(self._operand())
        if not signs:
            self.refuse("=, <, >, IN, BETWEEN, LIKE or IS NULL")
        links = zip(pairwise(operands), signs, strict=True)
        return reduce(operator.and_, (self._compare(first, sign, second) for (first, second), sign in links))

    def _compare(self, left: Any, sign: str, right: Any) -> pd.Series:
        if not isinstance(left, _Name):
            left, sign, right = right, _MIRRORED.get(sign, sign), left
        if isinstance(right, _Name):
            return self.columns.compare_columns(self._column(left), sign, right.column)
        return self.columns.compare(self._column(left), sign, right)

    def _column(self, operand: Any) -> Any:
        if not isinstance(operand, _Name):
            raise InputError(
                f"The filter {self.text!r} tests no column of {self.columns.label}: put a column's name in double "
                "quotes, and text in single ones."
            )
        return operand.column

    def _list(self) -> list[Any]:
        closing, values = {"(": ")", "[": "]"}[self._need("(", "[")], []
        while not self._take(closing):
            values.append(self._value())
            self._take(",")
        return values

    def _operand(self, first: bool = False) -> Any:
        kind, text = self.tokens[-1] if self.tokens else ("", "")
        is_typed = text.lower() in ("date", "timestamp") and [k for k, _ in self.tokens[-2:-1]] == ["text"]
        is_word = kind == "word" and not is_typed and text.lower() not in ("true", "false", "null", "none")
        text = text.replace('""', '"') if kind == "quoted" else text
        # Double quotes hold a name in SQL, and text in pandas.
        if is_word or kind == "name" or (kind == "quoted" and first and not text[:1].isdigit()):
            self.tokens.pop()
            return _Name(self.columns.find(text))
        if kind == "quoted" and text in self.columns.table:
            self.tokens.pop()
            return _Name(text)
        return self._value()

    def _value(self) -> Any:
        self._take("date", "timestamp")
        if truth := self._take("true", "false"):
            return truth == "true"
        if not self.tokens or self.tokens[-1][0] not in ("text", "quoted", "date", "number"):
            self.refuse("a number or text in single quotes (for missing values, use IS NULL)")
        kind, text = self.tokens.pop()
        if kind == "number":
            return int(text) if text.lstrip("+-").isdigit() else float(text)
        return text.replace("''", "'") if kind == "text" else text.replace('""', '"')
