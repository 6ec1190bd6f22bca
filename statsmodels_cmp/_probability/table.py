"""Distributions whose probabilities are listed."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from .._numeric.jet import Jet, take_rows
from .._typing import Array, Rows
from .base import ONE, ZERO, Moments
from .summed import SummedDistribution

NEGLIGIBLE = 1e-17


class Pmf(NamedTuple):
    """One distribution, from the count `first` on."""

    first: int
    values: Array

    @property
    def counts(self) -> Array:
        return self.first + np.arange(self.values.size, dtype=float)

    def trimmed(self, least: float = NEGLIGIBLE) -> Pmf:
        held = np.flatnonzero(self.values > least)
        return Pmf(self.first + int(held[0]), self.values[held[0] : held[-1] + 1])

    def quantile(self, q: float) -> int:
        """The least count whose cdf reaches q."""
        return self.first + int(np.sum(self.values.cumsum()[:-1] < q * (1 - 1e-14)))

    def plus(self, other: Pmf, least: float = NEGLIGIBLE) -> Pmf:
        """Of the sum. Only a very wide one gives up its far tails to a Fourier transform."""
        if self.values.size * other.values.size < 2e9:
            values = np.convolve(self.values, other.values)
        else:
            size = self.values.size + other.values.size - 1
            one, two = (np.fft.rfft(pmf.values, 1 << size.bit_length()) for pmf in (self, other))
            values = np.maximum(np.fft.irfft(one * two)[:size], 0)
            least = max(least, 1e-14 * values.max())
        return Pmf(self.first + other.first, values).trimmed(least)

    def repeated(self, n: int, least: float = NEGLIGIBLE) -> Pmf:
        """Of the sum of n copies."""
        if n == 1:
            return self
        half = self.repeated(n // 2, least)
        return half.plus(half, least).plus(self, least) if n % 2 else half.plus(half, least)


@dataclasses.dataclass(frozen=True, eq=False)
class Table(SummedDistribution):
    """Each row's distribution is a line of `pmfs`, which run from the count 0."""

    pmfs: Array
    by_line: Moments
    line: Array

    @staticmethod
    def of(pmfs: Array) -> Table:
        return Table(pmfs, Moments.of_table(np.arange(pmfs.shape[1]), pmfs), np.arange(len(pmfs)))

    @property
    def n_rows(self) -> int:
        return self.line.size

    def take(self, rows: Rows) -> Table:
        return Table(self.pmfs, self.by_line, take_rows(self.line, rows))

    def support(self) -> tuple[Array, Array]:
        return ZERO, (self.pmfs.shape[1] - 1) * ONE

    def log_point(self, counts: Array) -> Jet:
        with np.errstate(divide="ignore"):
            return Jet(
                np.log(self.pmfs[self.line, np.minimum(counts, self.support()[1]).astype(int)])
            )

    def mean(self) -> Array:
        return self.by_line.mean[self.line]

    def moments(self) -> Moments:
        return Moments(*(moment[self.line] for moment in self.by_line))
