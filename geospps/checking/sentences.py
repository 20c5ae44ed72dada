"""Effects in words and real units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geospps.checking.effects import Effects
from geospps.choices import positive
from geospps.results.axes import GUIDE, LINE, axes, ratio_axis


def effect_sentences(effects: Effects, steps: Mapping[str, float], noun: str, alpha: float) -> pd.DataFrame:
    """A row for each numeric layer, and for each class against the commonest."""
    layers, parts = effects.layers, []
    for layer in steps:
        layers.check_name(layer)
    for layer in layers.formula.variables:
        contrasts, changes = (
            _classes(effects, layer)
            if layer in layers.categorical
            else _step(effects, layer, steps.get(layer))
        )
        parts.append(effects.ratios(contrasts, changes, alpha))
    table = (
        pd.concat(parts)
        if parts
        else pd.DataFrame(columns=["ratio", "lower", "upper", "p_value"], dtype=float)
    )
    table["sentence"] = [
        f"{_change(ratio, noun)} {change} ({1 - alpha:.0%} interval: {_change(lower)} to {_change(upper)})"
        for change, ratio, lower, upper in table[["ratio", "lower", "upper"]].itertuples()
    ]
    return table.rename_axis("change")


def draw_effects(table: pd.DataFrame, noun: str, alpha: float, ax: Any) -> Any:
    ax, y = axes(ax), np.arange(len(table))
    ax.hlines(y, table["lower"], table["upper"], color=LINE)
    ax.plot(table["ratio"], y, "o", color=LINE)
    ax.axvline(1, color=GUIDE, linestyle="--", linewidth=1)
    ax.set_yticks(y, table.index, parse_math=False)
    ax.set(xscale="log", ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel(f"times as many {noun}, with a {1 - alpha:.0%} interval", parse_math=False)
    ratio_axis(ax.xaxis)
    return ax


def _classes(effects: Effects, layer: str) -> tuple[np.ndarray, list[str]]:
    layers = effects.layers
    base = layers.typical(layer, effects.area)
    others = [value for value in effects.classes(layer) if value != base]
    against = layers.class_name(layer, base)
    changes = [
        f"where {layer} is {layers.class_name(layer, value)} than where it is {against}" for value in others
    ]
    return effects.against_typical(layer, others), changes


def _step(effects: Effects, layer: str, step: float | None) -> tuple[np.ndarray, list[str]]:
    """Per step if every such step has the same effect; else from the lower quartile up."""
    layers, unit = effects.layers, f" {effects.layers.units[layer]}".rstrip()
    least, low, high, most = layers.quantiles(layer, [0, 0.25, 0.75, 1], effects.area)
    low, high = (low, high) if low < high else (least, most)
    probes = np.linspace(least, most, 8)
    slopes = np.diff(layers.rows(layer, probes, effects.area), axis=0) / np.diff(probes)[:, None]
    alone = np.count_nonzero(np.abs(slopes).max(axis=0)) == 1 and not any(
        ":" in name and layer in name for name in layers.terms.names
    )
    size = None if step is None else positive(f"The step of {layer!r}", step)
    if alone and np.allclose(slopes, slopes[0], rtol=1e-6, atol=0):
        size = size or _round(high - low)
        return slopes[:1] * size, [f"per {size:,.6g}{unit or ' units'} of {layer}"]
    # Rounded, so that the sentence states the very values that are compared.
    digits = int(1 - np.floor(np.log10(size or high - low)))
    low = np.clip(round(low, digits), least, most)
    high = np.clip(low + size if size else round(high, digits), least, most)
    contrast = np.diff(layers.rows(layer, [low, high], effects.area), axis=0)
    return contrast, [f"as {layer} goes from {low:,.6g} to {high:,.6g}{unit}"]


def _round(size: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    candidates = 10 ** np.floor(np.log10(size)) * np.array([1, 2, 5, 10])
    return float(candidates[np.argmin(np.abs(np.log(candidates / size)))])


def _change(ratio: float, noun: str = "") -> str:
    if ratio >= 3:
        return f"{float(f'{ratio:.3g}'):,.15g} times as many {noun}".rstrip()
    percent = 100 * abs(ratio - 1)
    size = f"{percent:.2g}" if percent < 10 else f"{percent:.1f}" if 99 < percent < 100 else f"{percent:.0f}"
    return f"{size}% {'more' if ratio >= 1 else 'fewer'} {noun}".rstrip()
