"""Files that earlier releases wrote still open, whole."""

import inspect
import json

import numpy as np
import pytest

import geospps as gs
from geospps.results.fit import Fit
from geospps.storage import migrations, registry
from tests.storage import models
from tests.storage.make_kept_files import KEPT, layout, numbers

VERSIONS = range(1, migrations.VERSION + 1)


def kept(version, stem):
    return json.loads((KEPT / f"format_{version}" / f"{stem}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("version", "name"), [(version, name) for version in VERSIONS for name in kept(version, "expected")]
)
def test_a_kept_file_gives_the_numbers_that_it_gave_when_it_was_saved(version, name):
    fit, expected = gs.load(KEPT / f"format_{version}" / f"{name}.geospps"), kept(version, "expected")[name]
    assert fit.notes == expected["notes"]
    assert all(note in fit.summary() for note in fit.notes)
    found = numbers(name, fit)
    for key, values in expected["numbers"].items():
        np.testing.assert_allclose(found[key], values, rtol=1e-6, equal_nan=False, err_msg=key)


def test_no_stored_class_has_changed_its_fields_within_a_version():
    """If this fails, see `geospps/storage/migrations.py`."""
    assert layout() == kept(migrations.VERSION, "layout")
    assert set(kept(migrations.VERSION, "expected")) == set(models.MAKERS)
    assert sorted(migrations.STEPS) == list(VERSIONS[:-1])


def test_every_kind_of_fit_has_a_tag_unless_it_refuses_to_be_saved():
    def descendants(cls):
        return [each for child in cls.__subclasses__() for each in (child, *descendants(child))]

    assert all(getattr(gs, name) for name in gs.__all__)
    fits = [cls for cls in descendants(Fit) if not inspect.isabstract(cls) and cls.save is Fit.save]
    assert len(fits) >= len(models.MAKERS)
    assert not [cls for cls in fits if registry.kind_of(cls) is None]
