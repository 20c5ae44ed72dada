"""Formulas: which variables they need, and the matrix that they make of a table."""

import ast
import builtins
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS

from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.sources import did_you_mean
from geospps.design.shares import alr

Classes = Mapping[str, Mapping[int, str]]

FUNCTIONS = {"alr": alr, "sqrt": np.sqrt, "log1p": np.log1p}
ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Formula:
    """A checked formula. `categorical` are the variables that stand alone inside `C(...)`."""

    right: str
    response: str | None
    variables: tuple[str, ...]
    response_variables: tuple[str, ...]
    categorical: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of a formula's right side, with the knots, centres and classes that it has learnt."""

    formula: Formula
    spec: Any
    classes: Classes = field(default_factory=dict)

    @classmethod
    def learn(cls, formula: Formula, table: pd.DataFrame, classes: Classes | None = None) -> "Terms":
        """`classes` names the codes of coded variables, so that terms read `C(landuse)[T.farm]`."""
        with _explained(formula.right):
            matrix = formulaic.model_matrix(
                formula.right,
                table.reset_index(drop=True),
                context=_context(classes or {}),
                na_action="ignore",
            )
        return cls(formula, matrix.model_spec, classes or {})

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.spec.column_names]

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """A row for each row of the table. None is dropped: what cannot be computed is NaN or infinite."""
        matrix = np.empty((len(table), len(self.names)), order="F")
        for start in range(0, len(table), ROWS_AT_ONCE):
            rows = table.iloc[start : start + ROWS_AT_ONCE].reset_index(drop=True)
            with _explained(self.formula.right):
                columns = self.spec.get_model_matrix(rows, context=_context(self.classes))
                matrix[start : start + len(rows)] = columns.to_numpy(dtype=float, na_value=np.nan)
        return matrix


def parse_formula(text: str, available: Collection[str], noun: str = "layer") -> Formula:
    """Parse "a + b" or "y ~ a + b", and check that every variable is `available`. `noun` is what they are."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"A formula is text such as 'elev + grad', or '1' for a constant; not {text!r}.")
    left, right = _sides(text)
    with _explained(text):
        parsed = formulaic.Formula(right)
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} has several parts: it may have one '~', and no '|'.")
    variables: list[str] = []
    categorical: list[str] = []
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method.value == "lookup":
            variables.append(_known(factor.expr, available, noun, text))
        elif factor.eval_method.value == "python":
            used, classed = _python_variables(factor.expr, available, noun)
            variables, categorical = variables + used, categorical + classed
    response = expression_variables(left, available, noun) if left else ()
    return Formula(
        right, left or None, tuple(dict.fromkeys(variables)), response, tuple(dict.fromkeys(categorical))
    )


def expression_variables(expression: str, available: Collection[str], noun: str = "layer") -> tuple[str, ...]:
    """The variables of one Python expression, such as an offset or a response. A bare name needs no backticks."""
    if expression in available:
        return (expression,)
    return tuple(dict.fromkeys(_python_variables(expression, available, noun)[0]))


def evaluate(expression: str, table: pd.DataFrame) -> np.ndarray:
    """The value of one Python expression in each row."""
    from formulaic.utils.stateful_transforms import stateful_eval

    with _explained(expression):
        if expression in table.columns:
            values = table[expression]
        else:
            names = {**TRANSFORMS, **FUNCTIONS, **{str(name): column for name, column in table.items()}}
            values = stateful_eval(expression, names, None, None, None)
        return np.broadcast_to(np.asarray(values, dtype=float), len(table)).copy()


def _sides(text: str) -> tuple[str, str]:
    """Split at the first `~` that is outside quotes and brackets."""
    depth = 0
    for token in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[~()\[\]{}]", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            return text[: token.start()].strip(), text[token.end() :].strip()
    return "", text.strip()


def _python_variables(expression: str, available: Collection[str], noun: str) -> tuple[list[str], list[str]]:
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        alias = f"_quoted_{len(quoted)}"
        quoted[alias] = match[1]
        return alias

    with _explained(expression):
        code = re.sub(r"'[^']*'|\"[^\"]*\"|`([^`]*)`", stand_in, expression)
        nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [(node.func, node.args) for node in nodes if isinstance(node, ast.Call)]
    for function, _ in calls:
        if isinstance(function, ast.Name) and not _is_function(function.id):
            raise InputError(
                f"The function {function.id!r} in {expression!r} is not known: use numpy's (np.log), "
                "or I, C, bs, cr, poly, scale, center or alr."
            )
    called = [function for function, _ in calls]
    names = [
        quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name) and node not in called
    ]
    firsts = [(function.id, args[0]) for function, args in calls if isinstance(function, ast.Name) and args]
    names += [str(first.value) for name, first in firsts if name == "Q" and isinstance(first, ast.Constant)]
    used = [
        _known(name, available, noun, expression)
        for name in names
        if name in available or not _is_function(name)
    ]
    classed = [
        quoted.get(first.id, first.id)
        for name, first in firsts
        if name == "C" and isinstance(first, ast.Name)
    ]
    return used, classed


def _is_function(name: str) -> bool:
    return name in TRANSFORMS or name in FUNCTIONS or hasattr(builtins, name)


def _known(name: str, available: Collection[str], noun: str, text: str) -> str:
    if name in available:
        return name
    names = [str(each) for each in available]
    unquoted = [
        each for each in names if not each.isidentifier() and each in text and f"`{each}`" not in text
    ]
    hint = f" Write `{unquoted[0]}` in backticks." if unquoted else did_you_mean(name, names)
    raise InputError(
        f"There is no {noun} {name!r} for {text!r}; the {noun}s are {listed(names, most=20)}.{hint}"
    )


def _context(classes: Classes) -> dict[str, Any]:
    return {**FUNCTIONS, "C": partial(_as_classes, classes)}


def _as_classes(classes: Classes, data: Any, contrasts: Any = None, **options: Any) -> Any:
    """formulaic's `C`, with codes shown as whole numbers, or by their names where they have some."""
    series = pd.Series(np.asarray(data)) if not isinstance(data, pd.Series) else data
    if series.dtype.kind != "f" or not (series % 1 == 0).all():
        return TRANSFORMS["C"](data, contrasts, **options)
    names = classes.get(str(series.name), {})

    def label(code: Any) -> Any:
        return names.get(int(code), str(int(code))) if names and isinstance(code, int | float) else code

    codes, positions = np.unique(series.to_numpy().astype(int), return_inverse=True)
    labels = [label(code) for code in codes.tolist()]
    # Codes that share a name are one class.
    labelled = pd.Categorical(
        np.array(labels, dtype=object)[positions], categories=list(dict.fromkeys(labels))
    )
    if hasattr(contrasts, "base") and not isinstance(contrasts, type):
        contrasts = copy(contrasts)
        contrasts.base = label(contrasts.base)
    if options.get("levels") is not None:
        options["levels"] = [label(level) for level in options["levels"]]
    return TRANSFORMS["C"](pd.Series(labelled, index=series.index), contrasts, **options)


@contextmanager
def _explained(text: str) -> Iterator[None]:
    """Turn whatever a formula raises into one line."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except InputError:
        raise
    except (
        FormulaicError,
        DataMismatchWarning,
        SyntaxError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
    ) as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        reason = str(error.__cause__ or error).strip().splitlines()[0]
        raise InputError(f"The formula {text!r} cannot be used: {reason}") from None
