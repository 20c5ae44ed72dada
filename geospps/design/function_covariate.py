"""A function of x and y as a covariate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from data_adapters.crs import move_xy, wrap_longitudes
from data_adapters.errors import InputError
from data_adapters.units import unit_of
from geospps.design.covariate import Covariate
from geospps.geometry.window import Window


class FunctionCovariate(Covariate):
    """The function gets arrays of coordinates in the window's CRS as the user gave it."""

    def __init__(self, function: Callable[[np.ndarray, np.ndarray], Any], name: str, window: Window) -> None:
        self.function, self.name, self.window = function, name, window

    def at(self, xy: np.ndarray) -> np.ndarray:
        x, y = move_xy(xy, self.window.crs, self.window._given_crs).T.copy()
        if self.function is x_axis:
            x = self._unbroken(x, y)
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self.function(x, y), dtype=float), x.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function for {self.name!r} must take the arrays x and y and return a number for each "
                f"location (np.vectorize can help), but: {error}"
            ) from error
        return np.where(np.isfinite(values), values, np.nan)

    @property
    def unit(self) -> str:  # type: ignore[override]
        crs = self.window._given_crs
        return unit_of(crs).symbol if self.function in AXES.values() and crs and crs.is_projected else ""

    def _unbroken(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Longitudes that do not jump within a window across the antimeridian."""
        window = self.window
        middle = move_xy(np.reshape(window.bounds, (2, 2)).mean(axis=0)[None], window.crs, window._given_crs)[
            0, 0
        ]
        return wrap_longitudes(np.column_stack([x, y]), window._given_crs, middle, middle)[:, 0]


def x_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x


def y_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return y


# The layers that every formula has.
AXES = {"x": x_axis, "y": y_axis}
