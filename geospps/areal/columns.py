"""Counts, exposures and covariates, taken from a table of areas and checked."""

import numbers
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.errors import DataWarning, InputError
from data_adapters.notes import Notes, counted, listed
from data_adapters.sources import did_you_mean
from geospps.design.formula import Formula, evaluate
from geospps.design.rank import check_finite
from geospps.design.terms import Terms


def numeric_column(table: pd.DataFrame, source: Any, role: str) -> np.ndarray:
    """A number for each row, from a column's name, a Series on the table's index, an array or one number."""
    if isinstance(source, str):
        names = [str(name) for name in table.columns]
        if source not in names:
            raise InputError(
                f"There is no column {source!r} for the {role}, only {listed(names, 20)}.{did_you_mean(source, names)}"
            )
        source = table[source]
    if isinstance(source, pd.Series) and not source.index.equals(table.index):
        if not source.index.is_unique or not table.index.isin(source.index).all():
            raise InputError(
                f"The {role} is a Series on another index than the areas': align it, or pass .to_numpy()."
            )
        source = source.reindex(table.index)
    try:
        values = pd.Series(np.full(len(table), source) if isinstance(source, numbers.Real) else source)
        values = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {role} must be numbers ({error}): mend the column, or name another.") from None
    if values.shape != (len(table),):
        raise InputError(
            f"The {role} has {counted(len(values), 'value')}, but there are {counted(len(table), 'area')}."
        )
    return values


def amounts(values: np.ndarray, index: pd.Index, role: str) -> np.ndarray:
    if (wrong := (values < 0) | np.isinf(values)).any():
        raise InputError(
            f"The {role} is negative or infinite in {counted(int(wrong.sum()), 'area')} ({listed(index[wrong], 3)}). "
            "If that stands for a missing value, make it NaN."
        )
    return values


def counts_of(table: pd.DataFrame, formula: Formula, notes: Notes) -> np.ndarray:
    if formula.response is None:
        raise InputError(f"The formula needs the counts on its left, as in 'events ~ {formula.right}'.")
    name, role = formula.response.strip("`"), f"count {formula.response!r}"
    source = (
        name if name in table.columns else evaluate(formula.response, table[list(formula.response_variables)])
    )
    counts = amounts(numeric_column(table, source, role), table.index, role)
    if fractional := int((np.abs(counts - np.round(counts)) > 1e-8).sum()):
        notes.warn(
            f"The {role} is fractional in {counted(fractional, 'area')}. If it is a rate, use the count "
            "itself, with exposure= for its denominator."
        )
    return counts


def all_water(table: pd.DataFrame) -> np.ndarray:
    """The Census Bureau's files give each tract's land area."""
    land = [name for name in table.columns if re.fullmatch(r"ALAND\d*", str(name), re.I)]
    return (
        numeric_column(table, pd.to_numeric(table[land[0]], errors="coerce"), "land") == 0
        if land
        else np.zeros(len(table), bool)
    )


def variables_of(table: pd.DataFrame, formula: Formula) -> pd.DataFrame:
    """The formula's columns. Numbers held as text would silently become one class each."""
    if absent := [name for name in formula.variables if name not in table.columns]:
        raise InputError(f"These areas lack the column {listed(absent)}, which the formula needs.")
    variables = pd.DataFrame(table)[list(formula.variables)].reset_index(drop=True).infer_objects()
    variables.attrs = {}
    for name, column in variables.select_dtypes(exclude=["number", "bool", "category", "datetime"]).items():
        known = column.dropna().astype(object)
        words = known[pd.to_numeric(known, errors="coerce").isna()]
        if (
            len(words) < len(known) / 2
            and name not in formula.categorical
            and not re.search(rf"{re.escape(name)}`?\.", formula.right)
        ):
            because = f" because of {listed(words.unique(), 3)}" if len(words) else ""
            raise InputError(
                f"The column {name!r} is text{because}: make it numbers, or write C({name}) for classes."
            )
    return variables


def learn_terms(variables: pd.DataFrame, formula: Formula, rows: np.ndarray, notes: Notes) -> Terms:
    """Terms whose classes and knots are those of the rows that are fitted."""
    fitted = variables[rows].copy()
    for name in fitted.select_dtypes("category"):
        fitted[name] = fitted[name].cat.remove_unused_categories()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        terms = Terms.learn(formula, fitted)
    for warning in caught:
        notes.warn(str(warning.message))
    return terms


def slope_names(terms: Terms) -> list[str]:
    return [name for name in terms.names if name != "Intercept"]


def term_values(terms: Terms, variables: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """The terms but the intercept, which the baselines hold. NaN outside `rows` and where a variable is missing."""
    rows = rows & variables.notna().all(axis=1).to_numpy()
    values = np.full((len(variables), len(slope_names(terms))), np.nan)
    if values.shape[1] and rows.any():
        values[rows] = terms.matrix(variables[rows])[:, [name != "Intercept" for name in terms.names]]
    return values


def check_defined(values: np.ndarray, names: list[str]) -> None:
    """`alr` means missing by NaN. In any other term it is a mistake, such as the log of a negative number."""
    check_finite(
        np.where(np.isnan(values) & np.array(["alr(" in name for name in names], bool), 0, values),
        names,
        "area",
    )
