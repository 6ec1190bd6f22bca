"""What a model tells the search of its maxima, and the rough runs towards them."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._numeric.newton import maximize
from .._typing import Array
from .maxima import ROUGH, Solution
from .objective import Objective

LEG, MOST_LEGS = 6, 7  # after each leg of so many steps, a rough run may be given up

Start = Callable[[], Array]


@dataclasses.dataclass
class Landscape(ABC):
    """Rough runs are on the `explored` objective, which may have fewer rows or fewer corners, but
    has the same coordinates."""

    objective: Objective
    explored: Objective

    @property
    def is_whole(self) -> bool:
        return self.explored is self.objective

    @property
    @abstractmethod
    def usual_starts(self) -> int:
        """The fresh starts of one expedition."""

    @property
    def budget(self) -> int:
        """The most expeditions of a default search."""
        return 3

    @property
    def patience(self) -> int:
        """How many rounds of moves in a row may gain nothing."""
        return 1

    @property
    def n_dimensions(self) -> int:
        """Of the smallest basins. The more there are, the more expeditions can miss one."""
        return 1

    @property
    def abreast(self) -> int:
        """How many starts `rough` should get at once."""
        return 1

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

    def moves(self, maxima: list[Array], is_quick: bool, rng: np.random.Generator) -> list[Start]:
        """Starts that keep parts of these maxima, which descend from the best."""
        return []

    @abstractmethod
    def finished(self, x: Array) -> Solution:
        """The maximum of the `objective` near x, in its usual order."""

    def discounts(self, x: Array) -> dict[int, float]:
        """As in a `Solution`, on the `explored` rows."""
        return {}

    def rough(self, best: Solution | None, starts: list[Start]) -> list[Solution]:
        """Each near a maximum, or wherever its run showed that it will not pass the `best`."""
        return [self.rough_from(best, start()) for start in starts]

    def rough_from(self, best: Solution | None, x: Array) -> Solution:
        for leg in range(MOST_LEGS):
            outcome = maximize(self.explored, x, LEG, ROUGH)
            x = outcome.point.x
            end = Solution(outcome, discounts=self.discounts(x) if outcome.point.is_finite else {})
            if outcome.converged or outcome.iterations < LEG:
                break
            # Progress slows, so the rest of a run seldom gains a few times its last steps' gain.
            hope = 4 * (end.llf - outcome.history[LEG // 2][1])
            if end.stays_below(best, hope + outcome.unit * (outcome.decrement + 1 / (leg + 1))):
                break
        return end
