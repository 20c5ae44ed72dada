"""Coefficients as rate ratios and contrasts, and their forest plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.results.coefficients import Coefficients

Steps = str | float | Mapping[str, float] | None


def rate_ratio_table(coefficients: Coefficients, steps: np.ndarray, alpha: float) -> pd.DataFrame:
    logs = coefficients.intervals(alpha)
    logs.insert(0, "rate_ratio", coefficients.values)
    with np.errstate(over="ignore"):
        table = np.exp(logs.mul(steps, axis=0))
    return table.assign(p_value=coefficients.pvalues, per=steps).rename_axis("term")


def contrast_table(coefficients: Coefficients, hypotheses: Any, alpha: float) -> pd.DataFrame:
    labels, weights, targets = _hypotheses(hypotheses, list(coefficients.names))
    found = Coefficients(
        labels, weights @ coefficients.values - targets, weights @ coefficients.covariance @ weights.T
    )
    table = (
        found.table()
        .drop(columns=["lower", "upper"])
        .assign(**found.intervals(alpha))
        .rename_axis("contrast")
    )
    correlation = found.covariance / np.outer(found.errors, found.errors)
    statistic = found.statistics @ np.linalg.pinv(correlation, 1e-10, hermitian=True) @ found.statistics
    table.attrs["joint_p_value"] = float(chdtrc(np.linalg.matrix_rank(correlation, 1e-10), statistic))
    return table


def _hypotheses(hypotheses: Any, names: list[str]) -> tuple[list[str], np.ndarray, np.ndarray]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    try:
        spec: Any = hypotheses
        if isinstance(hypotheses, Mapping | pd.Series):
            spec = np.zeros((1, len(names)))
            for name, weight in hypotheses.items():
                spec[0, names.index(name)] = weight
        parsed = LinearConstraints.from_spec(spec, variable_names=names)
        weights = np.asarray(parsed.constraint_matrix, dtype=float)
        if not weights.size or not weights.any(axis=1).all():
            raise ValueError
    except (FormulaicError, KeyError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"{hypotheses!r} is not a linear hypothesis about the terms {listed(names)}. Write it as 'a = b' "
            "or 'a - 2 * b', with backticks around any name that is not a plain word."
        ) from None
    targets = np.asarray(parsed.constraint_values, dtype=float)
    return (
        [_spelled(row, target, names) for row, target in zip(weights, targets, strict=True)],
        weights,
        targets,
    )


def _spelled(weights: np.ndarray, target: float, names: list[str]) -> str:
    parts = [
        (w, name if abs(w) == 1 else f"{abs(w):g} {name}") for w, name in zip(weights, names, strict=True)
    ]
    parts.append((-target, f"{abs(target):g}"))
    return " ".join(f"{'+' if weight > 0 else '-'} {text}" for weight, text in parts if weight).removeprefix(
        "+ "
    )


def named_fits(fits: Any) -> dict[str, Any]:
    """One fit, a list of fits or a mapping of names to fits, as the last."""
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
    else:
        members = list(fits) if isinstance(fits, list | tuple) else [fits]
        titles = [fit._title() if hasattr(fit, "_title") else "" for fit in members]
        named = {
            title if titles.count(title) == 1 else f"{title} ({number})": fit
            for number, (title, fit) in enumerate(zip(titles, members, strict=True), 1)
        }
    if not named or not all(hasattr(fit, "rate_ratios") for fit in named.values()):
        raise InputError(
            "Pass results of fit_areal or fit_random_effects: a list, or a dict of names to fits."
        )
    return named


def plot_rate_ratios(fits: Any, ax: Any = None, *, per: Steps = "sd", alpha: float = 0.05) -> Any:
    """A forest plot of one or more areal fits, given as a list or by name. Returns the matplotlib axes.

    By default a ratio is for one standard deviation of its term, and for one unit of a 0/1 term.
    """
    tables = {name: fit.rate_ratios(per, alpha=alpha) for name, fit in named_fits(fits).items()}
    step = "standard deviation" if per == "sd" else "unit" if per is None else "step"
    ax = forest(tables, "rate_ratio", f"rate ratio per {step}, with {100 * (1 - alpha):g}% interval", 1, ax)
    _ratio_axis(ax)
    return ax


def forest(tables: Mapping[str, pd.DataFrame], column: str, label: str, null: float, ax: Any) -> Any:
    """Dots at `column` with bars from `lower` to `upper`: a row for each term, and a colour for each table."""
    import matplotlib.pyplot as plt

    terms = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    if ax is None:
        height = min(1.4 + len(terms) * (0.2 + 0.13 * len(tables)), 30)
        _, ax = plt.subplots(
            figsize=(7 + 0.08 * max(map(len, terms), default=0), height), layout="constrained"
        )
    ax.axvline(null, color="0.6", linewidth=0.8)
    dots = []
    for number, table in enumerate(tables.values()):
        rows = np.array([terms.index(term) for term in table.index]) + 0.7 * (
            (number + 0.5) / len(tables) - 0.5
        )
        dots += ax.plot(table[column], rows, "osD^v<>"[number % 7], markersize=5)
        ax.hlines(rows, table["lower"], table["upper"], color=dots[-1].get_color())
    ax.set_yticks(range(len(terms)), terms, parse_math=False)
    ax.set(ylim=(max(len(terms), 1) - 0.5, -0.5), xlabel=label)
    if len(tables) > 1:
        for text in ax.legend(
            dots, list(tables), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        ).get_texts():
            text.set_parse_math(False)
    return ax


def _ratio_axis(ax: Any) -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ticks = (
        MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
        if high < 6 * low
        else LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,))
    )
    ax.xaxis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter="{x:g}")
