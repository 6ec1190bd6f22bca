"""Sums of independent counts: of several with one CMP distribution (sCMP), and of any two."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy.special import gammaln

from .._numeric.jet import Jet, choose, concatenate
from .._typing import Array
from .._util import row_blocks
from .base import ONE, ZERO, Distribution, Moments, check_table_size
from .cmp import CMP
from .ragged import cell_blocks
from .summed import SummedDistribution


@dataclasses.dataclass(frozen=True, eq=False)
class Sum(SummedDistribution):
    """P(y) = lam^y C(y, nu) / Z^m, where C is the m-fold convolution of 1 / y!^nu."""

    summand: CMP
    m: Array

    def log_point(self, counts: Array) -> Jet:
        distribution = self.summand
        at_zero = distribution.log_prob(ZERO, ZERO)
        log_lam = distribution.log_prob(ONE, ONE) - at_zero
        powers = choose(counts == 0, Jet(ZERO), log_lam * counts)
        return (
            at_zero * self.m
            + powers
            + log_ways(distribution.log_nu, distribution.nu, self.m, counts)
        )

    def mean(self) -> Array:
        return self.m * self.summand.mean()

    def moments(self) -> Moments:
        return self.summand.moments().repeated(self.m)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        draws, m = np.empty(size, dtype=np.int64), np.broadcast_to(self.m, size)
        for cells in cell_blocks(m) if size else ():
            terms = self.summand.take(cells.owners).draw(cells.owners.size, rng)
            draws[cells.owners[cells.starts]] = cells.sum(terms)
        return draws


def log_ways(log_nu: Jet, nu: Array, m: Array, counts: Array) -> Jet:
    """The log of the m-fold convolution of 1 / y!^nu, at these counts."""
    (distinct, which), size = np.unique(nu, return_inverse=True), int(counts.max(initial=0)) + 1
    check_table_size(distinct.size, size**2)
    log_factorial = gammaln(np.arange(size) + 1.0)
    doublings = [np.zeros((3, distinct.size, size))]
    doublings[0][0], doublings[0][1] = -np.outer(distinct, log_factorial), log_factorial
    for _ in range(int(m.max()).bit_length() - 1):
        doublings.append(_convolved(doublings[-1], doublings[-1]))
    folds, fold = np.unique(m.astype(np.int64), return_inverse=True)
    tables = [
        functools.reduce(_convolved, [part for j, part in enumerate(doublings) if k >> j & 1])
        for k in folds
    ]
    value, mean, var = np.stack(tables, axis=1)[:, fold, which, counts.astype(int)]
    return log_nu.apply(value, lambda: (-nu * mean, -nu * mean + nu**2 * var))


def _convolved(one: Array, other: Array) -> Array:
    """A table has log C, and the mean and variance of the summed log factorials, by nu and y."""
    _, n_distributions, size = one.shape
    table = np.empty_like(one)
    for totals in row_blocks(size, 2**18 // (size * n_distributions)):
        rest = np.arange(totals.start, totals.stop)[:, None] - np.arange(totals.stop)
        value, mean, var = one[:, :, np.maximum(rest, 0)] + other[:, :, None, : totals.stop]
        value = np.where(rest < 0, -np.inf, value)
        peak = value.max(axis=2, keepdims=True)
        shares = np.exp(value - peak)
        total = shares.sum(axis=2, keepdims=True)
        average = (shares * mean).sum(axis=2, keepdims=True) / total
        spread = (shares * (var + (mean - average) ** 2)).sum(axis=2, keepdims=True) / total
        table[:, :, totals] = np.array([peak + np.log(total), average, spread])[..., 0]
    return table


@dataclasses.dataclass(frozen=True, eq=False)
class Convolution(Distribution):
    """The sum of two independent counts, of which the first has a finite support."""

    first: Distribution
    second: Distribution

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        low, high, most, _ = np.broadcast_arrays(lower, upper, self.first.support()[1], self.mean())
        sums = []
        for cells in cell_blocks(np.fmax(np.floor(np.minimum(most, high)), 0) + 1):
            part, rest = cells.places.astype(float), low[cells.owners] - cells.places
            last = rest if lower is upper else high[cells.owners] - cells.places
            distribution = self.take(cells.owners)
            terms = distribution.first.log_prob(part, part) + distribution.second.log_prob(
                rest, last
            )
            sums.append(cells.log_sum(terms))
        return concatenate(sums)

    def mean(self) -> Array:
        return self.first.mean() + self.second.mean()

    def moments(self) -> Moments:
        return self.first.moments().plus(self.second.moments())

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.first.draw(size, rng) + self.second.draw(size, rng)


@dataclasses.dataclass(frozen=True, eq=False)
class Share(SummedDistribution):
    """The sum of m[0] CMP counts, given the `total` of those and of m[1] more with the same
    distribution."""

    log_nu: Jet
    total: Array
    m: tuple[int, int]

    def support(self) -> tuple[Array, Array]:
        return ZERO, self.total

    def log_point(self, counts: Array) -> Jet:
        def ways(m: int, at: Array) -> Jet:
            return log_ways(self.log_nu, np.exp(self.log_nu.value), m * ONE, at)

        own, rest = ways(self.m[0], counts), ways(self.m[1], self.total - counts)
        return own + rest - ways(sum(self.m), self.total)

    def mean(self) -> Array:
        return self.total * self.m[0] / sum(self.m)

    def moments(self) -> Moments:
        return self._summed_moments(0 * self.total, self.total)
