"""Stand-ins for names that Python or formulaic would misread: `Median income ($)`, `class`, `scale`."""

import keyword
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from geospps.design.aggregates import unmarked

_TOKEN = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"|\w+|\S")
_ALIAS = re.compile(r"_geospps_(\d+)_")


@dataclass(frozen=True)
class Aliased:
    """The `code` of an expression in which the n-th of `names`, `written` thus, is a plain identifier."""

    code: str
    names: tuple[str, ...]
    written: tuple[str, ...]

    @classmethod
    def of(cls, text: str, available: Collection[str], is_function: Callable[[str], bool]) -> "Aliased":
        found: dict[str, str] = {}
        after_operand, previous = False, ""

        def replace(match: re.Match[str]) -> str:
            nonlocal after_operand, previous
            token, following = match[0], text[match.end() :].lstrip()
            quoted = len(token) > 1 and token[0] == "`"
            is_module = token in ("np", "contr") and following.startswith(".")
            is_called = re.match(r"\(|=[^=]", following)
            is_variable = token in available and previous != "." and not (is_module or is_called)
            # After an operand, a keyword is the operator that it spells.
            reserved = not after_operand if keyword.iskeyword(token) else is_function(token)
            if quoted or (is_variable and (reserved or not token.isascii())):
                name = token[1:-1] if quoted else token
                found.setdefault(name, token)
                token = _alias(list(found).index(name))
            previous = token
            after_operand = bool(re.search(r"[\w)\]'\"]$", token)) and not keyword.iskeyword(token)
            return token

        code = _TOKEN.sub(replace, text)
        return cls(code, tuple(found), tuple(found.values()))

    @property
    def aliases(self) -> dict[str, str]:
        """The name for each stand-in."""
        return {_alias(number): name for number, name in enumerate(self.names)}

    def name_of(self, identifier: str) -> str:
        return self.aliases.get(identifier, identifier)

    def restore(self, text: str) -> str:
        """A term's name or a message with the user's names. As in formulaic, only code keeps backticks."""

        def original(match: re.Match[str]) -> str:
            before, after = text[: match.start()], text[match.end() :]
            alone = before[-1:] in ":" and after[:1] in ":[" and before.count("(") == before.count(")")
            spellings = self.names if alone else self.written
            return spellings[int(match[1])] if int(match[1]) < len(spellings) else match[0]

        text = unmarked(text)
        return _ALIAS.sub(original, text)


def _alias(number: int) -> str:
    return f"_geospps_{number}_"
