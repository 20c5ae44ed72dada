"""Zip archives, which GDAL reads in place. Nothing is unpacked to disk."""

import zipfile
from pathlib import Path, PurePosixPath

from data_adapters.errors import InputError
from data_adapters.limits import check_megabytes

ARCHIVE_SUFFIXES = {".zip", ".kmz", ".shz"}


def is_archive(path: Path) -> bool:
    return path.suffix.lower() in ARCHIVE_SUFFIXES and path.is_file()


def members(path: Path, max_megabytes: float = float("inf")) -> list[str]:
    """The files in an archive, without those that macOS adds. The size is judged from the archive's index."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, OSError, UnicodeDecodeError):
        raise InputError(f"{path.name} is not a whole zip archive: copy or download it again.") from None
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{path.name} needs a password: unpack it first.")
    check_megabytes(sum(entry.file_size for entry in entries), max_megabytes, path.name, "unpack it or, ")
    names = (entry.filename.replace("\\", "/") for entry in entries)
    return sorted(n for n in names if "__MACOSX" not in n and not PurePosixPath(n).name.startswith("._"))


def gdal_path(path: Path, member: str) -> str:
    return f"/vsizip/{{{path.resolve()}}}/{member}"
