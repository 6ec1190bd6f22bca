"""The COM-multinomial distribution. Its normaliser is one coefficient of a product of
polynomials."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._numeric.jet import Jet, concatenate
from .._typing import Array
from .._util import row_blocks
from .joint import Counts, MultivariateDistribution, columns
from .ragged import cell_blocks
from .weighted import log_factorial


def _log_coefficients(one: Jet, other: Jet, size: int, rows: Array, powers: Array) -> Jet:
    """Of the product of two polynomials, each stored as `size` log coefficients a row."""
    sums = []
    for cells in cell_blocks(powers + 1):
        start = rows[cells.owners] * size
        terms = one.take(start + cells.places) + other.take(
            start + powers[cells.owners] - cells.places
        )
        sums.append(cells.log_sum(terms))
    return concatenate(sums)


@dataclasses.dataclass(frozen=True, eq=False)
class ComMultinomial(MultivariateDistribution):
    """Where sum(y) = trials, P(y) follows the product of exp(log_odds[j] y[j]) / y[j]!^nu."""

    log_odds: tuple[Jet, ...]
    nu: Jet
    trials: Array

    @property
    def n_rows(self) -> int:
        return np.broadcast(self.trials, self.nu.value, *(jet.value for jet in self.log_odds)).size

    def _blocks(self, n_rows: int) -> list[tuple[slice, ComMultinomial, Array]]:
        trials = np.broadcast_to(np.nan_to_num(self.trials), n_rows).astype(int)
        blocks = row_blocks(n_rows, 2**15 // (trials.max() + 1))
        return [(rows, self.take(rows), trials[rows]) for rows in blocks]

    def _polynomials(self, n_rows: int, size: int) -> tuple[list[Jet], list[Jet]]:
        """Each category's; and for each but the last, the product of those after it."""
        rows, powers = np.divmod(np.arange(n_rows * size), size)
        factorials = self.nu.take(rows) * log_factorial(powers)
        own = [odds.take(rows) * powers - factorials for odds in self.log_odds]
        later = own[-1:]
        for polynomial in own[-2:0:-1]:
            later.insert(0, _log_coefficients(polynomial, later[0], size, rows, powers))
        return own, later

    def log_total(self) -> Jet:
        totals = []
        for _, distribution, trials in self._blocks(self.n_rows):
            own, later = distribution._polynomials(trials.size, size := trials.max() + 1)
            totals.append(_log_coefficients(own[0], later[0], size, np.arange(trials.size), trials))
        return concatenate(totals) + 0 * self.trials

    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        terms = (
            odds * y - self.nu * log_factorial(y)
            for odds, y in zip(self.log_odds, counts, strict=True)
        )
        logs = sum(terms, -self.log_total())
        return logs.only_where(
            ~(np.abs(np.sum(counts, axis=0) - self.trials) > 0) & ~(logs.value < -1e29)
        )

    def _order_given_first(self, first: Array) -> Array:
        second = self.trials - first
        mass = np.exp(self.log_pmf([first, np.abs(second)]).value)
        return mass * (np.sign(second - first) == np.array([[-1], [0], [1]]))

    def _cumulants(self) -> tuple[Jet, list[str]]:
        names = [str(j) for j in range(len(self.log_odds))]
        free = tuple(
            Jet.variable(odds.value, name) for odds, name in zip(self.log_odds, names, strict=True)
        )
        return ComMultinomial(free, Jet(self.nu.value), self.trials).log_total(), names

    def mean(self) -> Array:
        total, names = self._cumulants()
        return columns([total.grad[name] + 0 * total.value for name in names])

    def cov(self) -> Array:
        total, names = self._cumulants()
        return np.stack(
            [columns([total.second(a, b) + 0 * total.value for b in names]) for a in names], 1
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if np.isnan(self.log_total().value).any():
            raise ValueError("cannot draw: parameters are missing")
        draws = np.empty((size, len(self.log_odds)), dtype=np.int64)
        for block, distribution, left in self._blocks(size):
            rows = np.arange(left.size)[:, None] % distribution.n_rows
            counts = np.arange(width := left.max() + 1)
            for j, (own, later) in enumerate(
                zip(*distribution._polynomials(distribution.n_rows, width), strict=False)
            ):
                rest = left[:, None] - counts
                logs = (
                    own.value[rows * width + counts]
                    + later.value[rows * width + np.maximum(rest, 0)]
                )
                # The greatest of the log weights plus Gumbel noise is a draw from them.
                draws[block, j] = np.where(
                    rest < 0, -np.inf, logs + rng.gumbel(size=logs.shape)
                ).argmax(axis=1)
                left = left - draws[block, j]
            draws[block, -1] = left
        return draws

    def tops(self) -> list[float]:
        return [float(self.trials.max())] * len(self.log_odds)
