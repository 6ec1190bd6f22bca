"""One independent part of a search: some fresh starts, and moves for as long as they gain.

A start first gets a rough run, and only a contender is finished.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools

import numpy as np

from .._numeric.parallel import run_all
from .._typing import Array
from .ends import RUGGED, Ends
from .landscape import Landscape, Start
from .maxima import Effort, Solution

CLOSE = 0.3  # a rough end this near to the best is finished too
RUNNERS_UP = 3
ORIGINS = 4  # the best maxima, from which moves are made
GAIN = 0.02  # a round of moves that gains less has stalled
MOST_ROUNDS, MOST_FINISHES = 40, 100


def _fresh(landscape: Landscape, entropy: int, number: int, variant: int) -> Array:
    return landscape.start(number, np.random.default_rng([entropy, number]), variant)


@dataclasses.dataclass
class Expedition:
    """It runs from the points in `firsts`, and from the fresh starts with these `numbers`."""

    landscape: Landscape
    effort: Effort
    floor: float
    numbers: range
    firsts: list[Array]

    def __post_init__(self) -> None:
        self.ends, self.n_starts = Ends(self.floor), 0
        usual = self.landscape.usual_starts
        # Whoever asks for fewer starts than usual wants a quick answer.
        self.is_quick = (self.effort.n_starts or usual) < usual
        self.patience = 1 if self.is_quick else self.landscape.patience

    @property
    def is_patient(self) -> bool:
        """Whether its moves go on after a round that gained nothing."""
        return self.patience > 1

    def make(self) -> None:
        self.set_out()
        if self.ends:
            self._finish_best()
            if self._needs_moves():
                self._move()
            self._finish_contenders()

    def set_out(self) -> None:
        """The rough runs alone."""
        start = functools.partial(_fresh, self.landscape, self.effort.entropy)
        pairs = itertools.product(self.numbers, range(self.landscape.variants))
        self.ends.add(self._run([x.copy for x in self.firsts]))
        self.ends.add(self._run([functools.partial(start, *pair) for pair in pairs]))

    def go_on_from(self, ends: Ends) -> None:
        self.ends = ends
        self._move()
        self._finish_contenders()

    def _run(self, starts: list[Start]) -> list[Solution]:
        self.n_starts += len(starts)
        n_batches = -(-len(starts) // self.landscape.abreast)
        task = functools.partial(self.landscape.rough, self.ends.best if self.ends else None)
        batches = [starts[j::n_batches] for j in range(n_batches)]
        return [*itertools.chain(*run_all(task, batches, self.effort.n_jobs))]

    def _needs_moves(self) -> bool:
        if self.is_quick:
            return not self.ends.is_confirmed(1)
        is_agreed = self.ends.is_confirmed() and 2 * self.ends.best.hits > len(self.numbers)
        return self.landscape.has_small_basins or not is_agreed

    def _move(self) -> None:
        """In rounds, until so many in a row have stalled."""
        ends, stalls = self.ends, 0
        for turn in range(MOST_ROUNDS):
            rng = np.random.default_rng([self.effort.entropy, 1, self.numbers.start, turn])
            best, origins = ends.best.merit, [end.outcome.point.x for end in ends.ranked[:ORIGINS]]
            ends.add(self._run(self.landscape.moves(origins, self.is_quick, rng)), is_moved=True)
            self._finish_best()
            stalls = (
                0 if abs(ends.best.merit - best) > GAIN * ends.best.outcome.unit else stalls + 1
            )
            if stalls >= min(self.patience, 2 + ends.n_rivals()):
                return

    def _finish_contenders(self) -> None:
        """A rough run can end some way below its maximum, on a plateau or among kinks. Where there
        are few moves to carry it on, a lower one is a contender too."""
        self._finish(*((CLOSE, 2) if self.is_patient else (2 * RUGGED, RUNNERS_UP)))
        self._finish_best()

    def _finish_best(self) -> None:
        """A component can narrow as it is finished, and so lose the lead to another rough end."""
        most = MOST_FINISHES if self.is_patient else RUNNERS_UP
        for _ in range(most if self.landscape.is_whole else 0):
            if self.ends.best.is_finished:
                return
            self.ends.finish(self.ends.best, self.landscape)

    def _finish(self, reach: float, most: int) -> None:
        for _ in range(most if self.landscape.is_whole else 0):
            end = next((end for end in self.ends.near_best(reach) if not end.is_finished), None)
            if end is None:
                return
            self.ends.finish(end, self.landscape)
