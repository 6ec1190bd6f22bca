"""The search for a likelihood's highest maximum, from a model's starting values."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from .._numeric.linalg import exceeds
from .._numeric.multistart import best_of, highest, leaders
from .._numeric.newton import Outcome, maximize
from .._typing import Array
from . import special_cases
from .likelihood import Likelihood
from .objective import Objective
from .optimizers import Optimizer
from .starts import starting_points

Starts = Callable[[Likelihood], list[Array]]
Search = Callable[[Objective, Optimizer], Outcome]
PILOT_ROWS = 4000


def random_rows(likelihood: Likelihood) -> Likelihood | None:
    """A sample of the rows, where they are so many that a fit to it saves passes over all."""
    size = PILOT_ROWS + 20 * likelihood.size
    if likelihood.n_rows < 4 * size:
        return None
    size = max(size, likelihood.n_rows // 20)  # which has a pilot of its own, if it is large
    rows = np.random.default_rng(0).choice(likelihood.n_rows, size, replace=False)
    return likelihood.take(np.sort(rows))


@dataclasses.dataclass(frozen=True)
class MultiStart:
    """Optimises from each of the `starts`, and keeps the best. Large data try a `pilot` first.

    Of more than `most_finished` starts, only those that lead after a short run are finished.
    """

    starts: Starts = starting_points
    pilot: Callable[[Likelihood], Likelihood | None] = random_rows
    pilot_needs_peak: bool = True
    most_finished: float = np.inf

    def __call__(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        if _has_special_cases(objective.likelihood):
            return best_of([optimizer(objective, x) for x in self._from_special_cases(objective)])
        for start in self._from_pilot(objective):
            if (outcome := optimizer(objective, start)).converged:
                return outcome
        points = self._points(objective)
        if len(points) > self.most_finished:
            points = [end.point.x for end in leaders(objective, points, margin=1)]
        return best_of([optimizer(objective, x) for x in points])

    def _from_special_cases(self, objective: Objective) -> list[Array]:
        """Their maxima are among the starts, so the fit cannot end below any of them."""
        likelihood, exact, near = objective.likelihood, [], []
        for case in likelihood.family.core.special_cases:
            simpler = special_cases.restricted_to(likelihood, case)
            parts = simpler.split(self(alike(objective, simpler), maximize).point.x)
            exact.append(special_cases.with_constants(likelihood, parts, case.held))
            near += special_cases.beside(likelihood, parts, case)
        exact, near = ([objective.nearest(start) for start in own] for own in (exact, near))
        if (sample := self.pilot(likelihood)) is None:
            return exact + near
        ends = leaders(objective.on(sample), exact + near, margin=3)
        return [highest(objective, exact + [end.point.x for end in ends])]

    def _points(self, objective: Objective) -> list[Array]:
        return [objective.nearest(start) for start in self.starts(objective.likelihood)]

    def _from_pilot(self, objective: Objective) -> list[Array]:
        """The best start that the pilot gives, if it gives any."""
        if (sample := self.pilot(objective.likelihood)) is None:
            return []
        small = objective.on(sample)
        ends = leaders(small, self._from_pilot(small) or self._points(small), margin=3)
        points = [end.point.x for end in ends if not self.pilot_needs_peak or is_peak(end)]
        return [highest(objective, points)] if points else []


def _has_special_cases(likelihood: Likelihood) -> bool:
    cores = likelihood.family.cores
    return len(cores) == 1 and "main" in likelihood.terms and bool(cores[0].special_cases)


def alike(objective: Objective, simpler: Likelihood) -> Objective:
    """A likelihood with fewer terms, under the part of the penalty that concerns those."""
    if objective.penalty is None:
        return Objective(simpler)
    (rows, targets), slices = objective.penalty, objective.likelihood.slices
    return Objective(
        simpler, penalty=(np.hstack([rows[:, slices[n]] for n in simpler.terms]), targets)
    )


def is_peak(end: Outcome) -> bool:
    """A sample that misses a rare level, or sends it to a boundary, says nothing about it."""
    return end.converged and exceeds(-end.point.hessian, 0.5 * end.unit)
