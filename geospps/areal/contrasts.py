"""Linear hypotheses about the coefficients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.results.coefficients import Coefficients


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
