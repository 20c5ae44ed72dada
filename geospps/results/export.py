"""A fit as a folder for QGIS."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from data_adapters.maps import MapLayer, write_map
from data_adapters.maps.qgis_project import project_xml
from data_adapters.maps.stacking import on_one_scale
from data_adapters.staging import staged
from geospps.progress import stage
from geospps.results.report import report_html
from geospps.results.summary import Summary

# A spreadsheet runs a cell that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@stage("Exporting")
def export_folder(
    folder: str | os.PathLike[str],
    layers: Sequence[MapLayer],
    tables: Mapping[str, pd.DataFrame],
    summary: Summary,
    diagnose: Callable[[], Any],
) -> Path:
    """Write the maps with their styles and project, the tables, the summary and the report: all, or none."""
    layers = on_one_scale(layers)
    with staged(folder, export_notes=summary._notes) as scratch:
        for layer in layers:
            write_map(layer, scratch)
        for name, table in tables.items():
            as_text = table.map(_stay_text).rename(index=_stay_text, columns=_stay_text)
            as_text.to_csv(scratch / f"{name}.csv", encoding="utf-8")
        (scratch / "summary.txt").write_text(f"{summary}\n", encoding="utf-8")
        (scratch / "project.qgs").write_text(project_xml(layers, summary._title), encoding="utf-8")
        (scratch / "report.html").write_text(report_html(summary, layers, diagnose), encoding="utf-8")
    return Path(folder).expanduser()


def _stay_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
