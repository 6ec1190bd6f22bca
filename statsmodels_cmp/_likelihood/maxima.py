"""The search among a likelihood's many maxima, for mixtures and hidden Markov models.

It goes on until two starts that owe nothing to each other have reached the best maximum, or
until its budget is spent. Each start first gets a rough run, and only a contender is finished.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numeric.newton import Outcome, maximize
from .._numeric.parallel import run_all
from .._typing import Array
from .objective import Coordinates, Objective

SAME_HEIGHT = 1e-5
ROUGH = 2e-3  # the decrement at which a rough run ends, within about twice that of its maximum
LEG, MOST_LEGS = 6, 7  # after each leg of so many steps, a rough run may be given up
CLOSE = 0.3  # a rough end this near to the best is finished too
RUGGED, MOST_CONFIRMATIONS = 3.0, 4
RUNNERS_UP = 3  # finished for the table of solutions
BUDGET = 3  # times the usual number of starts

Start = Callable[[], Array]


@dataclasses.dataclass(frozen=True)
class Faults:
    """By the components' positions. A `doubtful` one is narrow, and may be there by chance."""

    spurious: list[int] = dataclasses.field(default_factory=list)
    empty: list[int] = dataclasses.field(default_factory=list)
    coincident: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    doubtful: list[int] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(eq=False)
class Solution:
    """`lines` has the components that thread a line through their points, each with the gain in
    log-likelihood that chance could give it."""

    outcome: Outcome
    faults: Faults = dataclasses.field(default_factory=Faults)
    lines: dict[int, float] = dataclasses.field(default_factory=dict)
    hits: int = 1
    is_finished: bool = False
    origin: Solution | None = None  # of the move that led here

    @property
    def llf(self) -> float:
        return self.outcome.point.value

    def is_chance_beside(self, other: Solution) -> bool:
        """Whether its further lines gain less over the other solution than chance could."""
        further = sorted(self.lines.values())[len(other.lines) :]
        return bool(further) and self.llf - other.llf < sum(further) * self.outcome.unit


@dataclasses.dataclass
class Found:
    """`solutions` are distinct and descend in likelihood. `n_starts` is 0 without a search."""

    solutions: list[Solution]
    chosen: Solution
    n_starts: int = 0

    def details(self, coordinates: Coordinates) -> dict[str, Any]:
        rows = [
            {
                "llf": solution.llf,
                "chosen": solution is self.chosen,
                "converged": solution.outcome.converged,
                "spurious": bool(solution.faults.spurious),
                "hits": solution.hits,
                "params": coordinates.params(solution.outcome.point.x),
            }
            for solution in self.solutions
        ]
        faults = dataclasses.asdict(self.chosen.faults)
        return {"solutions": rows, "faults": faults, "n_starts": self.n_starts}


def choose(solutions: list[Solution], nested: list[Solution], floor: float = -np.inf) -> Found:
    """The highest maximum that is not spurious, unless that is below the `floor`."""
    distinct: list[Solution] = []
    for solution in sorted((s for s in solutions if np.isfinite(s.llf)), key=lambda s: -s.llf):
        if distinct and distinct[-1].llf - solution.llf < SAME_HEIGHT * solution.outcome.unit:
            kept = max(distinct[-1], solution, key=lambda s: s.outcome.converged)
            distinct[-1] = dataclasses.replace(kept, hits=distinct[-1].hits + solution.hits)
        else:
            distinct.append(dataclasses.replace(solution))
    if not distinct:
        raise ValueError("the likelihood is not finite at any start; check start_params")
    sound = list(nested)
    for solution in sorted(distinct, key=lambda s: len(s.lines)):
        if any(solution.is_chance_beside(other) for other in sound):
            solution.faults = dataclasses.replace(solution.faults, spurious=list(solution.lines))
        else:
            sound.append(solution)

    def merit(solution: Solution) -> tuple[bool, bool, int]:
        high_enough = solution.llf >= floor - 1e-6 * solution.outcome.unit
        return high_enough, solution.outcome.converged, -len(solution.faults.spurious)

    return Found(distinct, max(distinct, key=merit))


class Effort(NamedTuple):
    """`n_starts` is the least number of fresh starts. Without `is_thorough` only the best few
    get a rough run, there are no moves, and no maximum is finished."""

    n_starts: int | None = None
    entropy: int = 0
    n_jobs: int | None = None
    progress: bool | None = False
    is_thorough: bool = True


@dataclasses.dataclass
class Landscape(ABC):
    """What a model knows of its maxima. Rough runs are on the `explored` objective, which may
    have fewer rows or fewer corners, but has the same coordinates."""

    objective: Objective
    explored: Objective

    @property
    @abstractmethod
    def usual_starts(self) -> int: ...

    @property
    def variants(self) -> int:
        """How many ways each fresh start is tried."""
        return 1

    @abstractmethod
    def start(self, number: int, rng: np.random.Generator, variant: int) -> Array: ...

    def moves(self, x: Array, rng: np.random.Generator) -> list[Start]:
        """Starts that keep a part of this maximum."""
        return []

    def prepared(self, x: Array) -> Array:
        """A start, after any steps that are safer than Newton's."""
        return x

    @abstractmethod
    def finished(self, x: Array) -> Solution:
        """The maximum of the `objective` near x, in its usual order."""

    def lines(self, x: Array) -> dict[int, float]:
        """As in a `Solution`, on the `explored` rows."""
        return {}

    def rough(self, best: Solution | None, start: Start) -> Solution:
        """Near a maximum, or wherever the run showed that it will not pass the `best`."""
        x = start()
        for leg in range(MOST_LEGS):
            outcome = maximize(self.explored, x, LEG, ROUGH)
            x, unit = outcome.point.x, outcome.unit
            end = Solution(outcome, lines=self.lines(x) if outcome.point.is_finite else {})
            if outcome.converged or outcome.iterations < LEG:
                break
            # Progress slows, so the rest of a run seldom gains a few times its last steps' gain.
            hope = 4 * (end.llf - outcome.history[LEG // 2][1])
            hope += unit * (outcome.decrement + 1 / (leg + 1))
            point = outcome.point._replace(value=end.llf + hope)
            hoped = Solution(dataclasses.replace(outcome, point=point), lines=end.lines)
            if best and (hoped.llf < best.llf or hoped.is_chance_beside(best)):
                break
        return end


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
        sound = list(self.nested)
        chance: list[Solution] = []
        for end in sorted(self.ends, key=lambda end: len(end.lines)):
            (chance if any(map(end.is_chance_beside, sound)) else sound).append(end)
        return [
            end
            for kind in (sound[len(self.nested) :], chance)
            for end in sorted(kind, key=lambda end: -end.llf)
        ]


def _is_near(one: Solution, other: Solution) -> bool:
    return abs(one.llf - other.llf) < 3 * ROUGH * one.outcome.unit


def _given(x: Array) -> Array:
    return x


def _fresh(landscape: Landscape, entropy: int, numbers: range) -> list[Start]:
    pairs = itertools.product(numbers, range(landscape.variants))
    return [functools.partial(_prepared, landscape, entropy, *pair) for pair in pairs]


def _prepared(landscape: Landscape, entropy: int, number: int, variant: int) -> Array:
    rng = np.random.default_rng([entropy, number])
    return landscape.prepared(landscape.start(number, rng, variant))


def _explore(
    landscape: Landscape, effort: Effort, firsts: list[Array], nested: list[Solution]
) -> _Record:
    usual = effort.n_starts or landscape.usual_starts
    # Whoever asks for fewer starts than usual wants a quick answer.
    is_quick = usual < landscape.usual_starts
    record = _Record(nested, 1 if is_quick else MOST_CONFIRMATIONS)
    most = max(usual, BUDGET * min(usual, landscape.usual_starts))
    used = 0
    left: list[Solution] = []
    finishes = effort.is_thorough and landscape.explored is landscape.objective

    def run(starts: list[Start], origin: Solution | None = None) -> None:
        task = functools.partial(landscape.rough, next(iter(record.ranked()), None))
        record.add(run_all(task, starts, effort.n_jobs, effort.progress, "starts"), origin)
        if record.ends and finishes:
            record.finish_contenders(landscape, CLOSE, 2 * RUNNERS_UP)

    def move_from(origin: Solution) -> None:
        left.append(origin)
        rng = np.random.default_rng([effort.entropy, 1, len(left)])
        run(landscape.moves(origin.outcome.point.x, rng), origin)

    run([functools.partial(_given, x) for x in firsts])
    if not effort.is_thorough:
        points = [start() for start in _fresh(landscape, effort.entropy, range(usual))]
        points.sort(key=lambda x: -np.nan_to_num(landscape.explored.value(x), nan=-np.inf))
        for x in points[:RUNNERS_UP]:
            run([functools.partial(_given, x)])
        return record
    while used < most:
        numbers = range(used, used := min(used + min(usual, landscape.usual_starts), most))
        run(_fresh(landscape, effort.entropy, numbers))
        if not record.ends:
            continue
        if record.is_confirmed() if is_quick else record.is_agreed(landscape.variants):
            most = min(most, max(used, usual))
            continue
        if record.ranked()[0] in left:  # another maximum's moves may lead to it, or past it
            for origin in [end for end in record.ranked() if end not in left][:1]:
                move_from(origin)
        move_from(record.ranked()[0])
        if finishes:
            record.finish_contenders(landscape, 2 * RUGGED, RUNNERS_UP)
        while record.ranked()[0] not in left and len(left) < 4 * max(
            most / landscape.usual_starts, 1
        ):
            move_from(record.ranked()[0])
        if used >= usual and record.is_confirmed():
            break
    return record


def search(
    landscape: Landscape,
    effort: Effort,
    firsts: list[Array],
    nested: list[Solution],
) -> Found:
    """`firsts` are the maxima of nested models as points of this one, so nothing ends below them.

    `nested` has those models' own solutions, beside which a new line must show its worth.
    """
    objective, is_whole = landscape.objective, landscape.explored is landscape.objective
    record = _explore(landscape, effort, firsts, nested if is_whole else [])
    ranked = record.ranked()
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
    while waiting and not _is_sound(found.chosen, floor) and len(solutions) < 4 * RUNNERS_UP:
        found = finish([waiting.pop(0)])
    if found.chosen.llf < floor - 1e-6 * objective.unit:
        solutions.append(landscape.finished(firsts[int(heights.argmax())]))
        found = choose(solutions, nested, floor)
    if is_whole:
        others = sorted(waiting, key=lambda end: -end.llf)
        found = finish([end for j, end in enumerate(others) if j < RUNNERS_UP or end.is_finished])
    found.n_starts = record.n_starts
    return found


def _is_sound(solution: Solution, floor: float) -> bool:
    is_high = solution.llf >= floor - 1e-6 * solution.outcome.unit
    return is_high and solution.outcome.converged and not solution.faults.spurious
