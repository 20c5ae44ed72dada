"""How a raster or a pattern shows itself in Jupyter: a few facts beside a small map."""

from collections.abc import Mapping, Sequence
from html import escape

from data_adapters.maps.layers import MapLayer
from data_adapters.maps.pictures import map_picture

# The classes stop Jupyter from reading a name between two dollar signs as mathematics.
PLAIN_TEXT = 'class="geospps tex2jax_ignore mathjax_ignore"'
LEFT = 'style="text-align:left"'


def preview_html(
    title: str, facts: Mapping[str, str], notes: Sequence[str], layers: Sequence[MapLayer]
) -> str:
    text = f"<div>{facts_html(title, facts)}{notes_html(notes)}</div>"
    picture = f"<div>{map_picture(layers, title, inches=5.5, dpi=80)}</div>"
    return f'<div {PLAIN_TEXT} style="display:flex;flex-wrap:wrap;gap:1em">{picture}{text}</div>'


def facts_html(title: str, facts: Mapping[str, str]) -> str:
    rows = "".join(
        f"<tr><th {LEFT}>{escape(k)}</th><td {LEFT}>{escape(v)}</td></tr>" for k, v in facts.items()
    )
    return f"<p><strong>{escape(title)}</strong></p><table>{rows}</table>"


def notes_html(notes: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>" if notes else ""
