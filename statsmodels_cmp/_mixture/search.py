"""The search for a mixture's best proper maximum."""

from __future__ import annotations

import dataclasses
import functools
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from .._likelihood.estimate import Estimate, conclude
from .._likelihood.estimators import Estimable, Estimator
from .._likelihood.layout import Layout
from .._likelihood.objective import Constraints, Coordinates, Objective
from .._likelihood.optimizers import Optimizer, Settings
from .._likelihood.starts import Parts
from .._numeric.newton import Outcome
from .._numeric.parallel import run_all
from .._typing import Array
from ..families._base import Family
from . import components

if TYPE_CHECKING:
    from .._base.results.core import FitResults
    from .base import MixtureModel

FEW_STARTS = 10
SAME_HEIGHT = 1e-5


@dataclasses.dataclass
class Solution:
    outcome: Outcome
    faults: components.Faults
    hits: int = 1

    @property
    def llf(self) -> float:
        return self.outcome.point.value


@dataclasses.dataclass
class Found:
    """`solutions` are distinct and descend in likelihood."""

    coordinates: Coordinates
    solutions: list[Solution]
    chosen: Solution

    @property
    def coefficients(self) -> Array:
        return self.coordinates.objective.coefficients(self.chosen.outcome.point.x)

    @property
    def parts(self) -> Parts:
        return self.coordinates.objective.likelihood.split(self.coefficients)

    def estimate(self, layout: Layout) -> Estimate:
        estimate = conclude(self.coordinates, layout, self.chosen.outcome)
        estimate.details["faults"] = dataclasses.asdict(self.chosen.faults)
        estimate.details["solutions"] = [
            {
                "llf": solution.llf,
                "chosen": solution is self.chosen,
                "converged": solution.outcome.converged,
                "spurious": bool(solution.faults.spurious),
                "hits": solution.hits,
                "params": self.coordinates.params(solution.outcome.point.x),
            }
            for solution in self.solutions
        ]
        return estimate


def choose(coordinates: Coordinates, solutions: list[Solution], floor: float = -np.inf) -> Found:
    """Prefer a maximum without spurious components, unless a nested model beats it."""
    distinct: list[Solution] = []
    for solution in sorted((s for s in solutions if np.isfinite(s.llf)), key=lambda s: -s.llf):
        if distinct and distinct[-1].llf - solution.llf < SAME_HEIGHT * solution.outcome.unit:
            kept = max(distinct[-1], solution, key=lambda s: s.outcome.converged)
            distinct[-1] = dataclasses.replace(kept, hits=distinct[-1].hits + 1)
        else:
            distinct.append(solution)
    if not distinct:
        raise ValueError("the likelihood is not finite at any start; check start_params")

    def merit(solution: Solution) -> tuple[Any, ...]:
        high_enough = solution.llf >= floor - 1e-6 * solution.outcome.unit
        # A chance line has a small basin, so a maximum that most starts reach is no accident.
        common = solution.hits > max(len(solutions), FEW_STARTS) / 2
        spurious = 0 if common else len(solution.faults.spurious)
        return high_enough, solution.outcome.converged, -spurious

    return Found(coordinates, distinct, max(distinct, key=merit))


class Plan(NamedTuple):
    """The starts to finish `first`, and those `waiting` in case they fail, a `batch` at a time.

    The `floor` is the likelihood of the best nested model.
    """

    first: list[Array]
    waiting: list[Array]
    batch: int
    floor: float


@dataclasses.dataclass
class Search(Estimator):
    """Fits a mixture after those nested in it, whose maxima are among its starts.

    A nested fit is the very one that the user would get by asking for it with the same seed, so
    more components, or a free nu, never give a lower likelihood.
    """

    n_starts: int | None
    entropy: int
    n_jobs: int | None = None
    progress: bool | None = False
    known: dict[Family, Found] = dataclasses.field(default_factory=dict)

    name = "MLE"
    maximizes_likelihood = True

    @staticmethod
    @abstractmethod
    def finish(
        objective: Objective, optimizer: Optimizer, start: Array, reorder: bool = True
    ) -> Solution:
        """Optimise to a maximum, put its components in order, and find their faults."""

    @abstractmethod
    def single(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        """The fit with one component."""

    @abstractmethod
    def plan(
        self, model: MixtureModel[FitResults], objective: Objective, settings: Settings
    ) -> Plan: ...

    @abstractmethod
    def is_settled(self, found: Found, floor: float) -> bool:
        """Whether the waiting starts are not needed."""

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        with np.errstate(all="ignore"):
            if start is None:
                free = self.run(cast("MixtureModel[FitResults]", model), settings)
                if constraints is None:
                    return free.estimate(model._spec.layout)
                start = free.coordinates.params(free.chosen.outcome.point.x)
            coordinates = model._coordinates(constraints)
            objective, optimizer = coordinates.objective, settings.optimizer_for(coordinates)
            # Constraints name components, so they keep the labels of the start.
            solution = self.finish(objective, optimizer, coordinates.x(start), constraints is None)
            return choose(coordinates, [solution]).estimate(model._spec.layout)

    def run(self, model: MixtureModel[FitResults], settings: Settings) -> Found:
        if model._family not in self.known:
            with np.errstate(all="ignore"):
                self.known[model._family] = self._search(model, settings)
        return self.known[model._family]

    def _search(self, model: MixtureModel[FitResults], settings: Settings) -> Found:
        coordinates = model._coordinates()
        objective, optimizer = coordinates.objective, settings.optimizer_for(coordinates)
        if len(model._family) == 1:
            only = Solution(self.single(objective, optimizer), components.Faults([], [], []))
            return choose(coordinates, [only])
        quiet = dataclasses.replace(settings, callback=None)
        tasks, waiting, batch, floor = self.plan(model, objective, quiet)
        optimize_from, solutions = functools.partial(self.finish, objective, optimizer), []
        while True:
            solutions += run_all(optimize_from, tasks, self.n_jobs, self.progress, "Newton")
            found = choose(coordinates, solutions, floor)
            if not waiting or self.is_settled(found, floor):
                return found
            tasks, waiting = waiting[:batch], waiting[batch:]
