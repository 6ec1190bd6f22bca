"""The difference of two independent CMP counts (COM-Skellam)."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._numeric.jet import Jet
from .._typing import Array
from .base import INFINITY, Distribution, Moments
from .cmp import CMP
from .ragged import log_concave_sum


@dataclasses.dataclass(frozen=True, eq=False)
class Difference(Distribution):
    first: CMP
    second: CMP

    def support(self) -> tuple[Array, Array]:
        return -INFINITY, INFINITY

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        low, high, _ = np.broadcast_arrays(lower, upper, self.mean())
        least = np.where(np.isfinite(high), np.maximum(-np.floor(high), 0), 0.0)

        def term(rows: Array, places: Array) -> Jet:
            distribution, taken = self.take(rows), least[rows] + places
            start = low[rows] + taken
            end = start if lower is upper else high[rows] + taken
            return distribution.second.log_prob(taken, taken) + distribution.first.log_prob(
                start, end
            )

        return log_concave_sum(term, low.size)

    def mean(self) -> Array:
        return self.first.mean() - self.second.mean()

    def moments(self) -> Moments:
        mean, var, third, fourth = self.second.moments()
        return self.first.moments().plus(Moments(-mean, var, -third, fourth))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.first.draw(size, rng) - self.second.draw(size, rng)
