"""A program written against a release keeps working."""

import json

import pytest

from tests import released


def test_every_released_name_takes_what_it_took():
    assert not released.breaks(json.loads(released.RECORD.read_text("utf-8")), released.today())


def test_nothing_is_public_by_accident():
    assert released.today() == json.loads(released.RECORD.read_text("utf-8")), "run python -m tests.released"


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        ("a, b=1, *, c=2, d=3", False),
        ("a, b=1, c=2", False),
        ("a, b=1, *, c=2, d", True),
        ("a, b=0, *, c=2", True),
        ("a, *, b=1, c=2", True),
        ("a, z=0, b=1, *, c=2", True),
        ("a, b=1", True),
        (None, True),
    ],
)
def test_a_break_is_told_from_an_addition(new, is_break):
    assert bool(released.breaks({"f": "a, b=1, *, c=2"}, {"f": new})) == is_break
