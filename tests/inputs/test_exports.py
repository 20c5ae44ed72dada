import os
import signal
import sqlite3
from contextlib import closing, contextmanager

import pytest

import geospps as gs
from tests.storage import models

pytestmark = pytest.mark.usefixtures("bare_reports")


resource = pytest.importorskip("resource")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@contextmanager
def files_limited_to(size):
    """The system refuses to write more, as on a full disk."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("size", [1000, 50_000])
def test_a_full_disk_leaves_the_earlier_export(study, tmp_path, size):
    before = contents(study.clean.export(tmp_path / "résultats 2021"))
    with pytest.raises(gs.InputError, match=r"Cannot write to .*résultats 2021"), files_limited_to(size):
        study.clean.export(tmp_path / "résultats 2021", per="ha")
    assert contents(tmp_path / "résultats 2021") == before


def test_a_read_only_folder_leaves_the_earlier_export(study, tmp_path, monkeypatch):
    before = contents(study.clean.export(tmp_path))
    tmp_path.chmod(0o555)
    if os.access(tmp_path, os.W_OK):
        # Permissions do not bind the superuser.
        def refuse(path, *_):
            raise PermissionError(13, "Permission denied", path)

        monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(gs.InputError, match=r"Permission denied.*another folder"):
        study.clean.export(tmp_path, per="ha")
    tmp_path.chmod(0o755)
    assert contents(tmp_path) == before


def test_exporting_again_leaves_nothing_stale_and_keeps_the_users_files(study, tmp_path):
    fresh = set(contents(study.clean.export(tmp_path / "fresh")))
    folder = gs.fit_density(study.clean.pattern, bandwidth=200).export(tmp_path / "out")
    for path in [*folder.glob("*.tif"), *folder.glob("*.gpkg")]:
        for ending in (".aux.xml", ".ovr") if path.suffix == ".tif" else ("-wal", "-shm"):
            path.with_name(path.name + ending).write_text("left by QGIS")
    (folder / "mine.tif").write_text("mine")
    assert set(contents(study.clean.export(folder))) == fresh | {"mine.tif"}


def test_a_project_that_the_user_changed_and_their_own_files_are_set_aside(study, tmp_path):
    fresh = contents(study.clean.export(tmp_path / "fresh"))
    (folder := tmp_path / "out").mkdir()
    (folder / "summary.txt").write_text("mine")
    with pytest.warns(gs.DataWarning, match="'summary.txt', now 'summary_earlier.txt'"):
        study.clean.export(folder)
    for layout in ("first", "second"):
        (folder / "project.qgs").write_text(layout)
        with pytest.warns(gs.DataWarning, match="'project.qgs', now 'project_earlier"):
            study.clean.export(folder)
    found = contents(folder)
    assert {name: found[name] for name in set(found) - set(fresh)} == {
        "summary_earlier.txt": b"mine",
        "project_earlier.qgs": b"first",
        "project_earlier2.qgs": b"second",
    }
    assert found["project.qgs"] == fresh["project.qgs"]


def test_an_export_does_not_replace_a_layer_that_may_be_its_input(study, tmp_path):
    (tmp_path / "events.gpkg").write_text("mine")
    with pytest.raises(gs.InputError, match=r"'events.gpkg'.*another folder"):
        study.clean.export(tmp_path)
    assert contents(tmp_path) == {"events.gpkg": b"mine"}


def test_layers_that_were_changed_or_are_the_users_own_survive(study, tmp_path):
    folder = study.clean.export(tmp_path / "out")
    with closing(sqlite3.connect(folder / "window.gpkg")) as database:
        # This is all that QGIS does to a layer that it shows.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_mode = DELETE")
    study.clean.export(folder)
    with closing(sqlite3.connect(folder / "window.gpkg")) as database:
        database.executescript("CREATE TABLE mine (remark TEXT)")
    study.clean.predict(per="ha").to_file(folder / "intensity.tif")
    before = contents(folder)
    with pytest.raises(gs.InputError, match=r"'intensity.tif', 'window.gpkg'.*made or changed"):
        study.clean.export(folder)
    assert contents(folder) == before
    gs.fit_areal(models.town(), "crimes ~ 1", smoothing=5).export(folder)
    after = contents(folder)
    assert "events.gpkg" not in after
    assert all(after[name] == before[name] for name in ("intensity.tif", "window.gpkg"))


def test_what_is_no_folder_is_refused(study, tmp_path):
    (tmp_path / "file").write_text("mine")
    for folder in (tmp_path / "file", tmp_path / "file" / "below", tmp_path / ("a" * 300), None):
        with pytest.raises(gs.InputError, match="folder"):
            study.clean.export(folder)
    assert contents(tmp_path) == {"file": b"mine"}


def test_saved_edits_to_a_layer_that_is_still_open_survive(study, tmp_path):
    study.clean.export(tmp_path)
    with closing(sqlite3.connect(tmp_path / "window.gpkg")) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE mine (remark TEXT)")
        with pytest.raises(gs.InputError, match=r"'window.gpkg'.*made or changed"):
            study.clean.export(tmp_path)


@pytest.mark.parametrize(("read", "tiles"), [(str, False), (gs.read_raster, False), (str, 16)])
def test_a_fit_does_not_export_over_the_export_that_it_was_made_from(study, tmp_path, read, tiles):
    before = contents(folder := study.clean.export(tmp_path / "out"))
    layers = {"last": read(folder / "intensity.tif")}
    fit = gs.fit_intensity(study.clean.pattern, "np.log(last)", layers, variance="poisson", tiles=tiles)
    with pytest.raises(gs.InputError, match=r"'intensity.tif' this fit was made from"):
        fit.export(folder)
    assert contents(folder) == before
    assert set(contents(fit.export(tmp_path / "next"))) == set(contents(study.clean.export(folder)))
