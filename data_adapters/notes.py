"""The record of what happened to the data, which follows it from the reader to the export."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from data_adapters.errors import DataWarning

_PACKAGES = ("geospps", "data_adapters")


class Notes(list[str]):
    """Sentences for the user, in order and without repeats."""

    def add(self, text: str) -> None:
        """Record something that is worth knowing."""
        if text not in self:
            self.append(text)

    def warn(self, text: str) -> None:
        """Record a loss, a move, a repair or a doubt, and raise a `DataWarning` at the user's line."""
        if text not in self:
            self.append(text)
            warnings.warn(text, DataWarning, stacklevel=_depth_of_user_code())

    def inherit(self, earlier: Iterable[str]) -> None:
        """Take over notes that the user has been warned of already."""
        for text in earlier:
            self.add(text)


def notes_of(frame: Any) -> list[str]:
    """The notes that a reader left in a pandas object's `attrs`."""
    return list(getattr(frame, "attrs", {}).get("notes", ()))


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Spell a count for a message: "1 event", "9,805 events"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def significant(number: float, digits: int = 3) -> str:
    """Spell a quantity for a message, with no needless exponent: "2,860", "0.0375"."""
    return f"{float(f'{number:.{digits}g}'):,.15g}"


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, and count those past the first few."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def numbered(names: Sequence[str]) -> list[str]:
    """Tell apart the names that repeat, by their place in the list: "a (1)", "b", "a (3)"."""
    return [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]


def _depth_of_user_code() -> int:
    frame, depth = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] in _PACKAGES:
        frame, depth = frame.f_back, depth + 1
    return depth
