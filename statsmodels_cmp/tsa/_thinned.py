"""The future of a count that is new arrivals, plus the survivors of the last count or arrivals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._probability import Distribution
from .._probability.base import ONE
from .._probability.sums import Convolution
from .._probability.table import Pmf, Table
from .._typing import Array
from ..families._base import Predictors
from ._markov import first_pasts, walked
from ._outlook import Ahead, State, averaged, jets_at, tabulate


def state_of(pmf: Pmf) -> State:
    return {"past": pmf.counts[None], "weights": pmf.values}


class Thinned(ABC):
    """Its state is the distribution of what is thinned next."""

    remembers_arrivals: bool  # rather than the count

    @abstractmethod
    def arrivals(self, eta: Predictors) -> Distribution: ...

    @abstractmethod
    def survivors(self, eta: Predictors, counts: Array) -> Distribution: ...

    def chance(self, eta: Predictors) -> float:
        return float(self.survivors(eta, ONE).mean()[0])

    def kernel(self, eta: Predictors, states: Array) -> Array:
        return tabulate(self.survivors(eta, states), states.size, states)

    def given(self, eta: Predictors, before: Array) -> Distribution:
        """Each row's count, from a table of the chances of what was there to be thinned."""
        carried = before @ self.kernel(eta, np.arange(1.0 * before.shape[1]))
        return Convolution(Table.of(carried), self.arrivals(eta))

    def pmfs(self, eta: Ahead, state: State, steps: int) -> Iterator[Pmf]:
        (counts,), weights = state["past"], state["weights"]
        for time in range(steps):
            jets = jets_at(eta, slice(time, time + 1))
            new = averaged(self.arrivals(jets), ONE)
            old = averaged(self.survivors(jets, counts), weights, np.arange(counts.max() + 1))
            yield (total := old.plus(new))
            carried = new if self.remembers_arrivals else total
            counts, weights = carried.counts, carried.values

    def with_survivors(
        self, eta: Ahead, firsts: Array, arrivals: Array, rng: np.random.Generator
    ) -> Array:
        """The counts, as paths by times. The `firsts` are thinned first."""
        jets = jets_at(eta, slice(1))
        if not self.remembers_arrivals:
            size = max(firsts.max(), arrivals.max())
            return walked(lambda states: self.kernel(jets, states), firsts, arrivals, size, rng)
        before = np.column_stack([firsts, arrivals[:, :-1]]).ravel()
        return arrivals + self.survivors(jets, 1.0 * before).draw(before.size, rng).reshape(
            arrivals.shape
        )

    def paths(
        self, eta: Ahead, state: State, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        (firsts,), times = first_pasts(state, shape[0], rng), np.tile(np.arange(shape[1]), shape[0])
        arrivals = self.arrivals(jets_at(eta, times)).draw(times.size, rng).reshape(shape)
        return self.with_survivors(eta, firsts, arrivals, rng)
