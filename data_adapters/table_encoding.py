"""A text file's encoding."""

import codecs
import re

from data_adapters.errors import InputError
from data_adapters.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The content as UTF-8 without a byte-order mark."""
    stated = encoding or _marked_encoding(content)
    if stated is None and content.isascii():
        text = None
    else:
        try:
            text = content.decode(stated or "utf-8")
        except (UnicodeError, LookupError) as error:
            if stated:
                raise InputError(f"{name} is not in the encoding {stated!r}: pass encoding=.") from error
            text = _partly_windows_1252(content)
            notes.warn(
                f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, pass encoding=."
            )
    content = (content if text is None else text.lstrip("\ufeff").encode()).rstrip(b"\x1a\0")
    if (at := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, at) + 1
        raise InputError(
            f"{name} is not a text table, or is damaged (line {line:,} holds a NUL byte): give a CSV, TSV, "
            "xlsx or Parquet file."
        )
    return content


def _partly_windows_1252(content: bytes) -> str:
    """Windows-1252, or UTF-8 into which some of it was pasted if that is what the bytes mostly are."""
    text = content.decode(errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if len(strays.findall(text)) > len(content) - len(text):
        return content.decode("cp1252", errors="replace")
    return strays.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    return None
