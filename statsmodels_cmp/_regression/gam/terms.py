"""Finding the smooth terms that a user asked for."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._design.frames import FormulaReader
from ..._util import reject_unknown
from .smooths import warn_if_ends_differ

MGCV_OPTIONS = {
    "k": "the size of the basis is df",
    "bs": "the basis is B-splines or, with period= or cyclic=True, cyclic cubic splines",
    "sp": "the weight of the penalty is the model's alpha",
}


@dataclasses.dataclass(frozen=True)
class Request:
    """A smooth of `variable` in `block`: a statsmodels smoother, or the options of ``s()``."""

    block: str
    variable: str
    smoother: Any = None
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)


def _call_of_s(factor: patsy.EvalFactor) -> ast.Call | None:
    try:
        top = ast.parse(factor.code, mode="eval").body
    except SyntaxError:  # patsy will explain it
        return None
    return top if isinstance(top, ast.Call) and getattr(top.func, "id", "") == "s" else None


def take_from_formulas(reader: FormulaReader) -> list[Request]:
    """Move each ``s(x)`` out of its formula, and its x into a formula named "smooth"."""
    requests = []
    for block, parsed in reader.parsed.items():
        for term in list(parsed.rhs_termlist):
            calls = [call for factor in term.factors if (call := _call_of_s(factor))]
            if not calls:
                continue
            if len(term.factors) > 1 or len(calls[0].args) != 1:
                raise ValueError(
                    f"{term.name()!r} is not supported: a smooth has one variable, options by "
                    "keyword, and no interactions"
                )
            options = {
                str(k.arg): reader.scope.eval(ast.unparse(k.value)) for k in calls[0].keywords
            }
            for theirs in options.keys() & MGCV_OPTIONS:
                raise TypeError(
                    f"{term.name()} got an unknown keyword {theirs!r}; {MGCV_OPTIONS[theirs]}"
                )
            reject_unknown(options, ("df", "degree", "cyclic", "period"), term.name())
            requests.append(Request(block, ast.unparse(calls[0].args[0]), options=options))
            parsed.rhs_termlist.remove(term)
        if not parsed.rhs_termlist:
            raise ValueError(
                f"{reader.formulas[block]!r} needs an intercept: a smooth sums to zero"
            )
    if requests:
        codes = dict.fromkeys(request.variable for request in requests)
        # The product with 1.0 fails on text, which patsy would otherwise take for a factor.
        factors = [patsy.EvalFactor(f"I(1.0 * ({code}))") for code in codes]
        reader.formulas = {**reader.formulas, "smooth": " + ".join(f"s({c})" for c in codes)}
        reader.parsed["smooth"] = patsy.ModelDesc([], [patsy.Term([f]) for f in factors])
    return requests


def from_smoothers(smoothers: Mapping[str, Any]) -> tuple[list[Request], Any]:
    """The requests of statsmodels' additive smoothers, and a table of their variables."""
    requests, columns = [], {}  # type: ignore[var-annotated]
    for block, additive in smoothers.items():
        if additive is not None and not hasattr(additive, "smoothers"):
            raise TypeError(f"a smoother must be statsmodels' BSplines, not {additive!r}")
        for smoother in getattr(additive, "smoothers", ()):
            name, x = str(smoother.variable_name), np.asarray(smoother.x, dtype=float)
            if not np.array_equal(columns.setdefault(name, x), x):
                raise ValueError(f"two smoothers name different data {name!r}; set variable_names")
            if "Cyclic" in type(smoother).__name__:
                warn_if_ends_differ(x, name)
            requests.append(Request(block, name, smoother))
    return requests, pd.DataFrame(columns).to_numpy() if columns else None
