"""Where a search's runs have ended, and how often each maximum was reached independently."""

from __future__ import annotations

import dataclasses

from .landscape import Landscape
from .maxima import Solution

RUGGED, MOST_RIVALS = 3.0, 4
CLOSE_RIVAL, DECISIVE = 1.0, 10.0  # in merit
KEPT = 24  # of the best ends, and of the highest; more only if they were reached again


class Ends:
    """`ranked` descends in merit, but those below the `floor` or badly finished come last."""

    def __init__(self, floor: float) -> None:
        self.floor, self.ranked = floor, list[Solution]()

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
        ranked = sorted(self.ranked, key=self._standing, reverse=True)
        kept = {*ranked[:KEPT], *sorted(ranked, key=lambda end: -end.llf)[:KEPT]}
        self.ranked = [end for end in ranked if end in kept or end.hits > 1]

    def _standing(self, end: Solution) -> tuple[bool, bool, float]:
        is_high = end.llf > self.floor or end.is_level_with(self.floor)
        return is_high, end.outcome.converged or not end.is_finished, end.merit

    def _merge(self, end: Solution) -> None:
        twin = next((known for known in self.ranked if known.is_level_with(end.llf)), None)
        if twin is None:
            self.ranked.append(end)
            return
        twin.hits += end.hits
        if (end.is_finished, end.llf) > (twin.is_finished, twin.llf):
            twin.outcome, twin.discounts, twin.faults = end.outcome, end.discounts, end.faults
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
        merit = self.best.merit
        return [end for end in self.ranked if abs(merit - end.merit) < reach * end.outcome.unit]

    def n_rivals(self) -> int:
        """The other maxima that have nearly the merit of the best."""
        return sum(end.outcome.converged for end in self.near_best(RUGGED)[1:])

    def has_unseen_rivals(self) -> bool:
        """Close rivals that were each reached only once betray others that were never reached."""
        rivals = self.near_best(CLOSE_RIVAL)[1:]
        return sum(end.outcome.converged and end.hits < 2 for end in rivals) > 1

    def is_decisive(self) -> bool:
        """Whether the best gains more on the nested fits than a chance component would."""
        return self.best.merit > self.floor + DECISIVE * self.best.outcome.unit

    def is_confirmed(self, most: int = MOST_RIVALS) -> bool:
        """Where several maxima are nearly as high, it takes more starts to trust the best."""
        return self.best.hits > min(1 + self.n_rivals(), most)
