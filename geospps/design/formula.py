"""Formulas and single expressions: reading them, and which variables they need."""

import ast
import builtins
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS

from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.sources import did_you_mean
from geospps.design.aggregates import marked, unmarked
from geospps.design.aliases import Aliased
from geospps.design.column_types import in_double, used_as_whole
from geospps.design.shares import alr

FUNCTIONS = {"alr": alr, "sqrt": np.sqrt, "log1p": np.log1p}


@dataclass(frozen=True)
class Formula:
    """A checked formula. `categorical` are the variables that stand alone inside `C(...)`."""

    right: str
    response: str | None
    variables: tuple[str, ...]
    response_variables: tuple[str, ...]
    categorical: tuple[str, ...]

    @property
    def aliased(self) -> Aliased:
        return Aliased.of(self.right, self.variables, is_function)

    @property
    def code(self) -> str:
        """The right side as formulaic gets it."""
        return marked(self.aliased.code)


def parse_formula(text: str, available: Collection[str], noun: str = "layer") -> Formula:
    """Parse "a + b" or "y ~ a + b", and check that every variable is `available`. `noun` is what they are."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"A formula is text such as 'elev + grad', or '1' for a constant; not {text!r}.")
    left, right = _sides(text)
    aliased = Aliased.of(right, available, is_function)
    with explained(text, aliased, available):
        parsed = formulaic.Formula(aliased.code)
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} has several parts: it may have one '~', and no '|'.")
    _check_powers(aliased, parsed)
    variables: list[str] = []
    categorical: list[str] = []
    for factor in (factor for term in parsed for factor in term.factors):
        used, classed = factor_variables(factor, aliased, available, noun, text)
        variables, categorical = variables + used, categorical + classed
    if "Intercept" in variables:
        raise InputError(f"'Intercept' is the name of the constant term: give that {noun} another.")
    response = expression_variables(left, available, noun) if left else ()
    return Formula(
        right, left or None, tuple(dict.fromkeys(variables)), response, tuple(dict.fromkeys(categorical))
    )


def expression_variables(expression: str, available: Collection[str], noun: str = "layer") -> tuple[str, ...]:
    """The variables of one Python expression, such as an offset or a response. A bare name needs no backticks."""
    if expression in available:
        return (expression,)
    aliased = Aliased.of(expression, available, is_function)
    return tuple(dict.fromkeys(_python_variables(aliased.code, aliased, available, noun)[0]))


def evaluate(expression: str, table: pd.DataFrame, kind: type = float) -> np.ndarray:
    """The value of one Python expression in each row."""
    values = value_of(expression, table)
    with explained(expression, Aliased.of(expression, (), is_function)):
        return np.broadcast_to(np.asarray(values, dtype=kind), len(table)).copy()


def value_of(expression: str, table: pd.DataFrame) -> Any:
    """The value of one Python expression in a table's columns, of whatever shape."""
    from formulaic.utils.stateful_transforms import stateful_eval

    if expression in table.columns:
        return table[expression]
    check_comparisons(expression, table, {})
    aliased = Aliased.of(expression, [str(name) for name in table.columns], is_function)
    with explained(expression, aliased):
        whole = {aliased.name_of(name) for name in used_as_whole(aliased.code)}
        columns = {str(name): column for name, column in in_double(table, whole).items()}
        names = {name: column for name, column in columns.items() if not is_function(name)}
        names |= {alias: columns[name] for alias, name in aliased.aliases.items()}
        names |= {**TRANSFORMS, **FUNCTIONS, "Q": columns.__getitem__}
        return stateful_eval(aliased.code, names, None, None, None)


@lru_cache(maxsize=32)
def whole_variables(formula: Formula) -> frozenset[str]:
    """The variables that the formula uses as flags, codes or identifiers."""
    aliased = formula.aliased
    terms: Any = formulaic.Formula(aliased.code)
    codes = (factor.expr for term in terms for factor in term.factors if factor.eval_method.value == "python")
    return frozenset(aliased.name_of(name) for code in codes for name in used_as_whole(code))


def check_comparisons(text: str, table: pd.DataFrame, classes: Mapping[str, Mapping[int, str]]) -> None:
    """Refuse a comparison of numbers with text, as in `landuse == 'farm'`, which no row would ever pass."""
    for name in table.select_dtypes("number") if re.search("['\"]", text) else ():
        column, quoted = rf"(?<![\w.])`?{re.escape(str(name))}`?", "['\"]([^'\"]*)['\"]"
        forms = (
            rf"{column}\s*(?:[!=]=\s*|\.isin\(\s*[\[(]\s*){quoted}",
            rf"{quoted}\s*[!=]=\s*{column}(?![\w.])",
        )
        if found := re.search("|".join(forms), text):
            word = found[1] or found[2]
            codes = [code for code, label in classes.get(name, {}).items() if label == word]
            remedy = f"write its code, {codes[0]}" if codes else "compare it with a number"
            raise InputError(
                f"In {text!r}, {name!r} holds numbers, and is never the text {word!r}: {remedy}."
            )


def _check_powers(aliased: Aliased, parsed: Any) -> None:
    """In a formula, the square of one term is its interaction with itself, which is that term again."""
    for power in re.finditer(r"(?:\^|\*\*)\s*(\()?\s*(\d+)(?(1)\s*\)|(?![\w.]))", aliased.code):
        without: Any = formulaic.Formula(aliased.code[: power.start()] + aliased.code[power.end() :])
        if set(without) == set(parsed):
            raise InputError(
                f"The {power[0]} in {aliased.restore(aliased.code)!r} does nothing: a power must stand inside "
                f"I(...), as in I(elev**{power[2]})."
            )


def _sides(text: str) -> tuple[str, str]:
    """Split at the first `~` that is outside quotes and brackets."""
    depth = 0
    for token in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[~()\[\]{}]", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            return text[: token.start()].strip(), text[token.end() :].strip()
    return "", text.strip()


def factor_variables(
    factor: Any, aliased: Aliased, available: Collection[str], noun: str, text: str
) -> tuple[list[str], list[str]]:
    """The variables of one of formulaic's factors, and those of them that it reads as classes."""
    if factor.eval_method.value == "lookup":
        return [_known(aliased.name_of(factor.expr), available, noun, text)], []
    if factor.eval_method.value == "python":
        return _python_variables(unmarked(factor.expr), aliased, available, noun)
    return [], []


def _python_variables(
    code: str, aliased: Aliased, available: Collection[str], noun: str
) -> tuple[list[str], list[str]]:
    expression, quoted = aliased.restore(code), aliased.aliases
    with explained(expression, aliased, available):
        nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    if any(_is_caret_power(node) for node in nodes):
        raise InputError(f"In {expression!r}, write a power with **: Python reads ^ as 'exclusive or'.")
    calls = [(node.func, node.args) for node in nodes if isinstance(node, ast.Call)]
    for function, _ in calls:
        if isinstance(function, ast.Name) and function.id == "offset":
            raise InputError(
                "An offset is no term of the formula: pass offset=, or exposure= to an areal fit."
            )
        if isinstance(function, ast.Name) and not is_function(function.id):
            raise InputError(
                f"The function {function.id!r} in {expression!r} is not known: use numpy's (np.log), "
                "or I, C, bs, cr, poly, scale, center or alr."
            )
    called = [function for function, _ in calls]
    identifiers = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    names = [quoted.get(each, each) for each in identifiers if not is_function(each)]
    firsts = [(function.id, args[0]) for function, args in calls if isinstance(function, ast.Name) and args]
    names += [str(first.value) for name, first in firsts if name == "Q" and isinstance(first, ast.Constant)]
    used = [_known(name, available, noun, expression) for name in names]
    classed = [
        quoted.get(first.id, first.id)
        for name, first in firsts
        if name == "C" and isinstance(first, ast.Name)
    ]
    return used, classed


def _is_caret_power(node: ast.AST) -> bool:
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
        return False
    return not isinstance(node.right, ast.Compare | ast.Name)


def is_function(name: str) -> bool:
    return name in TRANSFORMS or name in FUNCTIONS or hasattr(builtins, name)


def _known(name: str, available: Collection[str], noun: str, text: str) -> str:
    if name in available:
        return name
    names = [str(each) for each in available]
    hint = _backticks_hint(text, names) or did_you_mean(name, names)
    raise InputError(
        f"There is no {noun} {name!r} for {text!r}; the {noun}s are {listed(names, most=20)}.{hint}"
    )


def _backticks_hint(text: str, available: Collection[str]) -> str:
    names = (str(each) for each in available)
    unquoted = [
        each for each in names if not each.isidentifier() and each in text and f"`{each}`" not in text
    ]
    return f" Write `{max(unquoted, key=len)}` in backticks." if unquoted else ""


@contextmanager
def explained(text: str, aliased: Aliased, available: Collection[str] = ()) -> Iterator[None]:
    """Turn whatever a formula raises into one line."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error.__cause__, InputError | MemoryError):
            raise error.__cause__ from None
        reason = aliased.restore(str(error.__cause__ or error)).strip().partition("\n")[0].rstrip(".")
        hint = _backticks_hint(text, available)
        raise InputError(f"The formula {text!r} cannot be used: {reason}.{hint}") from None
