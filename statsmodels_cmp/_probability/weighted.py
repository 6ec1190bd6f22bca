"""Distributions given by a log-weight for each count, and normalised by its sum."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln

from .._numeric.jet import Jet, choose, concatenate
from .._typing import Array
from .base import INFINITY, ZERO, Distribution, Moments
from .gamma import log_rising
from .ragged import cell_blocks
from .summed import SummedDistribution
from .sums import log_ways

MOST_TERMS = 2**22


@dataclasses.dataclass(frozen=True, eq=False)
class Weighted(SummedDistribution):
    """log P(y) = weight(y, *parameters) - log_total, for y up to `last`.

    In an `endless` distribution, `last` is where the terms have become negligible.
    """

    weight: Callable[..., Jet]
    parameters: tuple[Any, ...]
    last: Array
    endless: bool
    log_total: Jet
    means: Array

    @staticmethod
    def of(
        weight: Callable[..., Jet], last: Array, *parameters: Any, endless: bool = False
    ) -> Weighted:
        size = np.broadcast(last, *(getattr(p, "value", p) for p in parameters)).size
        distribution, totals, means = (
            Weighted(weight, parameters, last, endless, Jet(ZERO), ZERO),
            [],
            [],
        )
        for cells in cell_blocks(np.broadcast_to(np.nan_to_num(last) + 1, size)):
            logs = distribution.take(cells.owners).log_point(1.0 * cells.places)
            totals.append(cells.log_sum(logs))
            means.append(
                cells.sum(cells.places * np.exp(logs.value - totals[-1].value[cells.local]))
            )
        total, unknown = concatenate(totals), 0 * last
        return dataclasses.replace(
            distribution, log_total=total + unknown, means=np.concatenate(means) + unknown
        )

    def support(self) -> tuple[Array, Array]:
        return ZERO, INFINITY if self.endless else self.last

    def log_point(self, counts: Array) -> Jet:
        return self.weight(counts, *self.parameters) - self.log_total

    def mean(self) -> Array:
        return self.means

    def moments(self) -> Moments:
        return self._summed_moments(np.zeros(self.means.size), self.last + 0 * self.means)

    def _tail_end(self, lower: Array, wanted: Array) -> Array:
        return np.maximum(super()._tail_end(lower, wanted), self.last)  # past any second mode


def log_factorial(counts: Array) -> Array:
    return gammaln(counts + 1)


def _rising(start: Jet, steps: Array) -> Jet:
    log_start = start.log()
    return log_rising(log_start, steps) + log_start * steps


def extended(y: Array, g: Jet, log_p: Jet, beta: Jet, alpha: Jet) -> Jet:
    return alpha * _rising(g, y) - beta * log_factorial(y) + log_p * y


def extended_distribution(g: Jet, log_p: Jet, beta: Jet, alpha: Jet) -> Weighted:
    """The ECMP distribution. Its sum ends where a geometric series bounds the rest; NaN if that is
    too far.

    The ratio of successive terms turns at most once, so its supremum from any count on is known.
    """
    values = np.broadcast_arrays(*(jet.value for jet in (g, log_p, beta, alpha)))
    start, rate, down, up = (value[:, None] for value in values)
    ends = 2.0 ** np.arange(0, np.log2(MOST_TERMS) + 0.1, 0.25).clip(1).round(6)
    ends, plain = np.ceil(ends), [Jet(value) for value in (start, rate, down, up)]
    turn = np.where(
        down > up,
        (up - down * start) / np.maximum(down - up, 1e-300),
        1e300 * np.sign(up * (1 - start)),
    )
    at = np.clip(turn, ends, 1e100)
    ratio = rate + up * np.log1p((start - 1) / (at + 1)) - (down - up) * np.log1p(at)
    logs = extended(ends, *plain).value
    # The margin of 60 leaves room for the fourth moment.
    rest = logs - np.log(-np.expm1(np.minimum(ratio, -1e-300)))
    enough = (ratio < 0) & (rest < np.maximum(logs.max(axis=1, keepdims=True), 0) - 60)
    last = np.where(enough.any(axis=1), ends[enough.argmax(axis=1)], np.nan)
    return Weighted.of(extended, last, g, log_p, beta, alpha, endless=True)


def com_binomial(y: Array, m: Array, log_odds: Jet, nu: Jet) -> Jet:
    return nu * (log_factorial(m) - log_factorial(y) - log_factorial(m - y)) + log_odds * y


def split_sum(y: Array, m: Array, log_odds: Jet, nu: Jet, n1: Array, n2: Array) -> Jet:
    log_nu = nu.log()
    return log_ways(log_nu, nu.value, n1, y) + log_ways(log_nu, nu.value, n2, m - y) + log_odds * y


def split_extended(y: Array, s: Array, g1: Jet, g2: Jet, alpha: Jet, beta: Jet) -> Jet:
    factorials = log_factorial(y) + log_factorial(s - y)
    return alpha * (_rising(g1, y) + _rising(g2, s - y)) - beta * factorials


def negative_hypergeometric(y: Array, r: Array, nu: Jet, k: Array, m: Array) -> Jet:
    ways = log_factorial(m - y - r) - log_factorial(m - k - y)
    return nu * (log_factorial(y + r - 1) - log_factorial(y)) + ways


@dataclasses.dataclass(frozen=True, eq=False)
class Either(Distribution):
    """Row by row, one distribution or the other."""

    condition: Array
    yes: Distribution
    no: Distribution

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        return choose(
            self.condition, self.yes.log_prob(lower, upper), self.no.log_prob(lower, upper)
        )

    def support(self) -> tuple[Array, Array]:
        return ZERO, np.where(self.condition, self.yes.support()[1], self.no.support()[1])

    def moments(self) -> Moments:
        pairs = zip(self.yes.moments(), self.no.moments(), strict=True)
        return Moments(*(np.where(self.condition, *pair) for pair in pairs))
