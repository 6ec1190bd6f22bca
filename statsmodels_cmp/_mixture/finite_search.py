"""Where the search for a finite mixture starts, and how each start is finished."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._likelihood.estimate import Estimate, conclude
from .._likelihood.estimators import Estimable
from .._likelihood.objective import Objective
from .._likelihood.optimizers import Optimizer, Settings
from .._likelihood.search import MultiStart
from .._numeric.newton import Outcome, maximize
from .._numeric.parallel import run_all
from .._typing import Array
from . import components, starts
from .likelihood import MixtureLikelihood
from .search import Found, Plan, Search, Solution

if TYPE_CHECKING:
    from .._base.results.core import FitResults
    from .base import MixtureModel
    from .model import FiniteMixture

EM_STEPS = 5
FINISH_ALL_BELOW = 1000  # rows; with more, a short run already tells good starts from bad
EXPLORED_ROWS = 10_000  # short runs use a sample of this size where the data are much larger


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
    optimizer: Optimizer,
    start: Array,
    reorder: bool = True,
) -> Solution:
    outcome, likelihood = optimizer(objective, start), mixture_of(objective)
    if not outcome.point.is_finite:
        return Solution(outcome, components.Faults([], [], []))
    found = objective.coefficients(outcome.point.x)
    ordered = components.ascending(likelihood, found) if reorder else found
    if np.any(ordered != found):
        outcome.point = objective.point(objective.nearest(ordered))
    return Solution(outcome, components.find_faults(likelihood, ordered))


class FiniteSearch(Search):
    finish = staticmethod(finish)

    def single(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        likelihood = mixture_of(objective)
        return MultiStart()(objective.on(likelihood.alone(0, likelihood.weights)), optimizer)

    def plan(
        self, model: MixtureModel[FitResults], objective: Objective, settings: Settings
    ) -> Plan:
        model, likelihood = cast("FiniteMixture", model), mixture_of(objective)
        nested = [starts.with_twin(likelihood, self.run(model._smaller(), settings).parts)]
        if (poisson := model._poisson_version()) is not None:
            nested.append(starts.from_poisson(likelihood, self.run(poisson, settings).parts))
        firsts = [objective.nearest(start) for start in nested if start is not None]
        floor = max((objective.value(x) for x in firsts), default=-np.inf)
        ends = self._explore(model, objective, settings)
        batch = len(ends) if likelihood.n_rows <= FINISH_ALL_BELOW else max(3, len(ends) // 6)
        return Plan(firsts + ends[:batch], ends[batch:], batch, floor)

    def is_settled(self, found: Found, floor: float) -> bool:
        return found.chosen.outcome.converged and not found.chosen.faults.spurious

    def refit(self, model: Estimable, start: Array) -> Estimate:
        """The components keep the labels of those that they resemble."""
        coordinates = model._coordinates()
        objective, x = coordinates.objective, coordinates.x(start)
        outcome = maximize(objective, x)
        if outcome.converged:
            found, wanted = objective.coefficients(outcome.point.x), objective.coefficients(x)
            matched = components.matched(mixture_of(objective), found, wanted)
            outcome.point = objective.point(objective.nearest(matched))
        return conclude(coordinates, model._spec.layout, outcome)

    def _explore(
        self, model: FiniteMixture, objective: Objective, settings: Settings
    ) -> list[Array]:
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

        single, smaller = (on_sample(self.run(model._smaller(k), settings)) for k in (1, count - 1))
        starter = starts.Starter(likelihood.take(rows), single[1][0], smaller)
        seeds = np.random.SeedSequence([self.entropy, count]).spawn(self.n_starts or 10 * count)
        short_run = functools.partial(_short_run, objective.on(starter.likelihood), starter)
        runs = run_all(short_run, list(enumerate(seeds)), self.n_jobs, self.progress, "EM starts")
        return [x for value, x in sorted(runs, key=lambda run: -run[0]) if value > -np.inf]
