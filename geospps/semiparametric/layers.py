"""The nuisance layers: which they are, and the scale on which each is smoothed."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from data_adapters.errors import InputError
from data_adapters.notes import Notes, listed
from data_adapters.sources import did_you_mean
from geospps.design.layers import read_covariates
from geospps.design.overlay import MOST_CLASSES, Overlay, cell_values

KNOTS = 129
MOST_VALUES_TO_RANK = 50_000


@dataclass(frozen=True, eq=False)
class Layer:
    """A nuisance layer. One of classes has their codes as `knots`, and their `labels`.

    Any other is smoothed on its normal `scores`, which are known at the `knots`, some of its own values. Neither a
    skew nor an outlier then matters, and a layer and its logarithm give one answer.
    """

    name: str
    knots: np.ndarray
    scores: np.ndarray
    labels: tuple[str, ...] = ()

    def score(self, values: np.ndarray) -> np.ndarray:
        """The normal score of each value, or the number of its class."""
        return np.interp(values, self.knots, self.scores)

    def value(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, self.scores, self.knots)


def parse_nuisance(nuisance: Any, sources: Mapping[str, Any]) -> dict[str, bool]:
    """The layers' names, and whether `C(...)` asks for each as classes."""
    if isinstance(nuisance, str):
        nuisance = [nuisance] if nuisance in sources else re.split(r"[+,]", nuisance)
    items = list(nuisance) if isinstance(nuisance, Iterable) else []
    if not items or not all(isinstance(item, str) and item.strip() for item in items):
        raise InputError(
            "nuisance must name a layer of the covariates, or several, such as ['grad', 'C(landuse)']. "
            "With no nuisance layer, use fit_intensity."
        )
    return dict(_name_and_kind(item, sources) for item in items)


def _name_and_kind(item: str, sources: Mapping[str, Any]) -> tuple[str, bool]:
    if item in sources:
        return item, False
    classes = re.fullmatch(r"C\((.+)\)", item.strip())
    name = (classes[1] if classes else item).strip().strip("`")
    if name not in sources:
        hint = did_you_mean(name, list(sources))
        if "(" in name:
            hint = " Give the name alone: a nuisance layer may take any shape, so it needs no transformation."
        raise InputError(
            f"There is no nuisance layer {name!r}; the layers are {listed(sources, most=20)}.{hint}"
        )
    return name, classes is not None


def with_classes(
    laid: Overlay,
    asked: Mapping[str, bool],
    sources: Mapping[str, Any],
    may_be_averaged: bool,
    max_cells: int,
) -> Overlay:
    """The overlay with the nuisance classes marked, and read again if their codes may have been averaged."""
    names = [name for name, as_classes in asked.items() if as_classes or laid.covariates[name].classes]
    averaged = [name for name in names if may_be_averaged and not laid.covariates[name].classes]
    window = laid.pattern.window
    fresh = read_covariates(sources, averaged, window, max_cells, Notes())
    fresh = {name: layer.for_grid(laid.cells.grid, True) for name, layer in fresh.items()}
    values = cell_values(fresh, laid.cells, window)
    for name, codes in values.items():
        # A coarse cell may have data, but none at its middle.
        gaps = np.isnan(codes)
        codes[gaps] = _nearest(np.unique(codes[~gaps]), laid.values[name][gaps])
    return replace(
        laid,
        covariates={**laid.covariates, **fresh},
        values={**laid.values, **values},
        categorical=[*laid.categorical, *names],
    )


def _nearest(codes: np.ndarray, means: np.ndarray) -> np.ndarray:
    return codes[np.searchsorted((codes[1:] + codes[:-1]) / 2, means)]


def describe_layer(laid: Overlay, name: str) -> Layer:
    in_cells = laid.values[name].astype(float)
    if np.ptp(in_cells) == 0:
        raise InputError(f"The nuisance layer {name!r} is constant in the window: remove it.")
    if name in laid.categorical:
        return _classes(name, np.unique(in_cells), laid.covariates[name].classes)
    return _ranked(name, in_cells, laid.values_at(name, laid.pattern.xy).astype(float))


def _classes(name: str, codes: np.ndarray, names: Mapping[int, str]) -> Layer:
    if len(codes) > MOST_CLASSES:
        raise InputError(
            f"The nuisance layer {name!r} has {len(codes):,} distinct values, too many for classes: drop the "
            "C(...), or group them."
        )
    labels = tuple(names.get(code, f"{code:.12g}") for code in codes.tolist())
    return Layer(name, codes, np.arange(len(codes), dtype=float), labels)


def _ranked(name: str, in_cells: np.ndarray, at_events: np.ndarray) -> Layer:
    """The ground and the events count equally, and the tails are drawn in until each end holds a few events."""
    tail = min(len(at_events) ** (-2 / 3), 0.1)
    scores = np.linspace(ndtri(tail), -ndtri(tail), KNOTS)
    shares = np.clip((ndtr(scores) - tail) / (1 - 2 * tail), 0, 1)
    count = min(len(in_cells), MOST_VALUES_TO_RANK)
    picks = [
        np.sort(each)[np.linspace(0, len(each) - 1, count).astype(int)] for each in (in_cells, at_events)
    ]
    pooled = np.sort(np.concatenate(picks))
    knots, tie = np.unique(pooled[np.round(shares * (len(pooled) - 1)).astype(int)], return_inverse=True)
    return Layer(name, knots, np.bincount(tie, scores) / np.bincount(tie))
