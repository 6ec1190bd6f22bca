"""The search for a hidden Markov model's best maximum."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from .._likelihood.estimate import Estimate, conclude
from .._likelihood.estimators import Estimable, MaximumLikelihood
from .._likelihood.exploration import search
from .._likelihood.landscape import Landscape
from .._likelihood.maxima import Effort, Found, Solution
from .._likelihood.objective import Constraints, Coordinates, Objective
from .._likelihood.optimizers import Optimizer, Settings
from .._likelihood.starts import Parts
from .._numeric.newton import Outcome, maximize
from .._typing import Array
from ._likelihood import SeriesLikelihood
from ._model import spread_runs
from ._states import HiddenLikelihood


def _hidden(objective: Objective) -> HiddenLikelihood:
    assert isinstance(objective.likelihood, HiddenLikelihood)
    return objective.likelihood


def _optimize_in_order(optimizer: Optimizer, objective: Objective, start: Array) -> Outcome:
    """The states of each maximum are put in the order of their means."""
    outcome = optimizer(objective, start)
    if outcome.point.is_finite and np.any(
        (x := _hidden(objective).ascending(outcome.point.x)) != outcome.point.x
    ):
        outcome.point = objective.point(x)
    return outcome


def state_start(
    likelihood: HiddenLikelihood, rough: Parts, number: int, rng: np.random.Generator
) -> Array:
    """Each state starts at a quantile of the residuals of one `rough` regression."""
    size, term = likelihood.family.size, likelihood.terms["c1_main"]
    gaps = (np.log(likelihood.lower + 0.5) - term.at(rough["main"]))[likelihood.scored]
    bare = likelihood.replace(terms={"one": term._replace(offset=None)})
    unit = bare.regress("one", 1.0, np.ones(likelihood.n_rows))
    places = (np.arange(size) + (rng.random(size) if number else 0.5)) / size
    shifts = np.quantile(gaps, np.sort(rng.random(size)) if number % 3 == 2 else places)
    parts: list[Array] = []
    for shift in shifts + 0.1 * np.std(gaps) * np.linspace(-1, 1, size):
        parts.append(rough["main"] + shift * unit)
        if "nu" in rough:
            rise = likelihood.regress("c1_nu", rng.uniform(0, 1.2), np.ones(likelihood.n_rows))
            parts.append(rough["nu"] + rise)
    odds = rng.uniform(-3.5, 0.5 if number % 4 == 3 else -1.5, size * (size - 1))
    return np.concatenate([*parts, odds])


@dataclasses.dataclass
class StateLandscape(Landscape):
    optimizer: Optimizer
    regression: Parts

    @property
    def usual_starts(self) -> int:
        size = _hidden(self.objective).family.size
        return 6 * size if size > 1 else 2

    def start(self, number: int, rng: np.random.Generator, variant: int) -> Array:
        return state_start(_hidden(self.explored), self.regression, number, rng)

    def finished(self, x: Array) -> Solution:
        return Solution(self.optimizer(self.objective, x))


@dataclasses.dataclass(frozen=True, kw_only=True)
class StateSearch(MaximumLikelihood):
    effort: Effort
    rough_fit: Callable[[SeriesLikelihood], Parts]

    has_many_maxima = True

    def optimizer(self, settings: Settings, coordinates: Coordinates) -> Optimizer:
        return functools.partial(_optimize_in_order, super().optimizer(settings, coordinates))

    def _found(self, objective: Objective, optimizer: Optimizer, firsts: list[Array]) -> Found:
        runs = spread_runs(objective.likelihood)
        explored = objective if runs is None else objective.on(runs)
        landscape = StateLandscape(
            objective, explored, optimizer, self.rough_fit(_hidden(explored))
        )
        return search(landscape, self.effort, firsts)

    def restarts(self, objective: Objective) -> list[Outcome]:
        return [self._found(objective, maximize, []).chosen.outcome]

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        coordinates, layout = model._coordinates(constraints), model._spec.layout
        objective, optimizer = coordinates.objective, self.optimizer(settings, coordinates)
        firsts = [] if start is None else [coordinates.x(start)]
        with np.errstate(all="ignore"):
            for x in firsts:
                estimate = conclude(coordinates, layout, outcome := optimizer(objective, x))
                if self.is_enough(estimate, outcome, settings):
                    return estimate
            found = self._found(objective, optimizer, firsts)
            estimate = conclude(coordinates, layout, found.chosen.outcome)
        estimate.details |= found.details(coordinates)
        return estimate
