"""A finite mixture's maxima: its starts and moves, their rough runs, and how each is finished."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable

import numpy as np

from .._likelihood.landscape import LEG, MOST_LEGS, Landscape, Start
from .._likelihood.maxima import ROUGH, Solution
from .._likelihood.objective import Objective
from .._likelihood.optimizers import Optimizer
from .._likelihood.starts import Parts
from .._numeric.abreast import Runs
from .._numeric.newton import maximize
from .._typing import Array
from . import components, narrow
from .likelihood import MixtureLikelihood
from .moves import KINDS, SLOPED_KINDS, Move, Origin
from .stacked import StackedMixture
from .starts import Starter

EM_STEPS = 2
FEW_ROWS = 2000  # distinct ones
STACKED_SIZE = 60  # coefficients
MOST_ABREAST = 256  # runs
FEW_MOVES, MANY_MOVES = 4, 30  # in a round, for each component


def mixture_of(objective: Objective) -> MixtureLikelihood:
    assert isinstance(objective.likelihood, MixtureLikelihood)
    return objective.likelihood


def finish(
    objective: Objective,
    optimizer: Optimizer,
    start: Array,
    reorder: bool = True,
) -> Solution:
    outcome, likelihood = optimizer(objective, start), mixture_of(objective)
    if not outcome.point.is_finite:
        return Solution(outcome)
    found = objective.coefficients(outcome.point.x)
    ordered = components.ascending(likelihood, found) if reorder else found
    if np.any(ordered != found):
        outcome.point = objective.point(objective.nearest(ordered))
    faults = components.find_faults(likelihood, ordered)
    return Solution(outcome, faults, narrow.discounts(likelihood, ordered))


@dataclasses.dataclass
class MixtureLandscape(Landscape):
    optimizer: Optimizer
    starter: Starter

    @functools.cached_property
    def stack(self) -> StackedMixture | None:
        """For a small mixture. A curved ridge needs the full solver's line search."""
        likelihood = self.starter.likelihood
        if likelihood.n_rows >= FEW_ROWS or likelihood.size > STACKED_SIZE or self.explored.curved:
            return None
        return StackedMixture(self.explored, likelihood.replace(family=likelihood.family.rough()))

    @property
    def _is_searched_hard(self) -> bool:
        """Where many moves are both needed and cheap."""
        return self.has_small_basins and self.stack is not None

    @property
    def usual_starts(self) -> int:
        return 6 * len(self.starter.likelihood.family)

    @property
    def budget(self) -> int:
        return 10 if self.patience > 1 else 3

    @property
    def patience(self) -> int:
        """Without covariates there are few maxima, and one round of moves visits them."""
        has_lines = bool(narrow.possible_lines(self.starter.likelihood))
        return 3 if self._is_searched_hard and has_lines else 1

    @property
    def n_dimensions(self) -> int:
        return self.starter.main.width

    @property
    def abreast(self) -> int:
        return MOST_ABREAST if self.stack else 1

    @property
    def variants(self) -> int:
        kinds = self.starter.likelihood.family.kinds
        return min(len({kind for kind in kinds if kind[0].predictors}), 3)

    @property
    def has_small_basins(self) -> bool:
        """A few points can hold a narrow component, and in few rows it can be the best."""
        likelihood = self.starter.likelihood
        can_narrow = any(
            (core.is_cmp or core.has_two_shapes) and "nu" in core.predictors
            for core in likelihood.family.cores
        )
        return can_narrow and likelihood.n_rows < FEW_ROWS

    def start(self, number: int, rng: np.random.Generator, variant: int) -> Array:
        return self.objective.nearest(self.starter.start(number, rng, variant))

    def moves(self, maxima: list[Array], is_quick: bool, rng: np.random.Generator) -> list[Start]:
        likelihood, family = self.starter.likelihood, self.starter.likelihood.family
        origins = [Origin.at(likelihood, self.objective.coefficients(x)) for x in maxima]
        places = [k for k in range(len(family)) if family.own(k)]
        each = MANY_MOVES if self._is_searched_hard and not is_quick else FEW_MOVES
        seeds = rng.integers(2**63, size=each * len(places))
        kinds = [*KINDS, *(SLOPED_KINDS if self.starter.main.matrix is not None else ())]
        if each == MANY_MOVES and likelihood.groups is None:
            # The more coefficients a line has, the less likely a blind move is to find it.
            kinds += [Move.threaded] * min(2 * self.n_dimensions - 3, len(kinds))
        turns = itertools.cycle(itertools.product(rng.permutation(len(kinds)), places))
        return [
            functools.partial(self._move, kinds[j], origins, k, seed)
            for (j, k), seed in zip(turns, seeds, strict=False)
        ]

    def _move(
        self, kind: Callable[[Move], Parts], origins: list[Origin], k: int, seed: int
    ) -> Array:
        rng = np.random.default_rng(seed)
        origin = origins[0 if rng.random() < 0.5 else rng.integers(len(origins))]
        parts = kind(Move(self.starter, origin, origins, k, rng))
        return self.objective.nearest(self.starter.likelihood.join(parts))

    def finished(self, x: Array) -> Solution:
        return finish(self.objective, self.optimizer, x)

    def discounts(self, x: Array) -> dict[int, float]:
        return narrow.discounts(self.starter.likelihood, self.objective.coefficients(x))

    def rough(self, best: Solution | None, starts: list[Start]) -> list[Solution]:
        if (stack := self.stack) is None:  # undamped steps are safer after two of EM
            complete = self.explored.on(self.starter.likelihood.replace(complete=True))
            points = (maximize(complete, start(), EM_STEPS, 1e-3).point.x for start in starts)
            return [self.rough_from(best, x) for x in points]
        return self._rough_abreast(stack, best, np.array([start() for start in starts]))

    def _rough_abreast(
        self, stack: StackedMixture, best: Solution | None, starts: Array
    ) -> list[Solution]:
        """These runs are many, so each is given up sooner than a single one."""
        runs, unit = Runs(stack.points, starts, ROUGH), self.explored.unit
        going, ends = list(range(len(starts))), dict[int, Solution]()
        for leg in range(MOST_LEGS):
            n_steps = LEG // 2 + (leg > 0)  # here a step that fails counts too
            runs.advance(n_steps)
            halfway = runs.points.value.copy()
            runs.advance(n_steps)
            gains, slack = runs.points.value - halfway, 1 / (leg + 1) ** 2
            hopes = 3 * gains + np.minimum(runs.decrement, slack) + 0.3 * slack
            for j, discounts in zip(going, stack.discounts(runs.points.x[going]), strict=True):
                ends[j] = Solution(runs.outcome(j).times(unit), discounts=discounts)
                runs.moving[j] &= not ends[j].stays_below(best, unit * hopes[j])
            if not (going := np.flatnonzero(runs.moving).tolist()):
                break
        return [*ends.values()]
