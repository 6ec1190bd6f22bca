"""Distributions of several counts: the interface, and those built from independent CMP counts."""

from __future__ import annotations

import dataclasses
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._numeric.jet import Jet, choose, concatenate
from .._typing import Array
from .._util import row_blocks
from .base import ONE, Distribution, Rowwise, check_table_size
from .cmp import CMP
from .ragged import cell_blocks, log_concave_sum
from .weighted import log_factorial

Counts = Sequence[Array]  # a vector over rows for each coordinate
MOST_GRID_CELLS = 10**7


class MultivariateDistribution(Rowwise, ABC):
    @abstractmethod
    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        """At whole numbers from 0. Rows that are not `precise` need only an absolute accuracy."""

    @abstractmethod
    def mean(self) -> Array:
        """Rows by coordinates."""

    @abstractmethod
    def cov(self) -> Array: ...

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def tops(self) -> list[float]:
        """For each coordinate, a count that it all but never passes."""

    def table(self, shape: Sequence[int]) -> Array:
        """The probabilities of one distribution's counts below `shape`, to an absolute accuracy."""
        blocks = (np.arange(rows.start, rows.stop) for rows in row_blocks(math.prod(shape), 2**14))
        logs = [
            self.log_pmf([1.0 * x for x in np.unravel_index(cells, shape)], False).value
            for cells in blocks
        ]
        return np.exp(np.concatenate(logs)).reshape(shape)

    def _order_given_first(self, first: Array) -> Array:
        """The chances that the first count is `first`, with the second below, at and above it."""
        sums = []
        for cells in cell_blocks(np.full(first.size, self.tops()[1] + 1)):
            one, other = first[cells.owners], 1.0 * cells.places
            mass = np.exp(self.take(cells.owners).log_pmf([one, other], False).value)
            sums.append([cells.sum(mass * (np.sign(other - one) == s)) for s in (-1, 0, 1)])
        return np.hstack(sums)

    def order_chances(self, n_rows: int) -> Array:
        """Rows by the chances that the first of two counts is greater, equal and less."""
        sums = []
        for cells in cell_blocks(np.full(n_rows, self.tops()[0] + 1)):
            chances = self.take(cells.owners)._order_given_first(1.0 * cells.places)
            sums.append(cells.sum(chances.T))
        return np.vstack(sums)


def columns(values: Sequence[Array]) -> Array:
    return np.column_stack(np.broadcast_arrays(*values))


def top_of(distribution: Distribution) -> float:
    return float(distribution.quantile(1e-14 * ONE, upper=True).max())


@dataclasses.dataclass(frozen=True, eq=False)
class Independent(MultivariateDistribution):
    margins: tuple[Distribution, ...]

    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        logs = [
            distribution.log_prob(x, x)
            for distribution, x in zip(self.margins, counts, strict=True)
        ]
        return sum(logs[1:], logs[0])

    def mean(self) -> Array:
        return columns([distribution.mean() for distribution in self.margins])

    def cov(self) -> Array:
        return columns([distribution.moments().var for distribution in self.margins])[
            ..., None
        ] * np.eye(len(self.margins))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return columns([distribution.draw(size, rng) for distribution in self.margins])

    def tops(self) -> list[float]:
        return [top_of(distribution) for distribution in self.margins]


@dataclasses.dataclass(frozen=True, eq=False)
class CommonShock(MultivariateDistribution):
    """Independent counts, with one `common` count added to each: trivariate reduction."""

    own: Independent
    common: Distribution

    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        sums = []
        for cells in cell_blocks(np.min(counts, axis=0) + 1):
            distribution, shared = self.take(cells.owners), 1.0 * cells.places
            own = distribution.own.log_pmf([x[cells.owners] - shared for x in counts])
            sums.append(cells.log_sum(own + distribution.common.log_prob(shared, shared)))
        return concatenate(sums)

    def mean(self) -> Array:
        return self.own.mean() + self.common.mean()[:, None]

    def cov(self) -> Array:
        return self.own.cov() + self.common.moments().var[:, None, None]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.own.draw(size, rng) + self.common.draw(size, rng)[:, None]

    def tops(self) -> list[float]:
        return [top + top_of(self.common) for top in self.own.tops()]


def patterns(size: int) -> Array:
    """Every vector of zeros and ones, in the order of binary numbers."""
    return np.array(list(itertools.product((0, 1), repeat=size)))


@dataclasses.dataclass(frozen=True, eq=False)
class Compound(MultivariateDistribution):
    """Each of a CMP `number` of trials adds one of the `patterns`. All rows have the same
    distribution."""

    number: CMP
    log_chances: tuple[Jet, ...]  # finite, and in the order of the patterns

    @property
    def _patterns(self) -> Array:
        return patterns(len(self.log_chances).bit_length() - 1)

    def _log_arrangements(self, most: int) -> Jet:
        """For k up to `most`: log of the sum over n of P(n) n! / (n - k)! p0^(n - k)."""

        def term(k: Array, idle: Array) -> Jet:
            ways = log_factorial(n := k + idle) - log_factorial(idle)
            return self.number.log_prob(n, n) + self.log_chances[0] * idle + ways

        return log_concave_sum(term, most + 1)

    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        left, shapes = np.transpose(counts).astype(float), self._patterns
        check_table_size(
            100, np.prod([left[:, s > 0].min(1) + 1 for s in shapes if s.sum() > 1], 0).sum() / 5
        )
        arrangements, size = self._log_arrangements(int(left.sum(axis=1).max())), len(left)
        owners, uses = np.arange(size), np.zeros((size, len(shapes)))
        # Choose how often each pattern with several ones occurs. The others take what is left.
        for j in np.flatnonzero(shapes.sum(axis=1) > 1):
            widths = left[:, shapes[j] > 0].min(axis=1).astype(int) + 1
            owners, left, uses = (np.repeat(part, widths, axis=0) for part in (owners, left, uses))
            uses[:, j] = np.arange(owners.size) - np.repeat(np.cumsum(widths) - widths, widths)
            left -= np.outer(uses[:, j], shapes[j])
        uses[:, shapes.sum(axis=1) == 1] = left[:, ::-1]
        logs = arrangements.take(uses.sum(axis=1).astype(int)) - log_factorial(uses).sum(axis=1)
        for chance, column in zip(self.log_chances[1:], uses.T[1:], strict=True):
            logs = logs + chance * column
        widths, sums = np.bincount(owners), []
        for cells in cell_blocks(widths):
            sums.append(
                cells.log_sum(logs.take((np.cumsum(widths) - widths)[cells.owners] + cells.places))
            )
        total = concatenate(sums)
        return choose(total.value < -1e29, Jet.constant(-np.inf), total)

    def _chances(self) -> Array:
        return np.exp([chance.value[0] for chance in self.log_chances])

    def mean(self) -> Array:
        return np.outer(self.number.mean(), self._chances() @ self._patterns)

    def cov(self) -> Array:
        mean, var, *_ = self.number.moments()
        shapes = self._patterns
        shares = self._chances() @ self._patterns
        return (
            np.outer(shares, shares) * (var - mean) + (shapes.T * self._chances()) @ shapes * mean
        )[None]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        chances = self._chances()
        return (
            rng.multinomial(self.number.draw(size, rng), chances / chances.sum()) @ self._patterns
        )

    def tops(self) -> list[float]:
        spread = np.sqrt(np.diag(self.cov()[0]))
        return np.minimum(top_of(self.number), np.ceil(self.mean()[0] + 32 * spread + 10)).tolist()
