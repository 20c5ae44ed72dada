"""Writing a fit to a file."""

import json
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import geospps
from data_adapters.errors import InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.staging import staged
from geospps.storage import migrations
from geospps.storage.records import Encoder

FORMAT = "geospps fit"
HEADER, RECORDS = "header.json", "records.json"


def save(fit: Any, path: str | os.PathLike[str]) -> Path:
    target = as_path(path)
    if os.path.isdir(target):  # noqa: PTH112
        raise InputError(f"{target} is a folder: give a file's name, such as {target / 'fit.geospps'}.")
    with staged(target.parent) as scratch:
        with (scratch / "fit").open("wb") as file:
            encoder = _write(fit, file)
            file.flush()
            os.fsync(file.fileno())
        # One rename, so that at no moment is there neither the earlier file nor the new one.
        (scratch / "fit").replace(target)
    _report(encoder)
    return target


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Give the path of a file, such as 'forest.geospps'; not a {type(path).__name__}.")
    return Path(path).expanduser()


def _write(fit: Any, file: IO[bytes]) -> Encoder:
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, content: bytes | str) -> str:
            # A bare ZipInfo has a fixed date, so that the same fit gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
            return name

        header = {"format": FORMAT, "version": migrations.VERSION, "written_by": geospps.__version__}
        add(HEADER, json.dumps(header))
        encoder = Encoder(lambda blob: add(f"blobs/{len(archive.filelist)}", blob))
        encoder.encode(fit)
        lines = (json.dumps(record, allow_nan=False) for record in encoder.records)
        add(RECORDS, "[\n" + ",\n".join(lines) + "\n]\n")
    return encoder


def _report(encoder: Encoder) -> None:
    layers = [record["fields"] for record in encoder.records if record["type"] == "function layer"]
    for name in dict.fromkeys(layer["name"] for layer in layers if layer["axis"] is None):
        Notes().warn(
            f"The layer {name!r} is a function, and a file holds no code. To compute with it again, "
            f"use load(path, functions={{{name!r}: your_function}})."
        )
    if encoder.spelt_out:
        Notes().warn(
            f"Saved {counted(encoder.spelt_out.total(), 'value')} of your tables as text, because a file "
            f"cannot hold the type {listed(encoder.spelt_out)}."
        )
