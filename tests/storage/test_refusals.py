"""Damaged, foreign and newer files, formulas that are more than arithmetic, and failed writes."""

import errno
import os
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import geospps as gs
from geospps.storage import migrations
from geospps.variance.poisson import Poisson
from tests.storage import models
from tests.storage.sameness import assert_same


@pytest.fixture
def saved(path):
    return models.fitted("random_effects").save(path)


def fields(records, tag):
    return next(record["fields"] for record in records if record["type"] == tag)


def test_a_file_cut_short_anywhere_is_refused(saved):
    whole = saved.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 40).astype(int):
        saved.write_bytes(whole[:length])
        with pytest.raises(gs.InputError, match=r"fit\.geospps is damaged"):
            gs.load(saved)


def test_a_changed_byte_never_gives_another_fit(saved):
    whole, refused = saved.read_bytes(), 0
    for place in np.linspace(0, len(whole) - 1, 80).astype(int):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert_same(models.fitted("random_effects"), gs.load(saved))
        except gs.InputError:
            refused += 1
    # The rest fall on dates and the like in the archive's headers.
    assert refused > 40


def test_what_is_no_saved_fit_is_refused(tmp_path):
    (tmp_path / "pickled").write_bytes(pickle.dumps([1]))
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("readme.txt", "text")
    for name in ("pickled", "other.zip", "absent", "."):
        with pytest.raises(gs.InputError, match=r"fit\.save"):
            gs.load(tmp_path / name)
    with pytest.raises(gs.InputError, match="path of a file"):
        gs.load(models.fitted("random_effects"))


@pytest.mark.parametrize(
    "edit",
    [
        lambda records: records[-1].update(type="geospps.areal.random_effects.RandomEffectsFit"),
        lambda records: records[-1]["fields"].pop("notes"),
        lambda records: records[-1]["fields"].update(predict=1),
        lambda records: records[-1]["fields"].update(data={"record": len(records)}),
        lambda records: records.pop(),
    ],
)
def test_only_known_types_with_their_own_fields_are_built(saved, rewrite, edit):
    rewrite(saved, "records.json", edit)
    with pytest.raises(gs.InputError, match="damaged"):
        gs.load(saved)


def test_a_newer_format_asks_for_an_upgrade(saved, rewrite):
    rewrite(saved, "header.json", lambda header: header.update(version=99, written_by="7.0"))
    with pytest.raises(gs.InputError, match=r"geospps 7\.0 in format 99.*upgrade"):
        gs.load(saved)


def test_an_older_format_passes_through_each_step_in_order(saved, monkeypatch):
    def adding(note):
        def step(tag, fields):
            return tag, (fields | {"notes": (*fields["notes"], note)} if tag.endswith(" fit") else fields)

        return step

    version = migrations.VERSION
    monkeypatch.setattr(migrations, "STEPS", {version: adding("one"), version + 1: adding("two")})
    monkeypatch.setattr(migrations, "VERSION", version + 2)
    notes = [*models.fitted("random_effects").notes, "one", "two"]
    assert gs.load(saved).notes == notes
    assert gs.load(gs.load(saved).save(saved)).notes == notes


@pytest.mark.parametrize(
    "code",
    [
        "print(1)",
        "np.load('a.npy')",
        "poverty.to_csv('a')",
        "I(poverty.__class__)",
        "I([p for p in poverty])",
    ],
)
def test_a_formula_beyond_arithmetic_is_refused(saved, rewrite, code):
    rewrite(
        saved, "records.json", lambda records: fields(records, "formula").update(right=f"poverty + {code}")
    )
    with pytest.raises(gs.InputError, match=r"run as Python code.*trusted=True"):
        gs.load(saved)


@pytest.mark.parametrize(
    ("name", "tag", "field", "value", "words"),
    [
        ("intensity", "fitted layers", "offset", "print(wet)", "uses 'print'"),
        ("tiled", "tile plan", "offset", "print(wet)", "uses 'print'"),
        ("tiled", "tiled raster", "source", "elsewhere.tif", "does not hold"),
    ],
)
def test_an_offset_beyond_arithmetic_and_a_path_are_refused(path, rewrite, name, tag, field, value, words):
    models.fitted(name).save(path)
    rewrite(path, "records.json", lambda records: fields(records, tag).update({field: value}))
    with pytest.raises(gs.InputError, match=words):
        gs.load(path)


def test_a_scenario_beyond_arithmetic_is_refused(path):
    models.fitted("intensity").scenario({"wet": "wet.copy()"}).save(path)
    with pytest.raises(gs.InputError, match=r"uses '\.copy'"):
        gs.load(path)


def test_a_trusted_formula_runs_only_when_the_fit_is_used(path, capsys):
    fit = models.areal("crimes ~ I(print('ran') or poverty)", smoothing=5, sparsity=0)
    capsys.readouterr()
    loaded = gs.load(fit.save(path), trusted=True)
    assert capsys.readouterr().out == ""
    np.testing.assert_allclose(loaded.predict(models.town()), fit.predict())
    assert "ran" in capsys.readouterr().out


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", [(zipfile.ZipFile, "writestr"), (os, "fsync"), (os, "replace")])
def test_a_failed_save_leaves_the_earlier_file(saved, monkeypatch, failure, step):
    def fail(*_, **__):
        raise failure

    before, fit = saved.read_bytes(), models.fitted("density")
    monkeypatch.setattr(*step, fail)
    with pytest.raises(gs.InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        fit.save(saved)
    assert {file: file.read_bytes() for file in saved.parent.iterdir()} == {saved: before}


def test_a_users_own_strategy_is_refused_and_nothing_is_written(path):
    class Mine(Poisson):
        pass

    with pytest.raises(gs.InputError, match=r"holds a .*Mine"):
        replace(models.fitted("semiparametric"), _strategy=Mine()).save(path)
    assert not list(path.parent.iterdir())


def test_saving_makes_folders_and_refuses_to_replace_one(tmp_path):
    fit = models.fitted("density")
    assert gs.load(fit.save(str(tmp_path / "résultats" / "fit"))).bandwidth == fit.bandwidth
    for target in (tmp_path / "résultats", tmp_path / "résultats" / "fit" / "below", None):
        with pytest.raises(gs.InputError, match=r"folder|path of a file"):
            fit.save(target)
