"""The search among a likelihood's many maxima, for mixtures and hidden Markov models.

It goes on until two starts that owe nothing to each other have reached the best maximum, or
until its budget is spent. Each start first gets a rough run, and only a contender is finished.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from .._numeric.parallel import run_all
from .._typing import Array
from .maxima import ROUGH, Effort, Found, Landscape, Solution, Start, by_chance, choose

CLOSE = 0.3  # a rough end this near to the best is finished too
RUGGED, MOST_CONFIRMATIONS = 3.0, 4
RUNNERS_UP = 3  # finished for the table of solutions
BUDGET = 3  # times the usual number of starts
ORIGINS = 4  # maxima to move from, for each usual number of starts in the budget


class _Record:
    """The ends of the rough runs, and which maximum each was a move from."""

    def __init__(self, nested: list[Solution], most_confirmations: int) -> None:
        self.nested, self.most_confirmations = nested, most_confirmations
        self.ends: list[Solution] = []
        self.n_starts = 0

    def add(self, ends: list[Solution], origin: Solution | None) -> None:
        self.n_starts += len(ends)
        for end in (end for end in ends if end.outcome.point.is_finite):
            end.origin = origin
            self._merge(end)

    def _merge(self, end: Solution) -> None:
        twin = next((known for known in self.ends if _is_near(known, end)), None)
        if twin is None:
            self.ends.append(end)
            return
        twin.hits += end.hits * (twin is not end.origin)
        if (end.is_finished, end.llf) > (twin.is_finished, twin.llf):
            twin.outcome, twin.lines, twin.faults = end.outcome, end.lines, end.faults
            twin.is_finished = end.is_finished

    def finish(self, landscape: Landscape, end: Solution) -> None:
        self.ends.remove(end)
        finished = landscape.finished(end.outcome.point.x)
        end.outcome, end.lines, end.faults = finished.outcome, finished.lines, finished.faults
        end.is_finished = True
        self._merge(end)

    def finish_contenders(self, landscape: Landscape, reach: float, most: int) -> None:
        """A rough run can end some way below its maximum, on a plateau or among kinks."""
        for _ in range(most):
            if (end := next((e for e in self.near_best(reach) if not e.is_finished), None)) is None:
                return
            self.finish(landscape, end)

    def near_best(self, reach: float) -> list[Solution]:
        ranked = self.ranked()
        return [end for end in ranked if abs(ranked[0].llf - end.llf) < reach * end.outcome.unit]

    def is_agreed(self, variants: int) -> bool:
        """Whether so many starts have reached the best that no move from it is worth making."""
        return self.is_confirmed() and 2 * variants * self.ranked()[0].hits > self.n_starts

    def is_confirmed(self) -> bool:
        """Where several maxima are nearly as high, it takes more starts to trust the best."""
        return self.ranked()[0].hits > min(len(self.near_best(RUGGED)), self.most_confirmations)

    def ranked(self) -> list[Solution]:
        """The sound ones first, each kind from the highest down."""
        chance = set(by_chance(self.ends, self.nested))
        return sorted(self.ends, key=lambda end: (end in chance, -end.llf))


def _is_near(one: Solution, other: Solution) -> bool:
    return abs(one.llf - other.llf) < 3 * ROUGH * one.outcome.unit


def _given(x: Array) -> Array:
    return x


def _prepared(landscape: Landscape, entropy: int, number: int, variant: int) -> Array:
    rng = np.random.default_rng([entropy, number])
    return landscape.prepared(landscape.start(number, rng, variant))


class _Explorer:
    """Makes the rough runs, and decides when there have been enough."""

    def __init__(self, landscape: Landscape, effort: Effort, nested: list[Solution]) -> None:
        self.landscape, self.effort = landscape, effort
        self.least = effort.n_starts or landscape.usual_starts
        # Whoever asks for fewer starts than usual wants a quick answer.
        self.is_quick = self.least < landscape.usual_starts
        self.batch = min(self.least, landscape.usual_starts)
        self.most = max(self.least, BUDGET * self.batch)
        self.record = _Record(nested, 1 if self.is_quick else MOST_CONFIRMATIONS)
        self.origins: list[Solution] = []

    def _fresh(self, numbers: range) -> list[Start]:
        pairs = itertools.product(numbers, range(self.landscape.variants))
        start = functools.partial(_prepared, self.landscape, self.effort.entropy)
        return [functools.partial(start, *pair) for pair in pairs]

    def _finish(self, reach: float, most: int) -> None:
        landscape = self.landscape
        if self.record.ends and self.effort.is_thorough and landscape.is_whole:
            self.record.finish_contenders(landscape, reach, most)

    def _run(self, starts: list[Start], origin: Solution | None = None) -> None:
        task = functools.partial(self.landscape.rough, next(iter(self.record.ranked()), None))
        ends = run_all(task, starts, self.effort.n_jobs, self.effort.progress, "starts")
        self.record.add(ends, origin)
        self._finish(CLOSE, 2 * RUNNERS_UP)

    def run_from(self, points: list[Array]) -> None:
        self._run([functools.partial(_given, x) for x in points])

    def _move_from(self, origin: Solution) -> None:
        self.origins.append(origin)
        rng = np.random.default_rng([self.effort.entropy, 1, len(self.origins)])
        self._run(self.landscape.moves(origin.outcome.point.x, rng), origin)

    def _move(self) -> None:
        """From the best maximum, and on from each better one."""
        ranked = self.record.ranked
        if ranked()[0] in self.origins:  # another maximum's moves may lead to it, or past it
            for origin in [end for end in ranked() if end not in self.origins][:1]:
                self._move_from(origin)
        self._move_from(ranked()[0])
        self._finish(2 * RUGGED, RUNNERS_UP)
        most = ORIGINS * max(self.most / self.landscape.usual_starts, 1)
        while ranked()[0] not in self.origins and len(self.origins) < most:
            self._move_from(ranked()[0])

    def _needs_moves(self) -> bool:
        if self.is_quick:
            return not self.record.is_confirmed()
        is_untried = self.landscape.has_small_basins and self.record.ranked()[0] not in self.origins
        return is_untried or not self.record.is_agreed(self.landscape.variants)

    def skim(self) -> None:
        """Run from only the highest few of the fresh starts."""
        points = [start() for start in self._fresh(range(self.least))]
        points.sort(key=lambda x: -np.nan_to_num(self.landscape.explored.value(x), nan=-np.inf))
        for x in points[:RUNNERS_UP]:
            self.run_from([x])

    def explore(self) -> None:
        for first in range(0, self.most, self.batch):
            numbers = range(first, min(first + self.batch, self.most))
            self._run(self._fresh(numbers))
            if not self.record.ends:
                continue
            if self._needs_moves():
                self._move()
            if numbers.stop >= self.least and self.record.is_confirmed():
                return


def search(
    landscape: Landscape,
    effort: Effort,
    firsts: list[Array],
    nested: list[Solution],
) -> Found:
    """`firsts` are the maxima of nested models as points of this one, so nothing ends below them.

    `nested` has those models' own solutions, beside which a new line must show its worth.
    """
    objective, is_whole = landscape.objective, landscape.is_whole
    explorer = _Explorer(landscape, effort, nested if is_whole else [])
    explorer.run_from(firsts)
    if effort.is_thorough:
        explorer.explore()
    else:
        explorer.skim()
    record, ranked = explorer.record, explorer.record.ranked()
    if not effort.is_thorough and is_whole:
        return Found(ranked, ranked[0], record.n_starts) if ranked else choose([], [])
    heights = np.nan_to_num([objective.value(x) for x in firsts], nan=-np.inf)
    floor = float(heights.max(initial=-np.inf))
    solutions: list[Solution] = []

    def finish(ends: list[Solution]) -> Found:
        solutions.extend(end for end in ends if end.is_finished)
        ends = [end for end in ends if not end.is_finished]
        points = [end.outcome.point.x for end in ends]
        for end, solution in zip(
            ends, run_all(landscape.finished, points, effort.n_jobs), strict=True
        ):
            solution.hits = end.hits
            solutions.append(solution)
        return choose(solutions, nested, floor)

    # A sample ranks the maxima only roughly.
    reach = 0.05 if is_whole else 3.0
    close = [e for e in ranked[:RUNNERS_UP] if abs(e.llf - ranked[0].llf) < reach * e.outcome.unit]
    waiting, found = [end for end in ranked if end not in close], finish(close)
    while waiting and not found.chosen.is_sound(floor) and len(solutions) < 4 * RUNNERS_UP:
        found = finish([waiting.pop(0)])
    if not found.chosen.reaches(floor):
        solutions.append(landscape.finished(firsts[int(heights.argmax())]))
        found = choose(solutions, nested, floor)
    if is_whole:
        others = sorted(waiting, key=lambda end: -end.llf)
        found = finish([end for j, end in enumerate(others) if j < RUNNERS_UP or end.is_finished])
    found.n_starts = record.n_starts
    return found
