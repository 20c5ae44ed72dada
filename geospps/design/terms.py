"""The matrix that a formula makes of a table."""

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from data_adapters.errors import InputError
from geospps.design.aggregates import LEARNT, NOT_LOCAL, check_local, learnt
from geospps.design.column_types import in_double
from geospps.design.formula import (
    FUNCTIONS,
    Formula,
    check_comparisons,
    explained,
    factor_variables,
    is_function,
    whole_variables,
)

Classes = Mapping[str, Mapping[int, str]]
ROWS_AT_ONCE = 500_000
_SPLINE = re.compile(r"\b(bs|cr|cs|cc)\(")


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of a formula's right side, with the knots, centres and classes that it has learnt."""

    formula: Formula
    spec: Any
    classes: Classes = field(default_factory=dict)

    @classmethod
    def learn(cls, formula: Formula, table: pd.DataFrame, classes: Classes | None = None) -> "Terms":
        """`classes` names the codes of coded variables, so that terms read `C(landuse)[T.farm]`."""
        aliased = formula.aliased
        check_comparisons(formula.right, table, classes or {})
        data, context = _namespace(formula, table, classes or {})
        with explained(formula.right, aliased):
            matrix = formulaic.model_matrix(formula.code, data, context=context, na_action="ignore")
        terms = cls(formula, matrix.model_spec, classes or {})
        if empty := [term for term, at in terms.spec.term_indices.items() if not at]:
            raise InputError(
                f"The term {aliased.restore(str(empty[0]))!r} has only one class here, so nothing can be "
                "compared: leave it out."
            )
        if re.search(r"[({]", formula.right):
            check_local(terms.matrix, table, NOT_LOCAL.format(f"A term of {formula.right!r}"))
        return terms

    @property
    def names(self) -> list[str]:
        aliased = self.formula.aliased
        return [aliased.restore(str(name)) for name in self.spec.column_names]

    def columns_by_term(self) -> dict[str, list[str]]:
        """The names of each term's columns, the intercept apart."""
        restore, names = self.formula.aliased.restore, self.names
        terms = {term: at for term, at in self.spec.term_indices.items() if term.degree}
        return {restore(str(term)): [names[position] for position in at] for term, at in terms.items()}

    def variables_by_term(self) -> dict[str, set[str]]:
        restore = self.formula.aliased.restore
        return {
            restore(str(term)): {name for factor in term.factors for name in self._variables(factor)}
            for term in self.spec.term_indices
        }

    def splined(self) -> set[str]:
        """The variables that some spline takes, which knows nothing past the values that it was built on."""
        factors = (factor for term in self.spec.term_indices for factor in term.factors)
        return {name for factor in factors if _SPLINE.search(factor.expr) for name in self._variables(factor)}

    def _variables(self, factor: Any) -> list[str]:
        formula = self.formula
        return factor_variables(factor, formula.aliased, formula.variables, "layer", formula.right)[0]

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """A row for each row of the table. None is dropped: what cannot be computed is NaN or infinite."""
        matrix = np.empty((len(table), len(self.names)), order="F")
        for start in range(0, len(table), ROWS_AT_ONCE):
            rows = table.iloc[start : start + ROWS_AT_ONCE]
            data, context = _namespace(self.formula, rows, self.classes)
            with explained(self.formula.right, self.formula.aliased):
                columns = self.spec.get_model_matrix(data, context=context)
                matrix[start : start + len(rows)] = columns.to_numpy(dtype=float, na_value=np.nan)
        return matrix


def _namespace(
    formula: Formula, table: pd.DataFrame, classes: Classes
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data and the context for formulaic. No column may hide a function of its name."""
    table = in_double(table[list(formula.variables)], whole_variables(formula)).reset_index(drop=True)
    columns = {name: table[name] for name in formula.variables}
    coded = {name: column for name, column in columns.items() if classes.get(name) and not is_function(name)}
    apart = [name for name in columns if is_function(name) or name in coded]
    data = table.drop(columns=apart) if apart else table
    aliased = {alias: columns[name] for alias, name in formula.aliased.aliases.items()}
    own = {"C": partial(_as_classes, classes, columns), "Q": columns.__getitem__, LEARNT: learnt}
    return data, FUNCTIONS | own | coded | aliased


def _as_classes(
    classes: Classes, columns: Mapping[str, pd.Series], data: Any, contrasts: Any = None, **options: Any
) -> Any:
    """formulaic's `C`, with codes shown as whole numbers, or by their names where they have some."""
    series = pd.Series(np.asarray(data)) if not isinstance(data, pd.Series) else data
    if series.dtype.kind != "f" or not (series % 1 == 0).all():
        return TRANSFORMS["C"](data, contrasts, **options)
    # Codes that were computed, as in `landuse // 3`, no longer mean what the names say.
    names = next((classes.get(name, {}) for name, column in columns.items() if column is data), {})

    def label(code: Any) -> Any:
        return names.get(int(code), str(int(code))) if names and isinstance(code, int | float) else code

    codes, positions = np.unique(series.to_numpy().astype(int), return_inverse=True)
    labels = [label(code) for code in codes.tolist()]
    # Codes that share a name are one class.
    labelled = pd.Categorical(
        np.array(labels, dtype=object)[positions], categories=list(dict.fromkeys(labels))
    )
    if hasattr(contrasts, "base") and not isinstance(contrasts, type):
        contrasts = copy(contrasts)
        contrasts.base = label(contrasts.base)
    if options.get("levels") is not None:
        options["levels"] = [label(level) for level in options["levels"]]
    return TRANSFORMS["C"](pd.Series(labelled, index=series.index), contrasts, **options)
