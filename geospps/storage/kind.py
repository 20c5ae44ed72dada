"""How one type is taken apart into named fields, and put together again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Fields = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    """`tag` is the type's name in files, and never changes. `cls` may be a base class."""

    tag: str
    cls: type
    take_apart: Callable[[Any], Fields]
    put_together: Callable[..., Any]
