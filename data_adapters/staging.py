"""Files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from data_adapters.errors import InputError
from data_adapters.manifest import SIDECARS, note_aside, plan_export


@contextmanager
def staged(folder: str | os.PathLike[str], *, export_notes: Collection[str] | None = None) -> Iterator[Path]:
    """Give a scratch folder to write in, and move its files into `folder` if all goes well.

    An export passes its fit's notes, and the files of the last export to this folder go too. The user's own stay.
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
            names, aside = sorted(path.name for path in new.iterdir()), dict[str, str]()
            if export_notes is not None:
                names, aside = plan_export(target, new, export_notes)
            _swap(target, new, old, names, aside)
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
    note_aside(aside)


def _swap(target: Path, new: Path, old: Path, names: list[str], aside: dict[str, str]) -> None:
    """Move the earlier files out and the new ones in, and undo both if either is cut short.

    Those that are set `aside` stay in the folder, under other names.
    """
    places = {name + end: old / (name + end) for name in sorted(names) for end in ("", *SIDECARS)}
    places |= {name + end: target / (other + end) for name, other in aside.items() for end in ("", *SIDECARS)}
    incoming = sorted(path.name for path in new.iterdir())
    outgoing = {name: place for name, place in places.items() if os.path.lexists(target / name)}
    try:
        for name, place in outgoing.items():
            if (target / name).is_dir():
                raise IsADirectoryError(0, f"{name} is a folder")
            (target / name).replace(place)
        for name in incoming:
            (new / name).replace(target / name)
    except BaseException:
        for name in incoming:
            if not (new / name).exists():
                (target / name).unlink(missing_ok=True)
        for name, place in outgoing.items():
            if os.path.lexists(place):
                place.replace(target / name)
        raise
