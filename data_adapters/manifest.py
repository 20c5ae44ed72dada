"""Which files in a folder are an export's, and which are the user's."""

import itertools
import json
import os
import zlib
from collections.abc import Collection
from pathlib import Path

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed

MANIFEST = ".geospps-export.json"
# GDAL and SQLite keep statistics, overviews and journals beside a file, and would apply them to its successor.
SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# A GeoPackage's header changes when QGIS only opens it.
SQLITE_HEADER = 100
# While a GeoPackage is open, saved edits wait in a log that starts with these bytes and a header of this size.
LOG_START, LOG_HEADER = b"\x37\x7f\x06", 32
READ_FROM_EXPORT = "The raster {} comes from an export (checksum {:08x})."


def note_origin(path: Path, notes: Notes) -> None:
    """Record that a file is an export's, so that a fit that rests on it does not export over it."""
    if (mark := _recorded(path.parent).get(path.name)) is not None:
        notes.add(READ_FROM_EXPORT.format(path.name, mark))


def plan_export(folder: Path, new: Path, notes: Collection[str]) -> tuple[list[str], dict[str, str]]:
    """Add a manifest to the `new` files. Gives the names to clear, and other names for the user's files among them.

    `notes` are those of the fit.
    """
    marks, ours = {path.name: _mark(path) for path in sorted(new.iterdir())}, _unchanged(folder)
    if read := [name for name, mark in ours.items() if READ_FROM_EXPORT.format(name, mark) in notes]:
        raise InputError(
            f"The export would replace the one in {folder}, whose {listed(read)} this fit was made from: "
            "choose another folder."
        )
    (new / MANIFEST).write_text(json.dumps({"files": marks}), encoding="utf-8")
    theirs = [name for name in marks if name not in ours and os.path.lexists(folder / name)]
    # One of these may be the very input of the fit, which must stay where the user's script looks for it.
    if layers := [name for name in theirs if _is_layer(folder / name)]:
        raise InputError(
            f"The export would replace {listed(layers)} in {folder}, which you made or changed: "
            "rename that, or choose another folder."
        )
    return [*marks, MANIFEST, *ours], {name: _free_name(folder, name) for name in theirs}


def note_aside(aside: dict[str, str]) -> None:
    if aside:
        Notes().warn(f"The export needed the name of your {listed(aside)}, now {listed(aside.values())}.")


def _recorded(folder: Path) -> dict[str, int]:
    """The checksum of each file that the last export wrote."""
    try:
        marks = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        return {name: int(mark) for name, mark in marks.items() if Path(name).name == name}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _unchanged(folder: Path) -> dict[str, int]:
    """The last export's files that are still as it wrote them."""
    there = {name: mark for name, mark in _recorded(folder).items() if (folder / name).is_file()}
    return {
        name: mark
        for name, mark in there.items()
        if _mark(folder / name) == mark and not _has_edits(folder / f"{name}-wal")
    }


def _has_edits(log: Path) -> bool:
    if not log.is_file() or log.stat().st_size <= LOG_HEADER:
        return False
    with log.open("rb") as file:
        return file.read(len(LOG_START)) == LOG_START


def _mark(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        file.seek(SQLITE_HEADER if path.suffix == ".gpkg" else 0)
        while chunk := file.read(2**22):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def _is_layer(path: Path) -> bool:
    if path.suffix == ".gpkg" or not path.is_file():
        return path.is_file()
    with path.open("rb") as file:
        return file.read(4) in TIFF_STARTS


def _free_name(folder: Path, name: str) -> str:
    path = Path(name)
    names = (
        f"{path.stem}_earlier{number or ''}{path.suffix}"
        for number in itertools.chain([0], itertools.count(2))
    )
    return next(
        each for each in names if not any(os.path.lexists(folder / (each + end)) for end in ("", *SIDECARS))
    )
