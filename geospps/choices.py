"""Checks of the options that users pass."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from data_adapters.errors import InputError
from data_adapters.notes import listed

Choice = TypeVar("Choice")
Seed = int | np.random.Generator


def choose(argument: str, value: object, choices: Mapping[str, Choice]) -> Choice:
    """What the name `value` stands for among `choices`."""
    if isinstance(value, str) and value.lower() in choices:
        return choices[value.lower()]
    raise InputError(f"{argument}={value!r} is not known: choose from {listed(choices, most=20)}.")


def one_of(argument: str, value: object, names: Iterable[str]) -> str:
    """`value` as it is spelt among the `names`."""
    return choose(argument, value, {name: name for name in names})


def positive(argument: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a finite number above zero."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    raise InputError(f"{argument} must be a positive number{' or zero' if or_zero else ''}, not {value!r}.")


def finite(argument: str, value: object) -> float:
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise InputError(f"{argument} must be a number, not {value!r}.")


def whole(argument: str, value: object, *, least: int = 1) -> int:
    """`value` as a whole number of `least` or more."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")


def generator(seed: Seed) -> np.random.Generator:
    """The only source of randomness in the package."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole("seed", seed, least=0))
