"""The search for a mixture's best proper maximum."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._likelihood.objective import Coordinates, Objective
from .._likelihood.optimizers import Settings
from .._likelihood.starts import Parts
from .._likelihood.starts import search as search_regression
from .._numeric.newton import Outcome, maximize
from .._numeric.parallel import run_all
from .._typing import Array
from . import components, starts
from .likelihood import MixtureLikelihood

if TYPE_CHECKING:
    from .._base.results.core import FitResults
    from .base import MixtureModel
    from .model import FiniteMixture

EM_STEPS = 5
FINISH_ALL_BELOW = 1000  # rows; with more, a short run already tells good starts from bad
EXPLORED_ROWS = 10_000  # short runs use a sample of this size where the data are much larger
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


def mixture_of(objective: Objective) -> MixtureLikelihood:
    assert isinstance(objective.likelihood, MixtureLikelihood)
    return objective.likelihood


def _short_run(
    objective: Objective, starter: starts.Starter, task: tuple[int, Any]
) -> tuple[float, Array]:
    em = objective.on(starter.likelihood.replace(complete=True))
    point = maximize(em, objective.nearest(starter.start(*task)), EM_STEPS, 1e-3).point
    return point.value if point.is_finite else -np.inf, point.x


def finish(
    objective: Objective,
    optimizer: Callable[[Objective, Array], Outcome],
    start: Array,
    reorder: bool = True,
) -> Solution:
    """Climb to a maximum, and put its components in order."""
    outcome, likelihood = optimizer(objective, start), mixture_of(objective)
    if not outcome.point.is_finite:
        return Solution(outcome, components.Faults([], [], []))
    found = objective.coefficients(outcome.point.x)
    ordered = components.ascending(likelihood, found) if reorder else found
    if np.any(ordered != found):
        outcome.point = objective.point(objective.nearest(ordered))
    return Solution(outcome, components.find_faults(likelihood, ordered))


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


@dataclasses.dataclass
class Search:
    """Fits a mixture after those nested in it, whose maxima are among its starts.

    A nested fit is the very one that the user would get by asking for it with the same seed, so
    more components, or a free nu, never give a lower likelihood.
    """

    settings: Settings
    n_starts: int | None
    entropy: int
    n_jobs: int | None = None
    progress: bool | None = False
    known: dict[Any, Found] = dataclasses.field(default_factory=dict)

    def run(self, model: MixtureModel[FitResults]) -> Found:
        if model._family not in self.known:
            with np.errstate(all="ignore"):
                self.known[model._family] = self._search(model)
        return self.known[model._family]

    def _search(self, model: MixtureModel[FitResults]) -> Found:
        model = cast("FiniteMixture", model)  # a Mixture Link has a search of its own
        coordinates = model._coordinates()
        objective, optimizer = coordinates.objective, self.settings.optimizer_for(coordinates)
        likelihood = mixture_of(objective)
        optimize_from = functools.partial(finish, objective, optimizer)
        if len(likelihood.family) == 1:
            outcome = search_regression(
                objective.on(likelihood.alone(0, likelihood.weights)), optimizer
            )
            return choose(coordinates, [Solution(outcome, components.Faults([], [], []))])

        nested = [starts.with_twin(likelihood, self._nested(model._smaller()).parts)]
        if (poisson := model._poisson_version()) is not None:
            nested.append(starts.from_poisson(likelihood, self._nested(poisson).parts))
        firsts = [objective.nearest(start) for start in nested if start is not None]
        floor = max((objective.value(x) for x in firsts), default=-np.inf)
        waiting, solutions = self._explore(model, objective), []
        batch = len(waiting) if likelihood.n_rows <= FINISH_ALL_BELOW else max(3, len(waiting) // 6)
        while True:
            tasks, firsts, waiting = firsts + waiting[:batch], [], waiting[batch:]
            solutions += run_all(optimize_from, tasks, self.n_jobs, self.progress, "Newton")
            found = choose(coordinates, solutions, floor)
            if not waiting or (found.chosen.outcome.converged and not found.chosen.faults.spurious):
                return found

    def _nested(self, model: MixtureModel[FitResults]) -> Found:
        quiet = dataclasses.replace(self.settings, callback=None)
        return dataclasses.replace(self, settings=quiet).run(model)

    def _explore(self, model: FiniteMixture, objective: Objective) -> list[Array]:
        """The ends of the short EM runs, best first."""
        likelihood, count = mixture_of(objective), len(model._family)
        rows: Any = slice(None)
        if likelihood.n_rows > 2 * EXPLORED_ROWS:
            units = likelihood.unit_weights.size
            size = max(units * EXPLORED_ROWS // likelihood.n_rows, min(units, 200))
            chosen = np.zeros(units, dtype=bool)
            chosen[np.random.default_rng(0).choice(units, size, replace=False)] = True
            rows = np.flatnonzero(likelihood.by_row(chosen))

        def on_sample(found: Found) -> tuple[Array, Array]:
            # On this model's rows: with no weights' covariate, the simpler one may be a table.
            simpler, sample = mixture_of(found.coordinates.objective), likelihood.take(rows)
            terms = {name: sample.terms[name] for name in simpler.terms}
            sample = sample.replace(family=simpler.family, terms=terms)
            posterior = sample.membership(found.coefficients).posterior
            return posterior, starts.unit_residuals(sample, found.coefficients)

        single, smaller = (on_sample(self._nested(model._smaller(k))) for k in (1, count - 1))
        starter = starts.Starter(likelihood.take(rows), single[1][0], smaller)
        seeds = np.random.SeedSequence([self.entropy, count]).spawn(self.n_starts or 10 * count)
        short_run = functools.partial(_short_run, objective.on(starter.likelihood), starter)
        runs = run_all(short_run, list(enumerate(seeds)), self.n_jobs, self.progress, "EM starts")
        return [x for value, x in sorted(runs, key=lambda run: -run[0]) if value > -np.inf]
