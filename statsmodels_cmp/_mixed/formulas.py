"""Reading a mixed model's formulas, which may have random terms."""

from __future__ import annotations

import dataclasses
from typing import Any

import patsy

from .._base.models.formulas import FormulaInput, formula_input
from .._design import columns
from .._design.random.reading import TermReader, has_one_factor
from .._design.random.syntax import Request, take_random_terms

KEYWORDS = {"main": "formula", "infl": "infl_formula", "nu": "nu_formula"}


@dataclasses.dataclass
class InputWithTerms(FormulaInput):
    """The `reader` has the formulas without their random terms, and one for each of the `terms`."""

    terms: TermReader

    @property
    def has_one_factor(self) -> bool:
        return has_one_factor([(term.predictor, request) for term, request in self.terms.drafts])


def read_formulas(
    formula: str,
    data: Any,
    subset: Any,
    drop_cols: Any,
    scope: patsy.EvalEnvironment,
    keywords: dict[str, Any],
) -> FormulaInput:
    """The other formulas, and any graph, are taken out of `keywords`."""
    texts, adjacency = keywords | {"formula": formula}, keywords.pop("adjacency", None)
    requests: dict[str, list[Request]] = {}
    fixed = {}
    for predictor, keyword in KEYWORDS.items():
        if isinstance(texts.get(keyword), str):
            fixed[keyword], requests[predictor] = take_random_terms(texts[keyword], scope)
    written = [request for own in requests.values() for request in own]
    if adjacency is not None and not any(own.kind in ("car", "icar") for own in written):
        raise ValueError("adjacency needs a term such as car(region) in the formula")
    if not written:
        return formula_input(formula, data, subset, drop_cols, scope, keywords)
    formula = fixed.pop("formula", formula)
    keywords |= fixed
    terms = TermReader(requests, columns.to_frame(data), scope, adjacency)
    taken = [code for request in written for code in (*request.factor, *request.places)]
    given = formula_input(
        formula, terms.frame, subset, drop_cols, scope, keywords, terms.formulas, taken
    )
    as_written = {part: texts[KEYWORDS[part]] for part, own in requests.items() if own}
    given.reader.formulas = {**given.reader.formulas, **as_written}
    return InputWithTerms(given.reader, given.frame, given.subset, terms)


def require_terms_alone(given: InputWithTerms, **others: Any) -> None:
    """Of the arguments that describe one grouping factor."""
    names = [name for name, value in others.items() if value is not None]
    names += [f"{key}_formula" for key in ("re", "re_infl") if key in given.reader.formulas]
    if names:
        raise ValueError(
            f"the formula has random terms, so leave out {names[0]}; write every effect as a "
            "term, such as (1 + x | group)"
        )
