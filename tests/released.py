"""The public names with their arguments, and the command line's options, as a release has promised them.

Run `python -m tests.released` after adding to them. It refuses to record a change that would break a program.
"""

import argparse
import inspect
import json
import runpy
import sys
from pathlib import Path

from geospps import cli

RECORD = Path(__file__).with_name("released.json")
REFERENCE = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "build_api.py"))


def today():
    """By name, the arguments as a signature spells them. An attribute has none."""
    found = {}
    for name, value in REFERENCE["public_names"]().items():
        found[name] = _arguments(value)
        found |= {
            f"{name}.{member}": _arguments(each) for member, each in REFERENCE["members"](value).items()
        }
    for result in REFERENCE["RESULTS"]:
        members = REFERENCE["members"](result).items()
        found |= {f"{result.__name__}.{member}": _arguments(each) for member, each in members}
    commands = next(each for each in cli._parser()._actions if isinstance(each, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        places = [action.dest for action in parser._actions if not action.option_strings]
        flags = [f"{flag}={action.default}" for action in parser._actions for flag in action.option_strings]
        found[f"geospps {command}"] = ", ".join([*places, "*", *flags])
    return found


def breaks(released, current):
    """The names that a program written against `released` could no longer use as it did."""
    return [name for name, old in released.items() if name not in current or not _serves(old, current[name])]


def _arguments(value):
    return (
        REFERENCE["signature"](value)[1:-1] if inspect.isclass(value) or inspect.isfunction(value) else None
    )


def _serves(old, new):
    if old is None or new is None:
        return old is new
    (old_places, old_named), (places, named) = _split(old), _split(new)
    added = {*places, *named} - {*old_places, *old_named}
    return (
        places[: len(old_places)] == old_places
        and set(old_named) <= {*places, *named}
        and all("=" in each or each.startswith("*") for each in added)
    )


def _split(arguments):
    """Those that may be given by position, and the rest."""
    each = arguments.split(", ") if arguments else []
    star = each.index("*") if "*" in each else len(each)
    return each[:star], each[star + 1 :]


if __name__ == "__main__":
    if RECORD.exists() and (broken := breaks(json.loads(RECORD.read_text("utf-8")), today())):
        sys.exit(f"A release has promised these as they were: {', '.join(broken)}.")
    RECORD.write_text(json.dumps(today(), indent=0, sort_keys=True) + "\n", encoding="utf-8")
