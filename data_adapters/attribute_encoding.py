"""The text in a vector file's attributes. Shapefiles often do not say, or say wrongly, how it is encoded."""

import codecs
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from data_adapters.errors import InputError

# It maps each byte to one character, so the bytes can be had back.
LATIN = "ISO-8859-1"


def read_decoded(
    path: Path, dataset: str, encoding: str | None, settings: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """The layer, and a doubt if its encoding was guessed."""
    first = None
    if encoding is None:
        with suppress(UnicodeDecodeError):
            first = pyogrio.read_dataframe(dataset, **settings)
        if first is not None and not _may_be_misread(first, path, dataset):
            return first, []
    frame = pyogrio.read_dataframe(dataset, encoding=LATIN, **settings)
    if first is not None and _text_of(first) != _text_of(frame):
        return first, []  # GDAL followed a code page that the file names.
    try:
        return _recoded(frame, codecs.lookup(encoding or "utf-8").name, "strict"), []
    except (UnicodeError, LookupError):
        if encoding is not None:
            raise InputError(
                f"{path.name} is not in the encoding {encoding!r}: pass another encoding=."
            ) from None
    if first is not None and path.with_suffix(".cpg").exists():
        return first, []
    doubt = f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, pass encoding=."
    return _recoded(frame, "cp1252", "replace"), [doubt]


def _may_be_misread(frame: pd.DataFrame, path: Path, dataset: str) -> bool:
    """Whether this is a shapefile with accents that could be Latin-1, which GDAL and pyogrio fall back on."""
    is_shapefile = dataset.lower().endswith((".shp", ".dbf", ".shx")) or (
        path.is_dir() and any(path.glob("*.shp"))
    )
    return is_shapefile and "\x7f" < max(set(_text_of(frame)), default="") <= "\xff"


def _text_of(frame: pd.DataFrame) -> str:
    texts = [frame.columns, *(frame[name].dropna().unique() for name in _text_columns(frame))]
    return "".join(map("".join, texts))


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if pd.api.types.infer_dtype(frame[name]) == "string"]


def _recoded(frame: pd.DataFrame, encoding: str, errors: str) -> pd.DataFrame:
    def recode(text: str) -> str:
        # A field's width is in bytes, and may cut the last character short.
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        return decoder.decode(text.encode(LATIN), final=len(text) < 80)

    columns = {name: frame[name].map(recode, na_action="ignore") for name in _text_columns(frame)}
    return frame.assign(**columns).rename(columns=recode)
