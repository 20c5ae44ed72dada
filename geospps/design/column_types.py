"""The types in which an expression sees its columns, whatever types they are stored in."""

import ast
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

_WHOLE_OPERATORS = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.FloorDiv, ast.Mod)
_WHOLE_CALLS = ("C", "astype", "map", "apply", "isin", "bitwise_and", "right_shift")


def in_double(table: pd.DataFrame, whole: Collection[str] = ()) -> pd.DataFrame:
    """The table as it is computed with. Rasters are kept in single precision, and whole numbers would overflow.

    Those that must stay `whole` get 64 bits.
    """
    wanted = {name: _wanted(kind, name in whole) for name, kind in table.dtypes.items()}
    changed = {name: kind for name, kind in wanted.items() if kind is not None}
    return table.astype(changed) if changed else table


def _wanted(kind: np.dtype, whole: bool) -> type | None:
    if kind.kind in "iu" and whole:
        return np.int64 if kind.itemsize < 8 else None
    if kind.kind in "iuf":
        return None if kind == np.float64 else float
    # formulaic takes pandas' and Arrow's own text types for numbers.
    return object if kind != np.dtype(object) and pd.api.types.is_string_dtype(kind) else None


def used_as_whole(code: str) -> set[str]:
    """The names that Python code uses as flags, codes or identifiers, which a float would spoil."""
    names: set[str] = set()
    for node in ast.walk(ast.parse(code.strip(), mode="eval")):
        is_call = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in _WHOLE_CALLS
        if is_call or (isinstance(node, ast.BinOp) and isinstance(node.op, _WHOLE_OPERATORS)):
            names.update(_operands(node))
    return names


def _operands(node: ast.AST) -> Iterator[str]:
    """The names below a node, but for those that are compared, multiplied or raised to a power first."""
    if isinstance(node, ast.Name):
        yield node.id
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not isinstance(node, ast.Compare) and not isinstance(getattr(node, "op", None), ast.Mult | ast.Pow):
        for child in ast.iter_child_nodes(node):
            yield from _operands(child)
