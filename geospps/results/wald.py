"""Joint tests that all the columns of a term are zero."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from data_adapters.errors import InputError
from data_adapters.notes import listed
from geospps.design.terms import Terms
from geospps.results.coefficients import Coefficients


def wald_table(coefficients: Coefficients, terms: Terms, asked: str | Sequence[str] | None) -> pd.DataFrame:
    """A test of each term, or one of all those that are `asked` for."""
    groups = terms.columns_by_term()
    if asked is not None:
        names = list(map(str, np.ravel(np.array(asked, dtype=object))))
        chosen = dict.fromkeys(column for name in names for column in _columns_of(name, terms))
        groups = {", ".join(names): list(chosen)} if names else {}
    rows = {name: _test(coefficients, columns) for name, columns in groups.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["columns", "statistic", "p_value"])
    return table.rename_axis("term")


def _columns_of(name: str, terms: Terms) -> list[str]:
    """The columns of the term `name`, or of every term that uses the variable `name`."""
    name = name.strip("`") if name.count("`") == 2 and name[0] == name[-1] else name
    columns, variables = terms.columns_by_term(), terms.variables_by_term()
    found = [
        term for term in columns if name in variables[term] or term.replace(" ", "") == name.replace(" ", "")
    ]
    if not found:
        raise InputError(f"The fit has no term or layer {name!r}: its terms are {listed(columns, most=20)}.")
    return [column for term in found for column in columns[term]]


def _test(coefficients: Coefficients, columns: list[str]) -> tuple[int, float, float]:
    """Wald's statistic, against χ², or against F where the variance has degrees of freedom."""
    at = [list(coefficients.names).index(name) for name in columns]
    errors, ratios = coefficients.errors[at], coefficients.statistics[at]
    correlation = coefficients.covariance[np.ix_(at, at)] / np.outer(errors, errors)
    if not np.isfinite(correlation).all() or np.linalg.matrix_rank(correlation, 1e-12) < len(at):
        return len(at), np.nan, np.nan
    statistic = ratios @ np.linalg.solve(correlation, ratios)
    degrees = np.broadcast_to(coefficients.degrees_of_freedom, len(coefficients.values))[at].min()
    count = len(at)
    p_value = chdtrc(count, statistic) if np.isinf(degrees) else fdtrc(count, degrees, statistic / count)
    return count, statistic, p_value
