"""What every distribution offers, and what follows from it for all of them."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .._numeric.jet import Jet, log1mexp, take_rows
from .._typing import Array, Rows
from .._util import row_blocks

ZERO = np.zeros(1)
ONE = np.ones(1)
INFINITY = np.full(1, np.inf)
MAX_TABLE_CELLS = 10**9
Tail = Callable[[Array], Array]


class Moments(NamedTuple):
    """The mean, and the second to fourth central moments."""

    mean: Array
    var: Array
    third: Array
    fourth: Array

    @staticmethod
    def of_table(counts: Array, pmfs: Array) -> Moments:
        """Of each row of probabilities."""
        mean = (pmfs * counts).sum(axis=1)
        return Moments(
            mean, *((pmfs * (counts - mean[:, None]) ** k).sum(axis=1) for k in (2, 3, 4))
        )

    def plus(self, other: Moments) -> Moments:
        """Of the sum of two independent variables."""
        mean, var, third, fourth = (a + b for a, b in zip(self, other, strict=True))
        return Moments(mean, var, third, fourth + 6 * self.var * other.var)

    def repeated(self, m: Array) -> Moments:
        """Of the sum of m independent copies."""
        mean, var, third, fourth = (m * moment for moment in self)
        return Moments(mean, var, third, fourth + 3 * (m - 1) * var * self.var)

    def about(self, point: Array) -> list[Array]:
        """E[(Y - point)^k] for k = 1 to 4."""
        d = self.mean - point
        return [
            d,
            self.var + d**2,
            self.third + d * (3 * self.var + d**2),
            self.fourth + d * (4 * self.third + d * (6 * self.var + d**2)),
        ]


@dataclasses.dataclass(frozen=True, eq=False)
class Rowwise:
    """Each field is a vector over rows, or has one shared entry."""

    @property
    def n_rows(self) -> int:
        def size(field: Any) -> int:
            if isinstance(field, tuple):
                return max(map(size, field), default=1)
            if isinstance(field, np.ndarray | Jet):
                return len(np.atleast_1d(field.value if isinstance(field, Jet) else field))
            return field.n_rows if isinstance(field, Rowwise) else 1

        return size(tuple(getattr(self, field.name) for field in dataclasses.fields(self)))

    def take(self, rows: Rows) -> Any:
        def select(field: Any) -> Any:
            if isinstance(field, tuple):
                return tuple(select(part) for part in field)
            if isinstance(field, np.ndarray):
                return take_rows(field, rows)
            return field.take(rows) if isinstance(field, (Jet, Rowwise)) else field

        return type(self)(*(select(getattr(self, f.name)) for f in dataclasses.fields(self)))


class Distribution(Rowwise, ABC):
    """A distribution for each row."""

    continuous = False

    @abstractmethod
    def log_prob(self, lower: Array, upper: Array) -> Jet:
        """log P(lower <= Y <= upper). One array as both bounds asks for the pmf."""

    @abstractmethod
    def moments(self) -> Moments: ...

    def mean(self) -> Array:
        return self.moments().mean

    def mean_jet(self) -> Jet | None:
        """The mean with its derivatives, where they have a closed form."""
        return None

    def support(self) -> tuple[Array, Array]:
        return ZERO, INFINITY

    def core(self) -> Distribution:
        """The count distribution beneath any inflation or truncation."""
        return self

    def log_step(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The logs of the cdf just below a range, and of its rise over the range."""
        if not self.continuous:
            return self.log_cdf(lower - 1), self.log_prob(lower, upper).value
        rise = np.full(lower.size, -np.inf) if lower is upper else self.log_prob(lower, upper).value
        return self.log_cdf(lower), rise

    def log_pmf(self, counts: Array) -> Array:
        return self.log_prob(counts, counts).value

    def log_cdf(self, counts: Array) -> Array:
        return self._log_tail(counts, upper=False)

    def log_sf(self, counts: Array) -> Array:
        return self._log_tail(counts, upper=True)

    def _log_tail(self, counts: Array, upper: bool) -> Array:
        """Sum the smaller side, so that both sides keep their relative accuracy."""

        def side(distribution: Distribution, at: Array, above: bool) -> Array:
            if above:
                return distribution.log_prob(at + (not self.continuous), INFINITY).value
            return distribution.log_prob(np.minimum(distribution.support()[0], 0), at).value

        counts = counts if self.continuous else np.floor(counts)
        result = np.array(side(self, counts, upper))
        rows = np.flatnonzero(result > -0.1)
        if rows.size:
            result[rows] = log1mexp(side(self.take(rows), take_rows(counts, rows), not upper))
        return result

    def fill_pmf_table(self, counts: Array, table: Array) -> None:
        """Write the probabilities into `table`, rows by counts."""
        for block in row_blocks(len(table), 2**17 // max(counts.size, 1)):
            rows = np.arange(block.start, block.stop)
            cells = self.take(np.repeat(rows, counts.size)).log_pmf(np.tile(counts, rows.size))
            table[block] = np.exp(cells).reshape(rows.size, counts.size)

    def bulk(self) -> tuple[Array, Array]:
        """The ends of a range that holds all the probability that a sum would notice."""
        tail = np.array([1e-16])
        return self.quantile(tail), self.quantile(tail, upper=True)

    def _ends_of_window(self) -> tuple[Array, Array]:
        return self.bulk()

    def windows(self, n_rows: int) -> Iterator[tuple[slice, Array, Array]]:
        """Blocks of rows, with the counts in each row's `bulk` and their pmf."""
        first, last = (np.broadcast_to(end, n_rows) for end in self._ends_of_window())
        is_defined = ~np.isnan(last - first)  # the others get one cell, which is NaN
        first, widths = np.where(is_defined, first, 0), np.where(is_defined, last - first + 1, 1)
        check_table_size(n_rows, widths.mean())
        for block in _blocks_of_cells(widths, 2**16):
            width = int(widths[block].max())
            counts = first[block, None] + np.arange(width)
            cells = self.take(np.repeat(np.arange(block.start, block.stop), width))
            yield block, counts, np.exp(cells.log_pmf(counts.ravel())).reshape(counts.shape)

    def quantile(self, q: Array, upper: bool = False) -> Array:
        """The least count whose cdf reaches q or, if `upper`, whose sf is at most q."""
        if self.continuous:
            return self._real_quantile(q, upper)
        with np.errstate(all="ignore"):
            mean, var, third, _ = self.moments()
            z = -ndtri(q) if upper else ndtri(q)
            guess = mean + z * np.sqrt(var) + np.nan_to_num((z * z - 1) * third / (6 * var))
            guess = np.where(np.isfinite(guess), guess, mean + 0 * q)
        # The allowance lets a probability that is off by rounding find its own count.
        allowance = 1e-14 * np.minimum(q, 1 - q)
        first, last, target, trial, stride = (
            np.array(values, dtype=float)
            for values in np.broadcast_arrays(
                *self.support(),
                q + allowance if upper else q - allowance,
                np.rint(guess),
                np.ceil(np.fmax(np.minimum(0.02 * np.sqrt(var), mean), 1e-15 * mean + 0.5)),
            )
        )
        trial = np.clip(trial, first, last)
        short, enough = first - 1, np.where(np.isnan(trial), np.nan, last)
        rows = np.flatnonzero(np.isfinite(trial))
        while rows.size:
            at = trial[rows]
            tail = np.exp(self.take(rows)._log_tail(at, upper))
            reached = tail <= target[rows] if upper else tail >= target[rows]
            low = short[rows] = np.where(reached, short[rows], at)
            high = enough[rows] = np.where(reached, at, enough[rows])
            # Stride away from the guess until the answer is bracketed, then bisect.
            middle = np.floor(low / 2 + high / 2)
            with np.errstate(over="ignore"):
                down, up = at - stride[rows], at + stride[rows]
                stride[rows] *= 3
            trial[rows] = np.where(reached, np.maximum(down, middle), np.minimum(up, middle))
            rows = rows[(low < trial[rows]) & (trial[rows] < high)]
        return enough

    def _real_quantile(self, q: Array, upper: bool) -> Array:
        """Bisection over the doubles themselves, whose bits are in the order of their sizes."""

        def value(bits: Array) -> Array:
            return np.copysign(np.abs(bits).view(float), bits)

        with np.errstate(all="ignore"):
            tail = self._log_tail(ONE, upper)
            low, high, target, _ = np.broadcast_arrays(*self.support(), np.log(q), tail)
            low, high = (np.abs(e).view(np.int64) * np.where(e < 0, -1, 1) for e in (low, high))
            for _ in range(64):
                middle = (low >> 1) + (high >> 1) + ((low | high) & 1)
                tail = self._log_tail(value(middle), upper)
                reached = tail <= target if upper else tail >= target
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(np.isnan(tail) | np.isnan(q), np.nan, value(high))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Exact draws as int64: one for each row, or `size` from a single distribution."""
        return as_draws(self.quantile(1 - rng.random(size), upper=True))

    def entropy(self) -> Array:
        """The entropy of a single distribution, by summation."""
        (first,), (last,) = self.bulk()
        check_table_size(10, last - first)
        log_pmf = self.log_pmf(np.arange(first, last + 1))
        log_pmf = log_pmf[log_pmf > -np.inf]
        return np.array([-np.exp(log_pmf) @ log_pmf])

    def log_prob_within(self, lower: Array, upper: Array, first: float, last: float) -> Jet:
        """`log_prob`, given first <= Y <= last."""
        mass = self.log_prob(first * ONE, last * ONE)
        # So far in a tail, the difference of two logs would be rounding alone.
        return self.log_share(
            lower, upper, first, last, mass + np.where(mass.value < -1e7, np.nan, 0)
        )

    def log_share(self, lower: Array, upper: Array, first: float, last: float, mass: Jet) -> Jet:
        """The probability of the overlap of two ranges, over the second's log `mass`."""
        if lower is upper:
            inside = ~((lower < first) | (lower > last))
            return (self.log_prob(lower, upper) - mass).only_where(inside)
        share = self.log_prob(np.maximum(lower, first), np.minimum(upper, last)) - mass
        return Jet(np.minimum(share.value, 0.0), share.grad, share.hess)

    def moments_within(self, lower: Array, upper: Array) -> Moments:
        """The moments given lower <= Y <= upper."""
        raise NotImplementedError(f"{type(self).__name__} cannot be truncated")


def _blocks_of_cells(widths: Array, most: int) -> Iterator[slice]:
    """Runs of rows of about `most` cells when padded, so that one wide row slows no others."""
    start = 0
    while start < widths.size:
        padded = np.maximum.accumulate(widths[start : start + most // int(widths[start]) + 1])
        count = max(int(np.sum(padded * np.arange(1, padded.size + 1) <= most)), 1)
        yield slice(start, start := start + count)


def log_between(log_cdf: Tail, log_sf: Tail, lower: Array, upper: Array) -> Array:
    """log P(lower <= Y <= upper): the difference of two tails, on the side where they are small."""
    with np.errstate(all="ignore"):
        before, through = log_cdf(np.ceil(lower) - 1), log_cdf(upper)
        onward, beyond = log_sf(np.ceil(lower) - 1), log_sf(upper)
        larger, smaller = np.minimum(through, onward), np.where(through < onward, before, beyond)
        gap = log1mexp(np.minimum(smaller - larger, 0))
        return np.where(larger == -np.inf, -np.inf, larger + gap)


class TableTooLarge(ValueError):
    """A table of probabilities would not fit in memory."""


def check_table_size(n_rows: float, n_counts: float) -> None:
    if n_rows * n_counts > MAX_TABLE_CELLS:
        raise TableTooLarge(
            f"a table of {n_rows:,.0f} rows by {np.ceil(n_counts):,.12g} counts is past the "
            f"limit of {MAX_TABLE_CELLS:,} probabilities; ask for fewer rows or fewer y_values"
        )


def as_draws(counts: Array) -> Array:
    if not np.all(counts < 9.2e18):
        raise ValueError("cannot draw: parameters are missing, or counts too large for int64")
    return counts.astype(np.int64)


def holds_zero(lower: Array, upper: Array) -> Array:
    return (lower <= 0) & (upper >= 0)
