"""Choosing among the outcomes of several starts."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .newton import Outcome, maximize
from .problem import Problem


def best_of(outcomes: list[Outcome]) -> Outcome:
    """The highest outcome. Among near ties, the first that converged."""
    values = np.nan_to_num(
        [outcome.point.value for outcome in outcomes], nan=-np.inf, posinf=-np.inf
    )
    least = values.max() - 1e-7 * outcomes[0].unit
    tied = [outcome for outcome, value in zip(outcomes, values, strict=True) if value >= least]
    return next((outcome for outcome in tied if outcome.converged), tied[0])


def leaders(problem: Problem, starts: list[Array], margin: float) -> list[Outcome]:
    """The distinct ends of short runs that are within `margin` of the highest.

    They stop short of any plateau, from which an optimiser on more data could not return.
    """
    ends = [maximize(problem, x, 40, 0.02) for x in starts]
    ends.sort(key=lambda end: -end.point.value if end.point.is_finite else np.inf)
    kept = ends[:1]
    for end in ends[1:]:
        if ends[0].point.value - margin < end.point.value < kept[-1].point.value - 0.02:
            kept.append(end)
    return kept


def highest(problem: Problem, starts: list[Array]) -> Array:
    if len(starts) == 1:
        return starts[0]
    return max(starts, key=lambda x: np.nan_to_num(problem.value(x), nan=-np.inf))
