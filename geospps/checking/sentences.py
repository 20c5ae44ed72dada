"""Effects in words and real units."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.notes import significant
from geospps.checking.effects import Effects
from geospps.choices import positive
from geospps.design.formula import expression_variables
from geospps.results.coefficients import check_alpha, level
from geospps.results.fit import CoefficientFit
from geospps.results.forest import ratio_forest

# From this ratio on, a change is told as a multiple and not in per cent.
MANY_TIMES = 3
MOST_PROBES = 1000
Steps = str | float | Mapping[str, float] | None


class EffectsInWords(CoefficientFit):
    """A fit of a log-linear model, whose coefficients can be told as ratios."""

    @property
    @abstractmethod
    def _effects(self) -> Effects: ...

    def effects(self, step: Steps = None, *, noun: str = "events", alpha: float = 0.05) -> pd.DataFrame:
        """Each layer's or column's effect as a `ratio` with its interval, and as a `sentence` about `noun`.

        The others are at their median, or their commonest class. `step` is the change in each: "sd", a number, or
        some by name, such as {"elev": 10}. The default is a round number near the interquartile range.
        """
        effects = self._effects
        return effect_sentences(effects, _by_layer(step, effects), noun, check_alpha(alpha))

    def plot_effects(
        self,
        ax: Any = None,
        *,
        step: Steps = None,
        noun: str = "events",
        alpha: float = 0.05,
    ) -> Any:
        """Draw `effects` as a forest plot, and return the matplotlib axes."""
        table = self.effects(step, noun=noun, alpha=alpha)
        return ratio_forest({"": table}, "ratio", f"times as many {noun}, with a {level(alpha)} interval", ax)


def effect_sentences(effects: Effects, steps: Mapping[str, float], noun: str, alpha: float) -> pd.DataFrame:
    """A row for each numeric layer, and for each class against the commonest."""
    layers, parts = effects.layers, []
    in_offset = expression_variables(layers.offset or "0", list(layers.cells.columns))
    for layer in effects.variables:
        if layer in layers.categorical or layers.cells[layer].isin([0, 1]).all():
            contrasts, changes = _classes(effects, layer)
        else:
            contrasts, changes = _step(effects, layer, steps.get(layer))
        changes = [change + ", at the same offset" * (layer in in_offset) for change in changes]
        parts.append(effects.ratios(contrasts, changes, alpha))
    table = (
        pd.concat(parts)
        if parts
        else pd.DataFrame(columns=["ratio", "lower", "upper", "p_value"], dtype=float)
    )
    table["sentence"] = [
        f"{_change(ratio, noun)} {change} ({level(alpha)} interval: {_interval(lower, upper)})"
        for change, ratio, lower, upper in table[["ratio", "lower", "upper"]].itertuples()
    ]
    return table.rename_axis("change")


def _by_layer(step: Steps, effects: Effects) -> Mapping[str, float]:
    layers = effects.layers
    quantities = [name for name in effects.variables if name not in layers.categorical]
    if isinstance(step, Mapping):
        return {effects.check_name(name): size for name, size in step.items()}
    if isinstance(step, str) and step == "sd":
        spreads = {name: np.cov(layers.cells[name], aweights=effects.area, ddof=0) for name in quantities}
        return {name: float(f"{np.sqrt(spread):.3g}") for name, spread in spreads.items()}
    return {} if step is None else dict.fromkeys(quantities, positive("step", step))


def _classes(effects: Effects, layer: str) -> tuple[np.ndarray, list[str]]:
    layers = effects.layers
    base = layers.typical(layer, effects.area)
    others = [value for value in layers.classes(layer) if value != base]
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
    slopes = np.diff(effects.rows(layer, probes), axis=0) / np.diff(probes)[:, None]
    alone = all(used == {layer} for used in layers.terms.variables_by_term().values() if layer in used)
    size = None if step is None else positive(f"The step of {layer!r}", step)
    if alone and slopes.any() and np.allclose(slopes, slopes[0], rtol=1e-6, atol=0):
        size = size or _round(high - low)
        return slopes[:1] * size, [f"per {size:,.6g}{unit or ' unit' + 's' * (size != 1)} of {layer}"]
    # Rounded, so that the sentence states the very values that are compared.
    digits = int(1 - np.floor(np.log10(size or high - low)))
    low = np.clip(round(low, digits), least, most)
    high = np.clip(low + size if size else round(high, digits), least, most)
    contrast = np.diff(effects.rows(layer, [low, high]), axis=0)
    if size is None and not contrast.any():
        low, high = _across_a_jump(effects, layer, low)
        contrast = np.diff(effects.rows(layer, [low, high]), axis=0)
    return contrast, [f"as {layer} goes from {low:,.6g} to {high:,.6g}{unit}"]


def _across_a_jump(effects: Effects, layer: str, start: float) -> tuple[float, float]:
    """For a term such as `I(code == 4)`: `start`, and the nearest value of the layer that has another effect."""
    values = np.unique(effects.layers.cells[layer]).astype(float)
    values = np.append(values[:: len(values) // MOST_PROBES + 1], values[-1])
    start = values[np.abs(values - start).argmin()]
    others = values[(effects.rows(layer, values) != effects.rows(layer, [start])).any(axis=1)]
    return start, others[np.abs(others - start).argmin()] if len(others) else values[-1]


def _round(size: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    candidates = 10 ** np.floor(np.log10(size)) * np.array([1, 2, 5, 10])
    return float(candidates[np.argmin(np.abs(np.log(candidates / size)))])


def _interval(lower: float, upper: float) -> str:
    if upper >= MANY_TIMES:
        return f"{significant(lower)} to {_change(upper)}"
    return f"{_change(lower)} to {_change(upper)}"


def _change(ratio: float, noun: str = "") -> str:
    if ratio >= MANY_TIMES:
        return f"{significant(ratio)} times as many {noun}".rstrip()
    percent = 100 * abs(ratio - 1)
    size = f"{percent:.2g}" if percent < 10 else f"{percent:.1f}" if ratio < 0.01 else f"{percent:.0f}"
    return f"{size}% {'more' if ratio >= 1 else 'fewer'} {noun}".rstrip()
