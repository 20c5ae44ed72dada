"""Files that appear whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from data_adapters.errors import InputError

MANIFEST = ".geospps-export.json"
# GDAL and SQLite keep statistics, overviews and journals beside a file, and would apply them to its successor.
SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")


@contextmanager
def staged(folder: str | os.PathLike[str], *, replaces_export: bool = False) -> Iterator[Path]:
    """Give a scratch folder to write in, and move its files into `folder` if all goes well.

    With `replaces_export`, the files of the last export to this folder go too. The user's own files stay.
    """
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise InputError(f"Give the path of a folder to write to, such as 'out'; not {folder!r}.")
    target = Path(folder).expanduser()
    try:
        target.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".geospps-", dir=target))
        new, old = scratch / "new", scratch / "old"
        try:
            new.mkdir()
            old.mkdir()
            yield new
            names = sorted(path.name for path in new.iterdir())
            if replaces_export:
                (new / MANIFEST).write_text(json.dumps({"files": names}), encoding="utf-8")
                names += [MANIFEST, *_last_export(target)]
            _swap(target, new, old, names)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)
            # If earlier files could not be put back, they are still in `old`, and these two calls fail.
            for emptied in (old, scratch):
                with suppress(OSError):
                    emptied.rmdir()
    except OSError as error:
        cause = "that is a file, not a folder" if os.path.isfile(target) else (error.strerror or str(error))  # noqa: PTH113
        raise InputError(
            f"Cannot write to {target}: {cause}. Earlier files are as they were. Choose another folder, "
            "free some space, or close the files in other programs."
        ) from None


def _last_export(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        return [name for name in names if Path(name).name == name and (folder / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _swap(target: Path, new: Path, old: Path, names: list[str]) -> None:
    """Move the earlier files aside and the new ones in, and undo both if either is cut short."""
    outgoing = sorted({name + ending for name in names for ending in ("", *SIDECARS)})
    incoming = sorted(path.name for path in new.iterdir())
    try:
        for name in outgoing:
            if (target / name).is_dir():
                raise IsADirectoryError(0, f"{name} is a folder")
            if os.path.lexists(target / name):
                (target / name).replace(old / name)
        for name in incoming:
            (new / name).replace(target / name)
    except BaseException:
        for name in incoming:
            if not (new / name).exists():
                (target / name).unlink(missing_ok=True)
        for path in old.iterdir():
            path.replace(target / path.name)
        raise
