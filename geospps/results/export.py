"""A fit as a folder for QGIS."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from data_adapters.maps import MapLayer, write_map
from data_adapters.staging import staged

# A spreadsheet runs a cell that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export_folder(
    folder: str | os.PathLike[str],
    layers: Sequence[MapLayer],
    tables: Mapping[str, pd.DataFrame],
    summary: str,
) -> Path:
    """Write the maps with their styles, the tables and the summary: all of them, or none."""
    with staged(folder, replaces_export=True) as scratch:
        for layer in layers:
            write_map(layer, scratch)
        for name, table in tables.items():
            as_text = table.map(_stay_text).rename(index=_stay_text, columns=_stay_text)
            as_text.to_csv(scratch / f"{name}.csv", encoding="utf-8")
        (scratch / "summary.txt").write_text(f"{summary}\n", encoding="utf-8")
    return Path(folder).expanduser()


def _stay_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
