"""What `from_formula` gathers before it calls a constructor."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd
import patsy

from ..._design import columns, syntax
from ..._design.absorb.factors import named_terms
from ..._design.frames import FormulaReader

OF_THE_MAIN_FORMULA = ("main", "smooth")  # blocks that have no keyword of their own


@dataclasses.dataclass
class FormulaInput:
    """What `from_formula` hands to a constructor in place of `endog`."""

    reader: FormulaReader
    frame: pd.DataFrame
    subset: Any


def named_columns(keywords: Mapping[str, Any]) -> list[str]:
    """The columns that arguments such as ``exposure="years"`` use, which a dot leaves out."""
    names = (keywords.get(key) for key in (*columns.ROW_RULES, "weights", "dep_data"))
    absorbed = [name for term in named_terms(keywords.get("absorb"), ()) or () for name in term]
    return [name for name in names if isinstance(name, str)] + absorbed


def formula_input(
    formula: str,
    data: Any,
    subset: Any,
    drop_cols: Any,
    scope: patsy.EvalEnvironment,
    keywords: dict[str, Any],
    more: Mapping[str, str] = {},
    responses: Collection[str] = (),
) -> FormulaInput:
    """The other formulas are taken out of `keywords`. `responses` are the codes of further ones."""
    frame, formulas = columns.to_frame(data), {"main": formula, **more}
    for keyword in sorted(keywords):
        key = keyword.removesuffix("_formula")
        if (
            key not in (keyword, *OF_THE_MAIN_FORMULA)
            and (text := keywords.pop(keyword)) is not None
        ):
            formulas[key] = text
    if any(isinstance(text, str) and syntax.DOT.search(text) for text in formulas.values()):
        codes = [*responses, *syntax.responses_of(formula, frame.columns)]
        taken = named_columns(keywords) + [word for code in codes for word in syntax.words_of(code)]
        formulas = {
            key: syntax.with_dot_expanded(text, frame.columns, taken)
            for key, text in formulas.items()
        }
    dropped = [drop_cols] if isinstance(drop_cols, str) else () if drop_cols is None else drop_cols
    return FormulaInput(FormulaReader(formulas, scope, list(dropped), frame.columns), frame, subset)


def caller_scope(eval_env: Any) -> patsy.EvalEnvironment:
    """statsmodels' `eval_env`, as seen by the caller of the function that asks."""
    if isinstance(eval_env, Mapping):
        return patsy.EvalEnvironment([eval_env])
    if isinstance(eval_env, numbers.Integral) and eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(eval_env or 0, reference=2)
