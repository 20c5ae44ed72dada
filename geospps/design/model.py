"""A formula, an offset and their layers, before any raster's values are read."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from data_adapters.errors import InputError
from data_adapters.notes import Notes
from data_adapters.raster_reading import is_raster
from geospps.design.covariate import Covariate
from geospps.design.formula import Formula, expression_variables, parse_formula
from geospps.design.layers import named_sources, read_covariates, source_and_part
from geospps.design.unread_raster import UnreadRaster
from geospps.geometry.pattern import PointPattern

OFFSET_LAYER = "the offset"


@dataclass(frozen=True, eq=False)
class Model:
    """`offset` is an expression in the `layers`, among which each raster is an `UnreadRaster`."""

    pattern: PointPattern
    formula: Formula
    offset: str | None
    layers: Mapping[str, Covariate]


def read_model(
    pattern: PointPattern,
    formula: str,
    covariates: Any,
    offset: Any,
    max_cells: int,
    notes: Notes,
    extra_layers: tuple[str, ...] = (),
) -> Model:
    parsed, offset, sources = _parse(formula, covariates, offset, extra_layers)
    layers: dict[str, Covariate] = {}
    for name, given in sources.items():
        source, band = source_and_part(given)
        if is_raster(source):
            layers[name] = UnreadRaster(source, band, name, pattern.window, notes)
        else:
            layers |= read_covariates(sources, [name], pattern.window, max_cells, notes)
    _doubt_codes(parsed, layers, notes)
    return Model(pattern, parsed, offset, layers)


def _parse(
    formula: str, covariates: Any, offset: Any, extra_layers: tuple[str, ...]
) -> tuple[Formula, str | None, dict[str, Any]]:
    """The formula, the offset as an expression, and the sources of the layers that are needed."""
    sources = named_sources(covariates)
    parsed = parse_formula(formula, sources)
    if parsed.response:
        raise InputError(
            f"The events are the response, so the formula has no left side: use {parsed.right!r}."
        )
    offset, sources = _offset_expression(offset, sources)
    names = (*parsed.variables, *(expression_variables(offset, sources) if offset else ()), *extra_layers)
    return parsed, offset, {name: sources[name] for name in names}


def _doubt_codes(formula: Formula, layers: Mapping[str, Covariate], notes: Notes) -> None:
    alone = [term.strip() for term in formula.right.split("+")]
    for name in formula.variables:
        if layers[name].classes and not layers[name].is_text and name in alone:
            notes.warn(
                f"The layer {name!r} holds class codes, but is used as a number: did you mean C({name})?"
            )


def _offset_expression(offset: Any, sources: dict[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """An offset is an expression in the layers, a number, or a layer of its own."""
    if offset is None:
        return None, sources
    if isinstance(offset, numbers.Real):
        return repr(float(offset)), sources
    if isinstance(offset, str) and (offset in sources or not (is_raster(offset) or os.path.exists(offset))):  # noqa: PTH110
        return offset, sources
    return OFFSET_LAYER, sources | {OFFSET_LAYER: offset}
