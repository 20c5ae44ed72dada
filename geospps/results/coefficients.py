"""Estimates with their covariance, and the intervals and tests that follow."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from data_adapters.errors import InputError


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Intervals come from t with `degrees_of_freedom`, one for all terms or one each; infinity is the normal."""

    names: Sequence[str]
    values: np.ndarray
    covariance: np.ndarray
    degrees_of_freedom: float | np.ndarray = np.inf

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def statistics(self) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.values / self.errors

    @property
    def pvalues(self) -> np.ndarray:
        return 2 * stdtr(self.degrees_of_freedom, -np.abs(self.statistics))

    def series(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, index=list(self.names), copy=True)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        reach = stdtrit(self.degrees_of_freedom, 1 - check_alpha(alpha) / 2) * self.errors
        return pd.DataFrame(
            {"lower": self.values - reach, "upper": self.values + reach}, index=list(self.names)
        )

    def table(self) -> pd.DataFrame:
        columns = {
            "estimate": self.values,
            "std_error": self.errors,
            "z" if np.isinf(self.degrees_of_freedom).all() else "t": self.statistics,
            "p_value": self.pvalues,
        }
        table = pd.DataFrame(columns, index=list(self.names))
        return pd.concat([table, self.intervals()], axis=1).rename_axis("term")


def check_alpha(alpha: float) -> float:
    if not (isinstance(alpha, numbers.Real) and 0 < alpha < 1):
        raise InputError(f"alpha must lie between 0 and 1 (0.05 gives a 95% interval), not {alpha!r}.")
    return float(alpha)


def level(alpha: float) -> str:
    """An interval's level, for a label: "95%", "99.9%"."""
    return f"{100 * (1 - alpha):g}%"
