"""Ranges of counts for distributions that have only a pmf."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._numeric.jet import Jet, choose, concatenate
from .._typing import Array
from .base import Distribution, Moments, as_draws
from .ragged import Cells, cell_blocks


@dataclasses.dataclass(frozen=True, eq=False)
class SummedDistribution(Distribution):
    """A distribution with a finite support or a decaying tail, whose ranges are sums of its pmf."""

    longest_tail = np.inf  # in counts

    @abstractmethod
    def log_point(self, counts: Array) -> Jet:
        """The log pmf at whole numbers within the support."""

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        first, last = self.support()
        if lower is upper:
            valid = (lower >= first) & (lower <= last) & (lower == np.floor(lower))
            valid &= np.isfinite(lower)
            return self.log_point(np.where(valid, lower, np.maximum(first, 0))).only_where(valid)
        lower, upper, _ = np.broadcast_arrays(
            np.maximum(np.ceil(lower), first), np.minimum(np.floor(upper), last), self._row_means()
        )
        endless = (upper == np.inf) & (lower < np.inf)
        head = self._log_sum(np.where(endless, 0, lower), np.where(endless, lower - 1, upper))
        far = endless & (head.value > -1e-3)  # where the complement would lose digits
        with np.errstate(all="ignore"):
            result = choose(endless, head.complement(), head)
        if far.any():
            ends = self._tail_end(np.where(far, lower, 0.0), far)
            result = choose(far, self._log_sum(lower, np.where(far, ends, -1.0)), result)
        return result

    def _row_means(self) -> Array:
        """Rows may share their mean, and yet differ in their spread."""
        return self.mean() * np.ones(self.n_rows)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if size < 20 or self.n_rows > 1:
            return super().draw(size, rng)
        ((_, (counts,), (pmf,)),) = self.windows(1)
        return as_draws(counts[np.searchsorted(pmf.cumsum()[:-1], rng.random(size), side="right")])

    def _tail_end(self, lower: Array, wanted: Array) -> Array:
        """A count past which the pmf is negligible beside its values from `lower` on."""
        start = np.maximum(lower, np.ceil(self.mean()))
        level, span = self.log_pmf(start) - 45, np.full(lower.shape, 8.0)
        while (short := wanted & (self.log_pmf(start + span) > level)).any():
            span[short] *= 2
            if span.max() > self.longest_tail:
                raise ValueError(
                    f"the pmf does not fall to nothing within {self.longest_tail:,} counts of the "
                    "mean, so it cannot be summed: the mean is too large, or the tail too heavy"
                )
        return start + span

    def _cells(self, lower: Array, upper: Array) -> Iterator[tuple[Cells, Array, Jet]]:
        """Blocks of cells, with their counts and their log pmf."""
        filled = (lower <= upper) & (lower < np.inf)
        lower = np.where(filled, lower, 0)
        for cells in cell_blocks(np.where(filled, upper - lower + 1, 1)):
            counts = lower[cells.owners] + cells.places
            points = self.take(cells.owners).log_point(counts)
            yield cells, counts, points.only_where(filled[cells.owners])

    def _log_sum(self, lower: Array, upper: Array) -> Jet:
        return concatenate([cells.log_sum(logs) for cells, _, logs in self._cells(lower, upper)])

    def moments_within(self, lower: Array, upper: Array) -> Moments:
        lower, upper, mean = np.broadcast_arrays(lower, upper, self._row_means())
        endless = upper == np.inf
        if endless.any():
            upper = np.where(endless, self._tail_end(lower, endless & np.isfinite(mean)), upper)
        return self._summed_moments(lower, upper)

    def _summed_moments(self, lower: Array, upper: Array) -> Moments:
        blocks = []
        for cells, counts, points in self._cells(lower, upper):
            shares = np.exp(points.value - cells.log_sum(points).value[cells.local])
            means = cells.sum(shares * counts)
            gaps = counts - means[cells.local]
            blocks.append([means, *(cells.sum(shares * gaps**k) for k in (2, 3, 4))])
        return Moments(*np.concatenate(blocks, axis=1))
