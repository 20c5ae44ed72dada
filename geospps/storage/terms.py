"""A formula with the knots, centres and classes that it has learnt. Rebuilding it evaluates nothing."""

from typing import Any

import formulaic
from formulaic.materializers.base import EncodedTermStructure
from formulaic.materializers.types import EvaluatedFactor, ScopedFactor, ScopedTerm
from formulaic.parser.types import Factor
from formulaic.utils.variables import Variable

from geospps.design.formula import Formula
from geospps.design.terms import Classes, Terms
from geospps.storage.kind import Fields, Kind


def _fields(terms: Terms) -> Fields:
    spec = terms.spec
    return {
        "formula": terms.formula,
        "classes": terms.classes,
        "structure": [_term_fields(each) for each in spec.structure],
        "transforms": spec.transform_state,
        "encodings": {
            factor: [kind.value, _without_contrasts(state)]
            for factor, (kind, state) in spec.encoder_state.items()
        },
    }


def _term_fields(structure: EncodedTermStructure) -> Fields:
    return {
        "factors": [factor.expr for factor in structure.term.factors],
        "columns": [str(name) for name in structure.columns],
        "parts": [[part.scale, [_factor_fields(f) for f in part.factors]] for part in structure.scoped_terms],
    }


def _factor_fields(scoped: ScopedFactor) -> list[Any]:
    variables = [
        [str(variable), sorted(role.value for role in variable.roles), variable.source]
        for variable in sorted(scoped.factor.variables or ())
    ]
    return [scoped.factor.expr, scoped.reduced, variables]


def _without_contrasts(state: Fields) -> Fields:
    """The formula names its contrasts, and formulaic makes them afresh at each use."""
    return {
        key: _without_contrasts(value) if isinstance(value, dict) else value
        for key, value in state.items()
        if key != "contrasts"
    }


def _terms(
    formula: Formula, classes: Classes, structure: list[Fields], transforms: Fields, encodings: Fields
) -> Terms:
    parsed: Any = formulaic.Formula(formula.code)
    by_factors = {frozenset(factor.expr for factor in term.factors): term for term in parsed}
    spec = formulaic.ModelSpec(
        formula=parsed,
        materializer="pandas",
        na_action="ignore",  # type: ignore[arg-type]
        output="pandas",
        structure=[_structure(by_factors[frozenset(each["factors"])], each) for each in structure],
        transform_state=transforms,
        encoder_state={factor: (Factor.Kind(kind), state) for factor, (kind, state) in encodings.items()},
    )
    return Terms(formula, spec, classes)


def _structure(term: Any, fields: Fields) -> EncodedTermStructure:
    factors = {factor.expr: factor for factor in term.factors}

    def scoped(text: str, reduced: bool, variables: list[Any]) -> ScopedFactor:
        used = {Variable(name, roles=roles, source=source) for name, roles, source in variables}
        return ScopedFactor(EvaluatedFactor(factors[text], None, used), reduced)  # type: ignore[arg-type]

    parts = [ScopedTerm([scoped(*each) for each in part], scale) for scale, part in fields["parts"]]
    return EncodedTermStructure(term, parts, fields["columns"])


TERMS = Kind("terms", Terms, _fields, _terms)
