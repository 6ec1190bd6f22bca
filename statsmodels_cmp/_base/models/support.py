"""Refusing responses that a family cannot have produced."""

from __future__ import annotations

import numpy as np

from ..._design.columns import Rule
from ..._design.design import Design
from ...families._base import Family
from ...families._wrappers import InflatedFamily


def check_support(family: Family, design: Design) -> None:
    response, (lower, upper) = f"the response {design.endog_name!r}", family.limits
    if "trials" in family.known and "trials" in design.vectors:
        rule = Rule("at most its trials", lambda counts: counts > design.vectors["trials"])
        rule.check(design.endog, response, design.row_labels)
    if lower > 0 or upper < np.inf:
        rule = Rule(
            f"within the truncation's range, {lower:g} to {upper:g}",
            lambda counts: (counts < lower) | (counts > upper),
            "; to leave such rows out, select the others with subset= or in the data",
        )
        rule.check(design.endog, response, design.row_labels)
    is_hurdle = isinstance(family, InflatedFamily) and family.hurdle
    if is_hurdle and not design.endog[design.active].any():
        raise ValueError("a hurdle model needs some counts above zero, but all are zero")


def check_absorbs(family: Family) -> None:
    if not family.has_mean_score:
        raise ValueError(
            "absorb needs a family for the log of the mean, without a zero part or truncation: "
            "'mcmp1', 'poisson', 'negbin' or 'comtnb'. For another, use the formula's C(...)"
        )
