"""The text in a vector file's attributes. Shapefiles often do not say, or say wrongly, how it is encoded."""

import codecs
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
    if encoding is None:
        try:
            frame = pyogrio.read_dataframe(dataset, **settings)
            if not _is_open_to_doubt(frame, dataset, settings["layer"]):
                return frame, []
        except UnicodeDecodeError:
            pass
    frame = pyogrio.read_dataframe(dataset, encoding=LATIN, **settings)
    try:
        return _recoded(frame, codecs.lookup(encoding or "utf-8").name, "strict"), []
    except (UnicodeError, LookupError):
        if encoding is not None:
            raise InputError(
                f"{path.name} is not in the encoding {encoding!r}: pass another encoding=."
            ) from None
    doubt = f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, pass encoding=."
    return _recoded(frame, "cp1252", "replace"), [doubt]


def _is_open_to_doubt(frame: pd.DataFrame, dataset: str, layer: str) -> bool:
    """Whether a shapefile with accents was read as Latin-1, which is what GDAL and pyogrio fall back on."""
    texts = [frame.columns, *(frame[name].dropna().unique() for name in _text_columns(frame))]
    if all("".join(text).isascii() for text in texts):
        return False
    facts = pyogrio.read_info(dataset, layer=layer)
    if facts["driver"] != "ESRI Shapefile":
        return False
    return not (facts["layer_metadata"] or {}).get("ENCODING_FROM_CPG") and _is_latin(texts)


def _is_latin(texts: list[Any]) -> bool:
    return all(max("".join(text), default="") <= "\xff" for text in texts)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if pd.api.types.infer_dtype(frame[name]) == "string"]


def _recoded(frame: pd.DataFrame, encoding: str, errors: str) -> pd.DataFrame:
    def recode(text: str) -> str:
        # A field's width is in bytes, and may cut the last character short.
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        return decoder.decode(text.encode(LATIN), final=len(text) < 80)

    columns = {name: frame[name].map(recode, na_action="ignore") for name in _text_columns(frame)}
    return frame.assign(**columns).rename(columns=recode)
