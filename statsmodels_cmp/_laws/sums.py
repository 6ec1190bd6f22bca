"""The sum of several independent counts with one CMP law (sCMP)."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.special import gammaln

from .._typing import Array
from .._util import row_blocks
from .cmp import CMP
from .jet import Jet
from .law import ONE, ZERO, Moments, check_table_size
from .summed import SummedLaw


@dataclasses.dataclass(frozen=True, eq=False)
class Sum(SummedLaw):
    """P(y) = lam^y C(y, nu) / Z^m, where C is the m-fold convolution of 1 / y!^nu."""

    summand: CMP
    m: int

    def log_point(self, counts: Array) -> Jet:
        law = self.summand
        at_zero = law.log_prob(ZERO, ZERO)
        log_lam = law.log_prob(ONE, ONE) - at_zero
        distinct, which = np.unique(law.nu, return_inverse=True)
        tables = _convolutions(distinct, int(counts.max(initial=0)) + 1, self.m)
        value, mean, var = tables[:, which, counts.astype(int)]
        slope = -law.nu * mean
        ways = law.log_nu.apply(value, lambda: (slope, slope + law.nu**2 * var))
        return at_zero * float(self.m) + log_lam * counts + ways

    def mean(self) -> Array:
        return self.m * self.summand.mean()

    def moments(self) -> Moments:
        mean, var, third, fourth = self.summand.moments()
        m = self.m
        return Moments(m * mean, m * var, m * third, m * fourth + 3 * m * (m - 1) * var**2)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.sum([self.summand.draw(size, rng) for _ in range(self.m)], axis=0)


def _convolutions(nus: Array, size: int, m: int) -> Array:
    """For each nu and total: log C, and the mean and variance of the summed log factorials."""
    check_table_size(nus.size * m, size**2)
    log_factorial = gammaln(np.arange(size) + 1.0)
    tables = np.zeros((3, nus.size, size))
    tables[0], tables[1] = -np.outer(nus, log_factorial), log_factorial
    single = tables[0].copy()
    for _ in range(m - 1):
        previous = tables.copy()
        for totals in row_blocks(size, 2**18 // (size * nus.size)):
            rest = np.arange(totals.start, totals.stop)[:, None] - np.arange(totals.stop)
            value, mean, var = previous[:, :, np.maximum(rest, 0)]
            value = np.where(rest < 0, -np.inf, value + single[:, None, : totals.stop])
            mean += log_factorial[: totals.stop]
            peak = value.max(axis=2, keepdims=True)
            shares = np.exp(value - peak)
            total = shares.sum(axis=2, keepdims=True)
            average = (shares * mean).sum(axis=2, keepdims=True) / total
            spread = (shares * (var + (mean - average) ** 2)).sum(axis=2, keepdims=True) / total
            tables[:, :, totals] = np.array([peak + np.log(total), average, spread])[..., 0]
    return tables
