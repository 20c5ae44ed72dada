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
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS

from data_adapters.errors import InputError
from data_adapters.notes import listed
from data_adapters.sources import did_you_mean
from geospps.design.aliases import Aliased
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

    @property
    def _aliased(self) -> Aliased:
        return Aliased.of(self.right, self.variables, _is_function)


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of a formula's right side, with the knots, centres and classes that it has learnt."""

    formula: Formula
    spec: Any
    classes: Classes = field(default_factory=dict)

    @classmethod
    def learn(cls, formula: Formula, table: pd.DataFrame, classes: Classes | None = None) -> "Terms":
        """`classes` names the codes of coded variables, so that terms read `C(landuse)[T.farm]`."""
        aliased = formula._aliased
        data, context = _namespace(formula, table, classes or {})
        with _explained(formula.right, aliased):
            matrix = formulaic.model_matrix(aliased.code, data, context=context, na_action="ignore")
        return cls(formula, matrix.model_spec, classes or {})

    @property
    def names(self) -> list[str]:
        aliased = self.formula._aliased
        return [aliased.restore(str(name)) for name in self.spec.column_names]

    def columns_by_term(self) -> dict[str, list[int]]:
        """The positions of each term's columns, the intercept apart."""
        restore = self.formula._aliased.restore
        return {
            restore(str(term)): list(at) for term, at in self.spec.term_indices.items() if term.degree and at
        }

    def columns_of(self, name: str) -> list[int]:
        """The columns of the term `name`, or of every term that uses the variable `name`."""
        aliased, columns = self.formula._aliased, []
        for term, at in self.spec.term_indices.items():
            used = [
                _variables_of(factor, aliased, self.formula.variables, "layer", name)[0]
                for factor in term.factors
            ]
            if any(name in each for each in used) or aliased.restore(str(term)).replace(
                " ", ""
            ) == name.replace(" ", ""):
                columns += at
        return columns

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """A row for each row of the table. None is dropped: what cannot be computed is NaN or infinite."""
        matrix = np.empty((len(table), len(self.names)), order="F")
        for start in range(0, len(table), ROWS_AT_ONCE):
            rows = in_double(table.iloc[start : start + ROWS_AT_ONCE])
            data, context = _namespace(self.formula, rows, self.classes)
            with _explained(self.formula.right, self.formula._aliased):
                columns = self.spec.get_model_matrix(data, context=context)
                matrix[start : start + len(rows)] = columns.to_numpy(dtype=float, na_value=np.nan)
        return matrix


def in_double(table: pd.DataFrame) -> pd.DataFrame:
    """Large tables are kept in the rasters' single precision, and computed with in double."""
    singles = [name for name, kind in table.dtypes.items() if kind == np.float32]
    return table.astype(dict.fromkeys(singles, float)) if singles else table


def parse_formula(text: str, available: Collection[str], noun: str = "layer") -> Formula:
    """Parse "a + b" or "y ~ a + b", and check that every variable is `available`. `noun` is what they are."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"A formula is text such as 'elev + grad', or '1' for a constant; not {text!r}.")
    left, right = _sides(text)
    aliased = Aliased.of(right, available, _is_function)
    with _explained(text, aliased, available):
        parsed = formulaic.Formula(aliased.code)
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} has several parts: it may have one '~', and no '|'.")
    variables: list[str] = []
    categorical: list[str] = []
    for factor in (factor for term in parsed for factor in term.factors):
        used, classed = _variables_of(factor, aliased, available, noun, text)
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
    aliased = Aliased.of(expression, available, _is_function)
    return tuple(dict.fromkeys(_python_variables(aliased.code, aliased, available, noun)[0]))


def evaluate(expression: str, table: pd.DataFrame) -> np.ndarray:
    """The value of one Python expression in each row."""
    from formulaic.utils.stateful_transforms import stateful_eval

    columns = {str(name): column for name, column in table.items()}
    aliased = Aliased.of(expression, columns, _is_function)
    with _explained(expression, aliased):
        if expression in table.columns:
            values = table[expression]
        else:
            names = {name: column for name, column in columns.items() if not _is_function(name)}
            names |= {alias: columns[name] for alias, name in aliased.aliases.items()}
            names |= {**TRANSFORMS, **FUNCTIONS, "Q": columns.__getitem__}
            values = stateful_eval(aliased.code, names, None, None, None)
        return np.broadcast_to(np.asarray(values, dtype=float), len(table)).copy()


def _sides(text: str) -> tuple[str, str]:
    """Split at the first `~` that is outside quotes and brackets."""
    depth = 0
    for token in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[~()\[\]{}]", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            return text[: token.start()].strip(), text[token.end() :].strip()
    return "", text.strip()


def _variables_of(
    factor: Any, aliased: Aliased, available: Collection[str], noun: str, text: str
) -> tuple[list[str], list[str]]:
    """The variables of one of formulaic's factors, and those of them that it reads as classes."""
    if factor.eval_method.value == "lookup":
        return [_known(aliased.name_of(factor.expr), available, noun, text)], []
    if factor.eval_method.value == "python":
        return _python_variables(factor.expr, aliased, available, noun)
    return [], []


def _python_variables(
    code: str, aliased: Aliased, available: Collection[str], noun: str
) -> tuple[list[str], list[str]]:
    expression, quoted = aliased.restore(code), aliased.aliases
    with _explained(expression, aliased, available):
        nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [(node.func, node.args) for node in nodes if isinstance(node, ast.Call)]
    for function, _ in calls:
        if isinstance(function, ast.Name) and not _is_function(function.id):
            raise InputError(
                f"The function {function.id!r} in {expression!r} is not known: use numpy's (np.log), "
                "or I, C, bs, cr, poly, scale, center or alr."
            )
    called = [function for function, _ in calls]
    identifiers = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    names = [quoted.get(each, each) for each in identifiers if not _is_function(each)]
    firsts = [(function.id, args[0]) for function, args in calls if isinstance(function, ast.Name) and args]
    names += [str(first.value) for name, first in firsts if name == "Q" and isinstance(first, ast.Constant)]
    used = [_known(name, available, noun, expression) for name in names]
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


def _namespace(
    formula: Formula, table: pd.DataFrame, classes: Classes
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data and the context for formulaic. No column may hide a function of its name."""
    table = table.reset_index(drop=True)
    data = table[[name for name in formula.variables if not _is_function(name)]]
    aliased = {alias: table[name] for alias, name in formula._aliased.aliases.items()}
    return data, {**FUNCTIONS, "C": partial(_as_classes, classes), "Q": table.__getitem__, **aliased}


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
def _explained(text: str, aliased: Aliased, available: Collection[str] = ()) -> Iterator[None]:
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
