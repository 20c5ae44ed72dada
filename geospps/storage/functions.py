"""Layers that are functions of x and y. Code is never stored, so the user hands it back to `load`."""

from dataclasses import dataclass

import numpy as np

from data_adapters.errors import InputError
from geospps.design.covariate import Covariate
from geospps.design.function_covariate import AXES, FunctionCovariate
from geospps.geometry.window import Window
from geospps.storage.kind import Fields, Kind


@dataclass(frozen=True, eq=False)
class AbsentFunction(Covariate):
    """Stands for a function that `load` was not given, and refuses only when its values are needed."""

    name: str
    window: Window

    def at(self, xy: np.ndarray) -> np.ndarray:
        raise InputError(
            f"This needs the layer {self.name!r}, which is a function, and a file holds no code: "
            f"use load(path, functions={{{self.name!r}: your_function}})."
        )


def _fields(covariate: FunctionCovariate | AbsentFunction) -> Fields:
    function = getattr(covariate, "function", None)
    axis = next((name for name, known in AXES.items() if known is function), None)
    return {"name": covariate.name, "window": covariate.window, "axis": axis}


def _covariate(name: str, window: Window, axis: str | None) -> Covariate:
    return AbsentFunction(name, window) if axis is None else FunctionCovariate(AXES[axis], name, window)


FUNCTIONS = [Kind("function layer", cls, _fields, _covariate) for cls in (FunctionCovariate, AbsentFunction)]
