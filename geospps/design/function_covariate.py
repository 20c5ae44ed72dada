"""A function of x and y as a covariate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from data_adapters.crs import move_xy
from data_adapters.errors import InputError
from geospps.design.covariate import Covariate
from geospps.geometry.window import Window


class FunctionCovariate(Covariate):
    """The function gets arrays of coordinates in the window's CRS as the user gave it."""

    def __init__(self, function: Callable[[np.ndarray, np.ndarray], Any], name: str, window: Window) -> None:
        self.function, self.name, self.window = function, name, window

    def at(self, xy: np.ndarray) -> np.ndarray:
        x, y = move_xy(xy, self.window.crs, self.window._given_crs).T.copy()
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self.function(x, y), dtype=float), x.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function for {self.name!r} must take the arrays x and y and return a number for each "
                f"location (np.vectorize can help), but: {error}"
            ) from error
        return np.where(np.isfinite(values), values, np.nan)


def x_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x


def y_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return y


# The layers that every formula has.
AXES = {"x": x_axis, "y": y_axis}
