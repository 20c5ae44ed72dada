"""The format's version, and the steps that bring the records of an older file up to it.

When a stored class gains, loses or renames a field, or a field changes its meaning: raise `VERSION`, add the step
from the old version, and run `python -m tests.storage.make_kept_files`. Steps and kept files are never removed.
"""

from collections.abc import Callable

from geospps.storage.kind import Fields

VERSION = 1

# A step gets a record's tag and its fields, which are objects of today's classes already, and returns both.
Step = Callable[[str, Fields], tuple[str, Fields]]

# By the version that each step starts from.
STEPS: dict[int, Step] = {}


def migrate(tag: str, fields: Fields, version: int) -> tuple[str, Fields]:
    for start in range(version, VERSION):
        tag, fields = STEPS[start](tag, fields)
    return tag, fields
