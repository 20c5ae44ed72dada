"""What a user hands to a reader: a path or an object."""

import difflib
import os
from pathlib import Path
from typing import Any

from pyproj import CRS

from data_adapters.crs import as_crs, crs_name, same_crs
from data_adapters.errors import InputError
from data_adapters.notes import Notes


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def existing_path(source: str | os.PathLike[str]) -> Path:
    """The path of a local file or folder that is there."""
    if "://" in str(source):
        raise InputError(f"{source} is an address, and only local files are read: download it first.")
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it never raises
        siblings = [each.name for each in path.parent.glob("*")] if os.path.isdir(path.parent) else []  # noqa: PTH112
        remedy = did_you_mean(path.name, siblings) or " Check the path and the working folder."
        raise InputError(f"The file {source} does not exist.{remedy}")
    if not os.access(path, os.R_OK):
        raise InputError(f"You have no permission to read {source}: change that, or copy the file.")
    return path


def did_you_mean(name: str, candidates: list[str]) -> str:
    """A sentence that offers the closest candidate, or nothing."""
    lowered = {candidate.lower(): candidate for candidate in candidates}
    close = difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=0.75)
    return f" Did you mean {lowered[close[0]]!r}?" if close else ""


def settle_crs(own: Any, stated: Any, label: str, notes: Notes) -> CRS | None:
    """The CRS of a layer: what the user states to a reader overrules what the layer says."""
    own, stated = as_crs(own), as_crs(stated)
    if own is not None and stated is not None and not same_crs(own, stated):
        notes.warn(
            f"The coordinates of {label} are taken to be in {crs_name(stated)}, as crs= says, though it is "
            f"labelled {crs_name(own)}. They were not reprojected."
        )
    return own if stated is None else stated
