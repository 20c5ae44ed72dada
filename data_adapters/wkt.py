"""How a shape looks when a table holds it as text."""

import re

WKT = re.compile(
    r"\s*(SRID=(?P<code>\d+);)?(MULTI)?(POINT|LINESTRING|POLYGON)\s*(Z|M|ZM)?\s*(\(|EMPTY)", re.IGNORECASE
)
HEX_WKB = re.compile(r"(010[1-6]0000[0-9A-F]0|000000000[1-6])[0-9A-F]{32,}", re.IGNORECASE)
