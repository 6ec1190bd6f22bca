"""Finding the smooth terms that a user asked for."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._design.columns import to_groups
from ..._design.factors import Columns
from ..._design.formula import evaluate
from ..._design.frames import FormulaReader
from ..._design.random.syntax import bare, name_of
from ..._design.random.terms import PREFIXES
from ..._util import reject_unknown
from .smooths import warn_if_ends_differ

MOST_LEVELS = 30
OPTIONS = {1: ("df", "degree", "cyclic", "period", "by"), 2: ("df", "same_units", "by")}
MGCV_OPTIONS = {
    "k": "the size of the basis is df",
    "bs": "the basis is B-splines or, with period= or cyclic=True, cyclic cubic splines",
    "sp": "the weight of the penalty is the model's alpha",
}


@dataclasses.dataclass(frozen=True)
class Request:
    """A smooth of `variables` in `block`: a statsmodels smoother, or the options of ``s()``.

    `by` is the code of what multiplies it.
    """

    block: str
    variables: tuple[str, ...]
    smoother: Any = None
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    by: str | None = None
    by_label: str = ""


def table_columns(requests: Sequence[Request]) -> list[str]:
    """Those of the block "smooth"."""
    return list(dict.fromkeys(c for own in requests for c in (*own.variables, own.by) if c))


def _call_of_s(factor: patsy.EvalFactor) -> ast.Call | None:
    try:
        top = ast.parse(factor.code, mode="eval").body
    except SyntaxError:  # patsy will explain it
        return None
    return top if isinstance(top, ast.Call) and getattr(top.func, "id", "") == "s" else None


def _multipliers(code: str, frame: pd.DataFrame, scope: patsy.EvalEnvironment) -> dict[str, str]:
    """The code of each, by its label: a number itself, or the indicator of each level."""
    values, name = evaluate(bare(code), Columns(frame), scope)[0], name_of((code,))
    if not isinstance(values, pd.Series):
        raise ValueError(f"by={code} must name a column, without quotes")
    if bare(code) == code and values.dtype.kind in "iuf":
        return {f":{name}": code}
    levels = to_groups(values.rename(name), len(frame), None)[1].tolist()
    if len(levels) > MOST_LEVELS or not all(isinstance(own, str | int | float) for own in levels):
        raise ValueError(
            f"by={code} must be a number, or a factor of up to {MOST_LEVELS} texts or numbers; "
            "for many groups, use random slopes in smc.mixed"
        )
    return {f":{name}[{level}]": f"({bare(code)}) == {level!r}" for level in levels}


def _requests_of(
    call: ast.Call, name: str, block: str, reader: FormulaReader, frame: pd.DataFrame
) -> list[Request]:
    codes = {str(keyword.arg): ast.unparse(keyword.value) for keyword in call.keywords}
    for theirs in codes.keys() & MGCV_OPTIONS:
        raise TypeError(f"{name} got an unknown keyword {theirs!r}; {MGCV_OPTIONS[theirs]}")
    reject_unknown(codes, OPTIONS[len(call.args)], name)
    by = codes.pop("by", None)
    options = {key: reader.scope.eval(code) for key, code in codes.items()}
    request = Request(block, tuple(map(ast.unparse, call.args)), options=options)
    if by is None:
        return [request]
    multipliers, terms = _multipliers(by, frame, reader.scope), reader.parsed[block].rhs_termlist
    # Each smooth averages zero, so the levels need a term of their own.
    if not any([bare(factor.code) for factor in term.factors] == [bare(by)] for term in terms):
        terms.append(patsy.Term([patsy.EvalFactor(by)]))
    return [dataclasses.replace(request, by=c, by_label=label) for label, c in multipliers.items()]


def take_from_formulas(reader: FormulaReader, frame: pd.DataFrame) -> list[Request]:
    """Move each ``s(x)`` out of its formula, and its x into a formula named "smooth"."""
    requests = []
    for block, parsed in reader.parsed.items():
        for term in list(parsed.rhs_termlist):
            calls = [call for factor in term.factors if (call := _call_of_s(factor))]
            if not calls:
                continue
            if len(term.factors) > 1 or len(calls[0].args) not in OPTIONS or block not in PREFIXES:
                raise ValueError(
                    f"{term.name()!r} is not supported: a smooth has one variable or two, options "
                    "by keyword, and stands alone among the fixed terms. For one at each level of "
                    "a factor, write s(x, by=factor)"
                )
            requests += _requests_of(calls[0], term.name(), block, reader, frame)
            parsed.rhs_termlist.remove(term)
            if not parsed.rhs_termlist:
                raise ValueError(
                    f"{reader.formulas[block]!r} needs an intercept: a smooth sums to zero"
                )
    if requests:
        codes = table_columns(requests)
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
            requests.append(Request(block, (name,), smoother))
    return requests, pd.DataFrame(columns).to_numpy() if columns else None
