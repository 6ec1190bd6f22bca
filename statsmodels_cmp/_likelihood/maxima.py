"""A likelihood's many maxima: what may be amiss with each, and which one to report."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._numeric.newton import Outcome
from .objective import Coordinates

SAME_HEIGHT = 1e-5
ROUGH = 2e-3  # the decrement at which a rough run ends, within about twice that of its maximum


@dataclasses.dataclass(frozen=True)
class Faults:
    """By the components' positions. A `doubtful` one is narrow, and may be there by chance."""

    spurious: list[int] = dataclasses.field(default_factory=list)
    empty: list[int] = dataclasses.field(default_factory=list)
    coincident: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    doubtful: list[int] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(eq=False)
class Solution:
    """`discounts` has the narrow components, each with the part of the log-likelihood that it is
    taken to owe to chance."""

    outcome: Outcome
    faults: Faults = dataclasses.field(default_factory=Faults)
    discounts: dict[int, float] = dataclasses.field(default_factory=dict)
    hits: int = 1
    is_finished: bool = False

    @property
    def llf(self) -> float:
        return self.outcome.point.value

    @property
    def merit(self) -> float:
        """By which maxima are ranked."""
        return self.llf - sum(self.discounts.values()) * self.outcome.unit

    def reaches(self, floor: float) -> bool:
        return self.llf >= floor - 1e-6 * self.outcome.unit

    def is_level_with(self, height: float) -> bool:
        """As nearly as two rough runs to one maximum would be."""
        return abs(self.llf - height) < 3 * ROUGH * self.outcome.unit

    def is_sound(self, floor: float) -> bool:
        return self.reaches(floor) and self.outcome.converged and not self.faults.spurious

    def stays_below(self, other: Solution | None, gain: float) -> bool:
        return other is not None and self.merit + gain < other.merit


class Extent(NamedTuple):
    """Of a search. `n_starts` counts the moves too, and is 0 if there was no search. `is_cut_short`
    says that the budget ran out among many maxima, before enough expeditions agreed."""

    n_starts: int = 0
    n_fresh_starts: int = 0
    is_cut_short: bool = False


@dataclasses.dataclass
class Found:
    """`solutions` are distinct and descend in likelihood."""

    solutions: list[Solution]
    chosen: Solution
    extent: Extent = dataclasses.field(default_factory=Extent)

    def details(self, coordinates: Coordinates) -> dict[str, Any]:
        rows = [
            {
                "llf": solution.llf,
                "merit": solution.merit,
                "chosen": solution is self.chosen,
                "converged": solution.outcome.converged,
                "spurious": bool(solution.faults.spurious),
                "hits": solution.hits,
                "params": coordinates.params(solution.outcome.point.x),
            }
            for solution in self.solutions
        ]
        faults = dataclasses.asdict(self.chosen.faults)
        return {"solutions": rows, "faults": faults, **self.extent._asdict()}


def choose(solutions: list[Solution], floor: float = -np.inf) -> Found:
    """The maximum with the most merit, of those that reach the `floor`.

    One that is higher than another only by its discounts is spurious.
    """
    distinct: list[Solution] = []
    for solution in sorted((s for s in solutions if np.isfinite(s.llf)), key=lambda s: -s.llf):
        if distinct and distinct[-1].llf - solution.llf < SAME_HEIGHT * solution.outcome.unit:
            kept = max(distinct[-1], solution, key=lambda s: (s.outcome.converged, s.merit))
            distinct[-1] = dataclasses.replace(kept, hits=distinct[-1].hits + solution.hits)
        else:
            distinct.append(dataclasses.replace(solution))
    if not distinct:
        raise ValueError("the likelihood is not finite at any start; check start_params")
    record = -np.inf  # the most merit of a lower maximum
    for solution in reversed(distinct):
        if solution.merit < record:
            solution.faults = dataclasses.replace(solution.faults, spurious=[*solution.discounts])
        elif solution.is_sound(floor):
            record = solution.merit

    def standing(own: Solution) -> tuple[bool, bool, int, float]:
        return own.reaches(floor), own.outcome.converged, -len(own.faults.spurious), own.merit

    return Found(distinct, max(distinct, key=standing))


class Effort(NamedTuple):
    """`n_starts` is the least number of fresh starts. Without `is_thorough` there are no
    others and no moves, and no maximum is finished."""

    n_starts: int | None = None
    entropy: int = 0
    n_jobs: int | None = None
    progress: bool | None = False
    is_thorough: bool = True
