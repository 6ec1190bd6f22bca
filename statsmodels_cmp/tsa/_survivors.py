"""Thinning as a transition, and the likelihood of a moving average of it."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._numeric.jet import Jet, log_sigmoid
from .._probability import CMP, Distribution, Sum
from .._probability.base import ONE, check_table_size
from .._probability.binomial import Binomial
from .._probability.sums import Convolution, Share
from .._typing import Array
from ..families._base import Predictors
from ._forecast import tabulate
from ._likelihood import Chain, SeriesLikelihood, chain_steps
from ._markov import LARGEST_STATE, Transition


@dataclasses.dataclass(frozen=True)
class Thinning(Transition):
    """Binomial thinning or, given `m`, the share of m[0] in m[0] + m[1] CMP summands.

    The arrivals are a sum of `summands` counts.
    """

    m: tuple[int, int] | None = None
    summands: int = 1

    conditional = True

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", *["thinning"] * (self.m is None), *self.count.predictors[1:])

    def _summand(self, eta: Predictors) -> CMP:
        distribution = self.count.distribution(eta)
        assert isinstance(distribution, CMP)
        return distribution

    def arrivals(self, eta: Predictors) -> Distribution:
        distribution = self.count.distribution(eta)
        return distribution if self.summands == 1 else Sum(self._summand(eta), self.summands * ONE)

    def survivors(self, eta: Predictors, counts: Array) -> Distribution:
        if self.m is not None:
            return Share(self._summand({**eta, "main": Jet.constant(0.0)}).log_nu, counts, self.m)
        odds = eta["thinning"].clip(-40, 40)
        return Binomial(log_sigmoid(odds), log_sigmoid(-odds), counts)

    def chance(self, eta: Predictors) -> float:
        return float(self.survivors(eta, ONE).mean()[0])

    def distribution(self, eta: Predictors) -> Distribution:
        return Convolution(self.survivors(eta, eta["y@1"].value), self.arrivals(eta))

    def most_arrivals(self, eta: Predictors) -> float:
        """Summands that are all large at once are rarer than one that is very large."""
        distribution = self.count.distribution(eta)
        (mean, var, *_), top = distribution.moments(), distribution.bulk()[1]
        others = self.summands - 1
        return float(np.max(top + others * mean + 9 * np.sqrt(others * var)))

    def reach(self, eta: Predictors, steps: int) -> float:
        (mean, var, *_), top = self.arrivals(eta).moments(), self.most_arrivals(eta)
        lives = min(steps, 1 / max(1 - self.chance(eta), 1e-9)) - 1
        return float(np.max(top + lives * mean + 9 * np.sqrt(lives * (mean + var))))

    def kernel(self, eta: Predictors, states: Array, counts: Array) -> Array:
        return tabulate(self.survivors(eta, states), states.size, counts)


@dataclasses.dataclass(frozen=True, eq=False)
class MovingAverageLikelihood(SeriesLikelihood):
    """The hidden state is the number of arrivals. Each series has an unseen one before it."""

    family: Thinning

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        family, panel, width = self.family, self.panel, int(np.nanmax(self.lower)) + 1
        rows = np.insert(panel.order, panel.starts, panel.order[panel.starts])
        counts = np.insert(self.lower[panel.order], panel.starts, np.nan)
        hidden, reach = np.isnan(counts), family.most_arrivals(self.predictors(coefficients))
        unseen = width + int(reach) if reach < LARGEST_STATE / 2 else width
        sizes = np.where(hidden, unseen, counts + 1).astype(int)
        widths = np.array([unseen]) if self.homogeneous else sizes
        check_table_size(10, widths.sum() + unseen * width)
        starts = np.cumsum(widths) - widths
        owner = np.repeat(np.arange(widths.size), widths)
        arrived = 1.0 * (np.arange(owner.size) - starts[owner])
        before, kept = 1.0 * np.array(np.divmod(np.arange(unseen * width), width))

        def of_arrivals(eta: Predictors) -> Jet:
            logs = family.arrivals(eta).log_prob(arrived, arrived)
            return logs if reach < LARGEST_STATE / 2 else logs + np.nan

        def of_survivors(eta: Predictors) -> Jet:
            return family.survivors(eta, before).log_prob(kept, kept)

        pieces = [
            self.piece(coefficients, derivatives, [np.zeros(kept.size, dtype=int)], of_survivors),
            self.piece(coefficients, derivatives, [rows[owner]], of_arrivals),
        ]
        moves = np.where(hidden, 0, [1 + counts, width + 0 * counts, -1 + 0 * counts])
        steps = chain_steps(sizes, *moves, 1 + kept.size + starts, 1)
        real = np.delete(np.arange(rows.size), panel.starts + np.arange(panel.starts.size))
        return Chain(pieces, steps, panel.by_row(real))
