"""The names of classes in an expression, as in `np.where(landuse == 'farm', 'forest', landuse)`."""

import ast
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.design.aliases import Aliased
from geospps.design.formula import explained, is_function

# By layer, the value that each class's name stands for. For a layer of text, that is the name again.
Named = Mapping[str, Mapping[str, Any]]


def with_values(expression: str, result: str, variables: Collection[str], named: Named) -> str:
    """The expression with values for names. A name that is compared with no layer is one of the layer `result`."""
    aliased = Aliased.of(expression, variables, is_function)
    with explained(expression, aliased, variables):
        tree = ast.parse(aliased.code.strip(), mode="eval")
    owners = {text: aliased.name_of(name) for name, text in _comparisons(tree)}
    for text in _texts(tree):
        layer = owners.get(text, result)
        if text.value in named.get(layer, ()):
            text.value = named[layer][text.value]
        elif text in owners and layer in named:
            raise InputError(
                f"In {expression!r}, {layer!r} has no class {text.value!r}: it has {listed(named[layer], most=20)}."
            )
    code = ast.unparse(tree)
    for alias, written in zip(aliased.aliases, aliased.written, strict=True):
        code = code.replace(alias, written)
    return code


def _comparisons(tree: ast.AST) -> Iterator[tuple[str, Any]]:
    """Each name with each text that it is compared with."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "isin":
            sides = [node.func.value, *node.args]
        else:
            continue
        literals = [side for side in sides if isinstance(side, ast.Constant | ast.List | ast.Tuple | ast.Set)]
        for name in (side.id for side in sides if isinstance(side, ast.Name) and side.id != "np"):
            yield from ((name, text) for side in literals for text in _texts(side))


def _texts(tree: ast.AST) -> list[Any]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)]
