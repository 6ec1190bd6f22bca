"""Words for an estimate at the edge of its space: the cause, and the remedy."""

from __future__ import annotations

from .._families import Family, InflatedFamily, OwnFamily
from .._fitting.estimate import Estimate
from .._fitting.layout import Layout


def causes(family: Family, edges: set[tuple[str, int]]) -> list[str]:
    """One clause for each (block, side) in `edges`."""
    if isinstance(family, OwnFamily):
        return list(dict.fromkeys(text for edge, text in family.edges().items() if edge in edges))
    negbin = family.form == "negbin"
    hurdle = isinstance(family, InflatedFamily) and family.hurdle
    in_mean_form = " in the form 'mcmp1'" * (family.form != "mcmp1")
    words = {
        ("nu", -1): (
            "alpha is 0, so the counts are no more dispersed than Poisson's; try family='mcmp1'"
            if negbin
            else "nu is 0, so the counts are at least as dispersed as geometric ones, the most "
            f"that a CMP allows; try NegativeBinomial, or fix nu=0{in_mean_form}"
        ),
        ("nu", 1): (
            "alpha is infinite"
            if negbin
            else "nu is infinite, so given their covariates the counts keep to two neighbouring "
            "values; try a binary model, or fix nu"
        ),
        ("infl", -1): (
            "the probability of a zero is 0 where the data have no zeros; drop the hurdle or "
            "that term"
            if hurdle
            else "the inflation probability is 0, so there are no excess zeros (in all rows or "
            "in some); drop the inflation or that term"
        ),
        ("infl", 1): "the zero part has probability 1 in rows that hold only zeros; drop that term",
        ("main", -1): "the mean is 0 where the counts are all at their lowest value, as in a "
        "level with only zeros; merge or drop that level",
        ("main", 1): "the mean is infinite where the counts are all at their highest value or "
        "censored; merge or drop that level",
    }
    if not family.core.models_mean and any(block == "nu" for block, _ in edges):
        # In these forms the main coefficients diverge with nu, whatever the mean does.
        follows = ("nu", 1) in edges or family.core.name != "cmp"
        edges = {edge for edge in edges if not (follows and edge[0] == "main")}
    return [text for edge, text in words.items() if edge in edges]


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
    return compose(layout, estimate, causes(family, set(estimate.edges))) if estimate.edges else ""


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
