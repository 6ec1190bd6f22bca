"""The discrete decreasing beta distribution (Chee 2015)."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy.special import bernoulli, comb, factorial

from .._numeric.jet import Jet, log1mexp
from .._typing import Array
from .base import ONE, Distribution, Moments, log_between

_ORDERS = np.arange(1, 24, 2)
_EULER_MACLAURIN = bernoulli(24)[_ORDERS + 1] / factorial(_ORDERS + 1)


@functools.lru_cache(maxsize=64)
def _tables(first: int, last: int) -> tuple[Array, Array]:
    """For these powers: the sums at small n, and the coefficients of Faulhaber's formula."""
    powers, n = np.arange(first, last + 1), np.arange(1.0, last + 2)
    small = np.array([((n[: int(top), None] / top) ** powers).sum(axis=0) for top in n])
    falling = np.cumprod(powers - np.arange(23.0)[:, None], axis=0)[::2]
    return small, _EULER_MACLAURIN[:, None] * falling * (_ORDERS[:, None] < powers)


def power_sums(n: Array, first: int, last: int) -> Array:
    """The sum of (i / n)^p over i = 1..n, for each n >= 1 and each p from `first` to `last`."""
    small, coefficients = _tables(first, last)
    powers, column = np.arange(first, last + 1), n[:, None]
    sums = column / (powers + 1) + 0.5 * (powers > 0) + column ** (-1.0 * _ORDERS) @ coefficients
    tabled = n <= len(small)
    sums[tabled] = small[n[tabled].astype(int) - 1]
    return sums


@dataclasses.dataclass(frozen=True, eq=False)
class DecreasingBeta(Distribution):
    """P(y) is proportional to (end - y)^(k - 1), for first <= y < end."""

    end: Array
    k: int
    first: float

    def support(self) -> tuple[Array, Array]:
        return self.first * ONE, self.end - 1

    def _log_mass(self, steps: Array, summed: bool) -> Array:
        """Of the count that lies `steps` below the end or, if `summed`, from that count on."""
        size, power = self.end - self.first, self.k - 1
        held = np.clip(steps, 1, size)
        value = power * np.log(held / size) - np.log(power_sums(size, power, power)[:, 0])
        if summed:
            value += np.log(power_sums(held, power, power)[:, 0])
        return np.where(steps < 1, -np.inf, value)

    def _log_above(self, counts: Array) -> Array:
        return self._log_mass(self.end - np.floor(counts) - 1, summed=True)

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper:
            valid = (lower >= self.first) & (lower == np.floor(lower))
            return Jet(self._log_mass(self.end - lower, summed=False)).only_where(valid)
        above = self._log_above
        return Jet(log_between(lambda counts: log1mexp(above(counts)), above, lower, upper))

    def moments(self) -> Moments:
        size = self.end - self.first
        sums = power_sums(size, self.k - 1, self.k + 3)
        raw = (sums / sums[:, :1]).T  # of (end - Y) / size
        var, third, fourth = (
            (-size) ** r * sum(comb(r, j) * raw[j] * (-raw[1]) ** (r - j) for j in range(r + 1))
            for r in (2, 3, 4)
        )
        return Moments(self.end - size * raw[1], np.maximum(var, 0), third, np.maximum(fourth, 0))
