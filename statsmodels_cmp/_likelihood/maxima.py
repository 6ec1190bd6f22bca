"""A likelihood's many maxima: what a model knows of them, and which one to report."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numeric.newton import Outcome, maximize
from .._typing import Array
from .objective import Coordinates, Objective

SAME_HEIGHT = 1e-5
ROUGH = 2e-3  # the decrement at which a rough run ends, within about twice that of its maximum
LEG, MOST_LEGS = 6, 7  # after each leg of so many steps, a rough run may be given up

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

    def reaches(self, floor: float) -> bool:
        return self.llf >= floor - 1e-6 * self.outcome.unit

    def is_sound(self, floor: float) -> bool:
        return self.reaches(floor) and self.outcome.converged and not self.faults.spurious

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


def by_chance(solutions: list[Solution], nested: list[Solution]) -> list[Solution]:
    """Those whose lines gain too little over some sound solution with fewer."""
    sound, chance = list(nested), list[Solution]()
    for solution in sorted(solutions, key=lambda s: len(s.lines)):
        is_chance = solution.lines and any(map(solution.is_chance_beside, sound))
        (chance if is_chance else sound).append(solution)
    return chance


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
    for solution in by_chance(distinct, nested):
        solution.faults = dataclasses.replace(solution.faults, spurious=list(solution.lines))

    def merit(solution: Solution) -> tuple[bool, bool, int]:
        return solution.reaches(floor), solution.outcome.converged, -len(solution.faults.spurious)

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
    def is_whole(self) -> bool:
        return self.explored is self.objective

    @property
    @abstractmethod
    def usual_starts(self) -> int: ...

    @property
    def variants(self) -> int:
        """How many ways each fresh start is tried."""
        return 1

    @property
    def has_small_basins(self) -> bool:
        """Whether a higher maximum can hide from fresh starts even where they all agree."""
        return False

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
