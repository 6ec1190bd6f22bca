"""How many quadrature nodes a fit with one grouping factor takes."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

from .._likelihood.estimate import Estimate
from .._likelihood.optimizers import Settings
from .._util import check_integer, warn
from . import starts

if TYPE_CHECKING:
    from .model import CMPMixedModel

# By the number of effects: the default nodes in each dimension, then those that refine it.
RULES = {
    1: (11, 17, 27, 45, 75, 125),
    2: (7, 11, 17, 27, 45),
    3: (5, 7, 11, 15),
    4: (5, 7),
    5: (3, 5),
}
MANY_EFFECTS = (1, 2)
MAX_NODES = 20_000


def rules_for(n_effects: int, n_quad: int | None) -> tuple[int, ...]:
    return RULES.get(n_effects, MANY_EFFECTS) if n_quad is None else (n_quad,)


def check_rule(n_effects: int, n_quad: int) -> None:
    if check_integer("n_quad", n_quad) > 200 or n_quad**n_effects > MAX_NODES:
        raise ValueError(
            f"n_quad={n_quad} with {n_effects} random effects is past the limits of 200 nodes in a "
            f"dimension and {MAX_NODES:,} in all"
        )


def refined(
    first: CMPMixedModel, start_params: Any, settings: Settings
) -> tuple[CMPMixedModel, Estimate]:
    """The model with the first of its rules that the next confirms, and the estimate there."""
    model, estimate, gap = first, first._estimate(start_params, settings), 0.0
    if estimate.details.get("laplace_fails") and len(first._factor) in RULES:
        model, estimate = refined(first._on_same_rows(first._design, n_quad=None), None, settings)
        estimate.details["laplace_fails"] = True
        return model, estimate
    tolerance = 10.0 ** (min(len(first._factor), 3) - 5) * max(1, first._group_sizes()[0] / 100)
    for rule in first._rules[1:]:
        finer = first._with_rule(rule)
        gap = abs(finer.loglike(estimate.params) - estimate.llf)
        if not gap > tolerance:
            break
        coarse, model, estimate = estimate, finer, _continued(finer, estimate, settings)
        if not (coarse.converged or estimate.converged):
            break
    if gap > 10 * tolerance:
        estimate.details["quadrature_gap"] = gap
    return model, estimate


def _continued(model: CMPMixedModel, coarse: Estimate, settings: Settings) -> Estimate:
    """The estimate under this model's rule, from that under a coarser one."""
    start = coarse.params
    if coarse.converged:
        coordinates = model._coordinates()
        start = coordinates.params(starts.approach(coordinates.objective, coordinates.x(start)))
    return model._estimate(start, dataclasses.replace(settings, trusts_start=coarse.converged))


def warn_of_rule(n_quad: int, estimate: Estimate, warns: bool) -> None:
    if estimate.details.get("laplace_fails") and n_quad > 1:
        warn(
            "Laplace's approximation has no maximum here: with a zero part, a group's integrand "
            "can lose its peak. The fit is by adaptive quadrature instead, with "
            f"n_quad={n_quad}",
            SpecificationWarning,
        )
    if (gap := estimate.details.get("quadrature_gap")) and warns and estimate.converged:
        warn(
            f"the last rise in n_quad, to {n_quad}, still moved the log-likelihood by {gap:.2g}; "
            "pass a larger n_quad, or use fewer random effects",
            ConvergenceWarning,
        )
