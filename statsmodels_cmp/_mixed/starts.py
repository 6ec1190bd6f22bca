"""Where the search for a mixed model's maximum begins."""

from __future__ import annotations

import numpy as np

from .._likelihood import special_cases, starts
from .._likelihood.likelihood import Term
from .._likelihood.objective import Objective
from .._likelihood.optimizers import Optimizer
from .._likelihood.search import MultiStart, Search, alike
from .._numeric.multistart import best_of
from .._numeric.newton import Outcome, maximize
from .._typing import Array
from .integrated import IntegratedLikelihood
from .likelihood import MixedLikelihood


def _level_of_the_others(likelihood: MixedLikelihood) -> Array:
    """For each row, how far its group's other rows lie above a Poisson fit; standardised."""
    plain, groups, counts = likelihood.without_effects(), likelihood.units, likelihood.lower
    mean = np.exp(plain.terms["main"].at(starts.rough_fit(plain, plain.row_weights)["main"]))
    observed, expected = (
        groups.sum(values)[groups.codes] - np.minimum(groups.weights, 1) * values
        for values in np.broadcast_arrays(counts, mean)
    )
    level = np.log((np.maximum(observed, 0) + 1) / (np.maximum(expected, 0) + 1))
    return (level - level.mean()) / (level.std() + 1e-3)


def starting_points(likelihood: MixedLikelihood) -> list[Array]:
    """A plain regression with the groups' levels as a covariate: its coefficient is a start for
    the standard deviation, and nu is not misled by the spread between the groups."""
    plain = likelihood.without_effects()
    matrix, offset = plain.terms["main"]
    columns = [
        np.ones(plain.n_rows) if matrix is None else matrix,
        _level_of_the_others(likelihood),
    ]
    plain = plain.replace(terms=plain.terms | {"main": Term(np.column_stack(columns), offset)})
    found = [plain.split(start) for start in starts.starting_points(plain)]
    return [
        likelihood.with_effects(parts | {"main": parts["main"][:-1]}, max(parts["main"][-1], 0.1))
        for parts in found
    ]


def approach(objective: Objective, x: Array) -> Array:
    """A point near the maximum, reached without differencing the gradient.

    With several effects the exact Hessian often needs that, at many times the cost of a step.
    """
    likelihood = objective.likelihood
    assert isinstance(likelihood, MixedLikelihood)
    if likelihood.n_quad < 3:
        # With a zero part Laplace's approximation can soar, which only the last run watches for.
        if likelihood.guide is None or "infl" in likelihood.terms:
            return x
    elif likelihood.n_nodes == likelihood.n_quad:
        return x
    return maximize(objective.on(likelihood.rough()), x, 15).point.x


def search(objective: Objective, optimizer: Optimizer) -> Outcome:
    """Get near with a small rule, finish with the model's own, and compare with no effects."""
    likelihood = objective.likelihood
    assert isinstance(likelihood, MixedLikelihood)
    small = likelihood.rough().replace(n_quad=5)
    pilot = objective.on(small) if small.n_nodes <= max(likelihood.n_nodes, 25) else objective
    if pilot is objective and likelihood.n_quad < 3 and likelihood.guide:
        pilot = objective.on(likelihood.guide)
    rough = [maximize(pilot, pilot.nearest(x), 40, 1e-3) for x in starting_points(likelihood)]
    first = optimizer(objective, approach(objective, best_of(rough).point.x))
    return not_below_simpler(first, objective, optimizer, search)


def not_below_simpler(
    first: Outcome, objective: Objective, optimizer: Optimizer, search: Search
) -> Outcome:
    """The `first` outcome, unless a start at a special case or without effects does better."""
    likelihood, outcomes = objective.likelihood, [first]
    assert isinstance(likelihood, IntegratedLikelihood)
    for case in likelihood.family.core.special_cases:
        simpler = special_cases.restricted_to(likelihood, case)
        parts = simpler.split(search(alike(objective, simpler), maximize).point.x)
        x = objective.nearest(special_cases.with_constants(likelihood, parts, case.held))
        if not (first.converged and first.point.value > objective.value(x)):
            outcomes.append(optimizer(objective, x))
    plain = likelihood.without_effects()
    flat = MultiStart()(alike(objective, plain), lambda o, x: maximize(o, x, 30, 1e-2)).point
    if not (first.converged and first.point.value > flat.value):
        start = likelihood.with_effects(plain.split(flat.x), 0.05)
        outcomes.append(optimizer(objective, objective.nearest(start)))
    return best_of(outcomes)
