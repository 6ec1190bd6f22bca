"""Thinning as a transition, and the likelihoods that sum over its unseen parts."""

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
from ._likelihood import Chain, SeriesLikelihood, chain_steps
from ._markov import LARGEST_STATE, MarkovLikelihood, Transition
from ._thinned import Thinned


@dataclasses.dataclass(frozen=True)
class Thinning(Transition, Thinned):
    """Binomial thinning or, given `m`, the share of m[0] in m[0] + m[1] CMP summands.

    The arrivals are a sum of `summands` counts. If `marginal`, the main predictor is the log mean
    of the whole count, and the arrivals make up what the survivors leave of it.
    """

    m: tuple[int, int] | None = None
    summands: int = 1
    remembers_arrivals: bool = False
    marginal: bool = False

    conditional = True
    dependence = ()

    @property
    def reads_earlier_predictors(self) -> bool:
        return self.marginal

    @property
    def thinned(self) -> list[Thinned]:
        return [self]

    @property
    def roles(self) -> list[dict[str, str]]:
        return [{name: name for name in self.predictors}]

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", *["thinning"] * (self.m is None), *self.count.predictors[1:])

    def _summand(self, eta: Predictors) -> CMP:
        distribution = self.count.distribution(eta)
        assert isinstance(distribution, CMP)
        return distribution

    def arriving_share(self, eta: Predictors) -> Jet:
        """Of the marginal mean. Where it is not positive, no arrivals give that mean."""
        fall = eta.get("main@1", eta["main"]) - eta["main"]
        return -(log_sigmoid(eta["thinning"].clip(-40, 40)) + fall).exp() + 1.0

    def arrival_covariance(self, eta: Predictors) -> Array:
        return self.arrivals(eta).moments().var[:, None, None]

    def arrivals(self, eta: Predictors) -> Distribution:
        if self.marginal:
            eta = {**eta, "main": eta["main"] + self.arriving_share(eta).log()}
        distribution = self.count.distribution(eta)
        return distribution if self.summands == 1 else Sum(self._summand(eta), self.summands * ONE)

    def survivors(self, eta: Predictors, counts: Array) -> Distribution:
        if self.m is not None:
            return Share(self._summand({**eta, "main": Jet.constant(0.0)}).log_nu, counts, self.m)
        odds = eta["thinning"].clip(-40, 40)
        return Binomial(log_sigmoid(odds), log_sigmoid(-odds), counts)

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


@dataclasses.dataclass(frozen=True, eq=False)
class AutoregressionLikelihood(MarkovLikelihood):
    family: Thinning

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        """Each time is two steps, to its survivors and then to its count. So two unseen counts in
        a row cost the square of their states, and not the cube."""
        family, rows, unseen = self.family, np.flatnonzero(self.linked), self.n_states(coefficients)
        lagged, counts = self.history(rows)
        (is_hidden, was_hidden), (now, before) = np.isnan(counts), np.nan_to_num(counts).astype(int)
        top, most = np.where(np.isnan(counts), max(unseen, 1) - 1, [now, before])
        # The arrivals are a count less its survivors, which is negative for impossible pairs.
        widths = top - now + most + 1
        owner, starts = np.repeat(np.arange(rows.size), widths), np.cumsum(widths) - widths
        arrived, origins = np.arange(owner.size) - (starts + most - now)[owner], starts + most
        if self.homogeneous:
            arrived = np.arange(-most.max(), top.max() + 1)
            owner, origins = np.zeros(arrived.size, dtype=int), most.max() + now
        sizes = np.arange(most.max() + 1) if was_hidden.any() else np.unique(before)
        check_table_size(100, sizes.size * (width := most.max() + 1) + arrived.size)
        place, kept = np.divmod(np.arange(sizes.size * width), width)

        def of_survivors(eta: Predictors) -> Jet:
            return family.survivors(eta, 1.0 * sizes[place]).log_prob(k := 1.0 * kept, k)

        def of_arrivals(eta: Predictors) -> Jet:
            logs = family.arrivals(eta).log_prob(k := 1.0 * arrived, k)
            return logs if unseen else logs + np.nan

        at = [own[owner] for own in lagged[: 1 + family.marginal]]
        pieces = [
            self.piece(coefficients, derivatives, [np.zeros(kept.size, dtype=int)], of_survivors),
            self.piece(coefficients, derivatives, at, of_arrivals),
        ]
        steps = np.tile(chain_steps(np.ones(2), 0, 0, 0, 0, 0), (self.n_rows, 1, 1))
        line = 1 + np.searchsorted(sizes, before) * width
        steps[rows, 0, :4] = chain_steps(most + 1, line, width * was_hidden, 1)
        steps[rows, 1, :4] = chain_steps(top - now + 1, 1 + kept.size + origins, -1, is_hidden)
        return Chain(pieces, steps[self.panel.order].reshape(-1, 6), 2 * self.panel.position + 1)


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
