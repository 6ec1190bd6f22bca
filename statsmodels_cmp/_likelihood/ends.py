"""Where a search's runs have ended, and how often each maximum was reached independently."""

from __future__ import annotations

import dataclasses

from .landscape import Landscape
from .maxima import Solution, by_chance

RUGGED, MOST_RIVALS = 3.0, 4
KEPT = 24  # of the sound ends, and of the others; more only if they were reached again


class Ends:
    """`ranked` has the sound ones first, and each kind from the highest down."""

    def __init__(self, nested: list[Solution]) -> None:
        self.nested, self.ranked = nested, list[Solution]()

    def __bool__(self) -> bool:
        return bool(self.ranked)

    @property
    def best(self) -> Solution:
        return self.ranked[0]

    def add(self, ends: list[Solution], is_moved: bool = False) -> None:
        """A move comes from these same ends, so it confirms none of them."""
        for end in ends:
            if end.outcome.point.is_finite:
                self._merge(dataclasses.replace(end, hits=0) if is_moved else end)
        chance = set(by_chance(self.ranked, self.nested))
        ordered, self.ranked = sorted(self.ranked, key=lambda end: -end.llf), []
        for is_chance in (False, True):
            own = [end for end in ordered if (end in chance) == is_chance]
            self.ranked += own[:KEPT] + [end for end in own[KEPT:] if end.hits > 1]

    def _merge(self, end: Solution) -> None:
        twin = next((known for known in self.ranked if known.is_level_with(end.llf)), None)
        if twin is None:
            self.ranked.append(end)
            return
        twin.hits += end.hits
        if (end.is_finished, end.llf) > (twin.is_finished, twin.llf):
            twin.outcome, twin.lines, twin.faults = end.outcome, end.lines, end.faults
            twin.is_finished = end.is_finished

    def finish(self, end: Solution, landscape: Landscape) -> None:
        if end in self.ranked and not end.is_finished:
            self.ranked.remove(end)
            finished = landscape.finished(end.outcome.point.x)
            self.add([dataclasses.replace(finished, hits=end.hits, is_finished=True)])

    def closed(self) -> list[Solution]:
        """Those that only moves reached count as reached once, by their expedition."""
        return [dataclasses.replace(end, hits=max(end.hits, 1)) for end in self.ranked]

    def near_best(self, reach: float) -> list[Solution]:
        return [
            end for end in self.ranked if abs(self.best.llf - end.llf) < reach * end.outcome.unit
        ]

    def n_rivals(self) -> int:
        """The other maxima that are nearly as high as the best."""
        return sum(end.outcome.converged for end in self.near_best(RUGGED)[1:])

    def is_confirmed(self, most: int = MOST_RIVALS) -> bool:
        """Where several maxima are nearly as high, it takes more starts to trust the best."""
        return self.best.hits > min(1 + self.n_rivals(), most)
