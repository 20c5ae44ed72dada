"""A fit as one HTML page, which needs no other file and no network."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import geospps
from data_adapters.errors import InputError
from data_adapters.maps import MapLayer
from data_adapters.maps.pictures import figure_picture, map_picture
from data_adapters.maps.stacking import stacked
from geospps.results.summary import Summary

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 62em; margin: 2em auto; padding: 0 1em }
.geospps > p { font-size: 1.8em; margin: 0 }
h2 { font-size: 1.2em; margin-top: 1.8em }
table { border-collapse: collapse; margin: 1.2em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 1.4em 0.2em 0; text-align: right; vertical-align: top }
thead th { border-bottom: 1px solid #222 }
ul { background: #fdf6e3; padding: 0.8em 1em 0.8em 2em }
footer { color: #666; margin-top: 2em }
"""


def report_html(summary: Summary, layers: Sequence[MapLayer], diagnose: Callable[[], Any]) -> str:
    """The summary with its notes, the map as the QGIS project opens it, and the fit's checks."""
    shown = [layer for layer, is_shown in stacked(layers) if is_shown]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(summary._title)}</title><style>{STYLE}</style></head><body>",
        summary.as_html(),
        "<h2>Map</h2>",
        map_picture(shown, f"Map of {shown[0].legend}", inches=9, dpi=100),
        "<h2>Checks</h2>",
        _checks(diagnose),
        f"<footer>Made with geospps {geospps.__version__}</footer></body></html>\n",
    ]
    return "\n".join(parts)


def _checks(diagnose: Callable[[], Any]) -> str:
    """A fit that is too small to check is still worth exporting."""
    try:
        return figure_picture(diagnose(), "Plots that check the model", dpi=80)
    except InputError as refusal:
        return f"<p>The checks could not be drawn. {escape(str(refusal))}</p>"
