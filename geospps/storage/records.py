"""Objects as a flat list of JSON records, each of which refers only to earlier ones and to blobs of bytes."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from data_adapters.errors import InputError
from geospps.storage.kind import Fields
from geospps.storage.migrations import migrate
from geospps.storage.registry import kind_of, kind_tagged

# Tables are the user's, and their cells and `attrs` can hold anything at all.
USERS_OWN = ("table", "layer", "series")


class Encoder:
    """An object that is met twice is stored once. `spelt_out` counts, by type, the values stored as their text."""

    def __init__(self, store: Callable[[bytes], str]) -> None:
        self.records: list[Fields] = []
        self.spelt_out: Counter[str] = Counter()
        self._store = store
        # Each object is held on to, or its id could pass to another.
        self._seen: dict[int, tuple[Any, int]] = {}

    def encode(self, value: Any, in_table: bool = False) -> Any:
        cls: type = type(value)
        if value is None or cls in (str, bool, int) or (cls is float and math.isfinite(value)):
            return value
        if cls is list:
            return [self.encode(item, in_table) for item in value]
        if cls is bytes:
            return {"blob": self._store(value)}
        if id(value) in self._seen:
            return {"record": self._seen[id(value)][1]}
        if (kind := kind_of(cls)) is None:
            return self._as_text(value, in_table)
        in_table = in_table or kind.tag in USERS_OWN
        fields = {name: self.encode(part, in_table) for name, part in kind.take_apart(value).items()}
        self._seen[id(value)] = value, len(self.records)
        self.records.append({"type": kind.tag, "fields": fields})
        return {"record": len(self.records) - 1}

    def _as_text(self, value: Any, in_table: bool) -> str:
        name = type(value).__qualname__
        if not in_table:
            raise InputError(
                f"This fit cannot be saved, as it holds a {name}, which is not one of geospps's own types: "
                "fit it with a built-in strategy, or keep its export."
            )
        self.spelt_out[name] += 1
        return str(value)


def decode(
    records: Iterable[Fields], version: int, fetch: Callable[[str], bytes], admit: Callable[[str, Any], Any]
) -> Any:
    """The last record's object. `admit` sees each object with its tag, and returns it or another in its place."""
    built: list[Any] = []

    def resolve(node: Any) -> Any:
        if isinstance(node, list):
            return [resolve(item) for item in node]
        if isinstance(node, dict):
            return fetch(node["blob"]) if "blob" in node else built[node["record"]]
        return node

    for record in records:
        fields = {name: resolve(node) for name, node in record["fields"].items()}
        tag, fields = migrate(record["type"], fields, version)
        built.append(admit(tag, kind_tagged(tag).put_together(**fields)))
    return built[-1]
