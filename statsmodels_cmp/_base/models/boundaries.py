"""Words for an estimate at the edge of its space: the cause, and the remedy."""

from __future__ import annotations

from ..._likelihood.estimate import Estimate
from ..._likelihood.layout import Layout
from ...families._base import Family


def compose(layout: Layout, estimate: Estimate, clauses: list[str]) -> str:
    names = [str(name) for name, out in zip(layout.names, estimate.at_boundary, strict=True) if out]
    if not names:
        return ""
    return (
        f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} at a boundary: "
        f"{'. Also, '.join(clauses) or 'the likelihood is flat there'}. The fit is the limit "
        "there; these standard errors are NaN, and the others are valid."
    )


def boundary_message(family: Family, layout: Layout, estimate: Estimate) -> str:
    causes = family.boundary_causes(set(estimate.edges))
    return compose(layout, estimate, causes) if estimate.edges else ""


def convergence_advice(family: Family, method: str, was_cut_short: bool) -> str:
    if was_cut_short:
        return "raise maxiter"
    if method == "QL":
        return "the likelihood's maximum may be at a boundary; fit smc.cmp, which can reach one"
    if method == "PMLE":
        return "the smoothing may not have settled; give alpha, or use fewer or smaller smooths"
    if family.form == "mcmp2":
        return "MCMP2 exists only above (1 - nu) / (2 nu), which may bind here; try 'mcmp1'"
    if family.form == "acmp":
        return "ACMP degenerates as nu falls to 0, which may be the cause here; try 'mcmp1'"
    return "simplify the model"
