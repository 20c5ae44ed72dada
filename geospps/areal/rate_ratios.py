"""Coefficients as rate ratios, for one fit or several."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import InputError
from data_adapters.notes import numbered
from geospps.checking.sentences import Steps
from geospps.results.coefficients import Coefficients, level
from geospps.results.forest import ratio_forest


def rate_ratio_table(coefficients: Coefficients, steps: np.ndarray, alpha: float) -> pd.DataFrame:
    logs = coefficients.intervals(alpha)
    logs.insert(0, "rate_ratio", coefficients.values)
    with np.errstate(over="ignore"):
        table = np.exp(logs.mul(steps, axis=0))
    return table.assign(p_value=coefficients.pvalues, step=steps).rename_axis("term")


def named_fits(fits: Any) -> dict[str, Any]:
    """One fit, a list of fits or a mapping of names to fits, as the last."""
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
    else:
        members = list(fits) if isinstance(fits, list | tuple) else [fits]
        titles = [fit._title() if hasattr(fit, "_title") else "" for fit in members]
        named = dict(zip(numbered(titles), members, strict=True))
    if not named or not all(hasattr(fit, "rate_ratios") for fit in named.values()):
        raise InputError(
            "Pass results of fit_areal or fit_random_effects: a list, or a dict of names to fits."
        )
    return named


def plot_rate_ratios(fits: Any, ax: Any = None, *, step: Steps = "sd", alpha: float = 0.05) -> Any:
    """A forest plot of one or more areal fits, given as a list or by name. Returns the matplotlib axes.

    By default a ratio is for one standard deviation of its term, and for one unit of a 0/1 term.
    """
    tables = {name: fit.rate_ratios(step, alpha=alpha) for name, fit in named_fits(fits).items()}
    size = "standard deviation" if step == "sd" else "unit" if step is None else "step"
    return ratio_forest(tables, "rate_ratio", f"rate ratio per {size}, with a {level(alpha)} interval", ax)
