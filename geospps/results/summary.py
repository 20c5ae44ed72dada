"""The one table that every model prints, as text and as HTML."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from data_adapters.maps.preview import LEFT, PLAIN_TEXT, facts_html, notes_html

HEADINGS = {"std_error": "std. error", "p_value": "p", "lower": "lower 95%", "upper": "upper 95%"}


class Summary(str):
    """What `summary` returns: a string that shows itself as a table in Jupyter."""

    _html: str
    _title: str
    _notes: Sequence[str]

    def as_text(self) -> str:
        """The plain text."""
        return str(self)

    def as_html(self) -> str:
        """A fragment of HTML."""
        return self._html

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summarize(
    title: str, facts: Mapping[str, str], table: pd.DataFrame | None, notes: Sequence[str]
) -> Summary:
    cells = None if table is None or table.empty else _cells(table)
    summary = Summary(_text(title, facts, cells, notes))
    summary._title, summary._notes, summary._html = title, notes, _html(title, facts, cells, notes)
    return summary


def _cells(table: pd.DataFrame) -> list[list[str]]:
    """The headings, then a row of text for each term."""
    heading = ["", *(HEADINGS.get(column, str(column).replace("_", " ")) for column in table.columns)]
    return [heading] + [
        [str(term), *(_number(value, column) for column, value in zip(table.columns, row, strict=True))]
        for term, *row in table.itertuples()
    ]


def _number(value: object, column: str) -> str:
    if not isinstance(value, float):
        return str(value)
    if pd.isna(value):
        return "-"
    if column == "p_value":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return f"{value:.2f}" if column in ("z", "t") else f"{value:#.4g}".rstrip(".")


def _text(title: str, facts: Mapping[str, str], cells: list[list[str]] | None, notes: Sequence[str]) -> str:
    indent = max(map(len, facts), default=0) + 2
    lines = [title, "=" * len(title), *(f"{name:<{indent}}{fact}" for name, fact in facts.items())]
    if cells:
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        rows = ["  ".join([term.ljust(first), *map(str.rjust, rest, widths)]) for term, *rest in cells]
        lines += ["", rows[0], "-" * len(rows[0]), *rows[1:]]
    if notes:
        # One line each, so that a note can be searched for as it stands in `notes`.
        lines += ["", "Notes", *(f"- {note}" for note in notes)]
    return "\n".join(lines)


def _html(title: str, facts: Mapping[str, str], cells: list[list[str]] | None, notes: Sequence[str]) -> str:
    parts = [facts_html(title, facts)]
    if cells:
        heading = "".join(f"<th>{escape(cell)}</th>" for cell in cells[0])
        body = "".join(
            f"<tr><th {LEFT}>{escape(term)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in rest)}</tr>"
            for term, *rest in cells[1:]
        )
        parts.append(f"<table><thead><tr>{heading}</tr></thead><tbody>{body}</tbody></table>")
    return f"<div {PLAIN_TEXT}>{''.join(parts)}{notes_html(notes)}</div>"
