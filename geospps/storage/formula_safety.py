"""A formula is Python code, and a loaded fit evaluates it to predict. This tells arithmetic from the rest."""

import ast
from collections.abc import Collection, Iterator
from typing import Any

import formulaic
import numpy as np

from geospps.design.aliases import Aliased
from geospps.design.formula import Formula, is_function

# Listed here and not taken from formulaic, so that a new transform of theirs is not admitted unseen.
NAMES = frozenset(
    {"C", "I", "Q", "bs", "cc", "cr", "cs", "poly", "center", "scale", "standardize", "alr"}
    | {"np", "log", "log2", "log10", "log1p", "exp", "exp2", "exp10", "sqrt"}
    | {"contr", "Treatment", "Sum", "Helmert", "Diff", "Poly"}
    | {"abs", "min", "max", "round", "pow", "bool", "int", "float", "str"}
)
ATTRIBUTES = frozenset(
    {name for name, value in vars(np).items() if isinstance(value, np.ufunc) and not name.startswith("_")}
    | {"pi", "e", "inf", "nan", "where", "clip", "round", "digitize", "interp", "nan_to_num"}
    | {"mean", "median", "std", "min", "max", "amin", "amax", "var", "sum", "quantile", "percentile"}
    | {"astype", "between", "fillna", "isin", "isna", "notna"}
    | {"treatment", "helmert", "diff", "poly", "SAS"}
)
SYNTAX = (
    *(ast.Expression, ast.Constant, ast.Load, ast.Call, ast.keyword, ast.List, ast.Tuple, ast.Dict),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Subscript, ast.Slice),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop),
)


def beyond_arithmetic(formula: Formula) -> Iterator[str]:
    """The parts of a formula that are not known to be harmless."""
    aliased = formula.aliased
    parsed: Any = formulaic.Formula(aliased.code)
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method.value == "python":
            yield from _unknown_parts(factor.expr, aliased, formula.variables)
    if formula.response is not None:
        yield from beyond_arithmetic_in(formula.response, formula.response_variables)


def beyond_arithmetic_in(expression: str, variables: Collection[str]) -> Iterator[str]:
    """The same for one expression, such as an offset."""
    if expression not in variables:
        aliased = Aliased.of(expression, variables, is_function)
        yield from _unknown_parts(aliased.code, aliased, variables)


def _unknown_parts(code: str, aliased: Aliased, variables: Collection[str]) -> Iterator[str]:
    # formulaic rewrites what lies between backticks, so it would run other code than is parsed here.
    if "`" in code:
        yield "`"
        return
    data = {name for name in variables if not is_function(name) and not name.startswith("__")}
    for node in ast.walk(ast.parse(code.strip(), mode="eval")):
        if isinstance(node, ast.Name):
            if not (node.id in NAMES or node.id in data or node.id in aliased.aliases):
                yield node.id
        elif isinstance(node, ast.Attribute):
            if node.attr not in ATTRIBUTES:
                yield f".{node.attr}"
        elif not isinstance(node, SYNTAX):
            yield aliased.restore(ast.unparse(node)) or type(node).__name__
