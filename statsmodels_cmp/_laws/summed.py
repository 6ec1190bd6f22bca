"""Ranges of counts for laws that have only a pmf."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._typing import Array
from .jet import Jet, choose
from .law import Law, Moments, check_table_size

CELLS_PER_BLOCK = 2**18


@dataclasses.dataclass(frozen=True, eq=False)
class SummedLaw(Law):
    """A law with a decaying tail, whose ranges are sums of its pmf."""

    @abstractmethod
    def log_point(self, counts: Array) -> Jet:
        """The log pmf at whole, non-negative counts."""

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper:
            valid = (lower >= 0) & (lower == np.floor(lower)) & (lower < np.inf)
            return self.log_point(np.where(valid, lower, 0.0)).only_where(valid)
        lower, upper, _ = np.broadcast_arrays(
            np.maximum(np.ceil(lower), 0), np.floor(upper), self.mean()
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

    def _tail_end(self, lower: Array, wanted: Array) -> Array:
        """A count past which the pmf is negligible beside its values from `lower` on."""
        start = np.maximum(lower, np.ceil(self.mean()))
        level, span = self.log_pmf(start) - 45, np.full(lower.shape, 8.0)
        while (short := wanted & (self.log_pmf(start + span) > level)).any():
            span[short] *= 2
        return start + span

    def _cells(self, lower: Array, upper: Array) -> Iterator[tuple[Array, Array, Array, Jet]]:
        """Blocks of (row of each cell, first cell of each row, counts, log pmf)."""
        filled = (lower <= upper) & (lower < np.inf)
        widths = np.where(filled, upper - np.where(filled, lower, 0) + 1, 1)
        check_table_size(widths.size, widths.mean())
        widths = widths.astype(np.int64)
        block_of_row = np.cumsum(widths) // CELLS_PER_BLOCK
        for rows in np.split(np.arange(widths.size), np.flatnonzero(np.diff(block_of_row)) + 1):
            starts = np.cumsum(widths[rows]) - widths[rows]
            local = np.repeat(np.arange(rows.size), widths[rows])
            owners = rows[local]
            counts = np.where(filled, lower, 0)[owners] + (np.arange(local.size) - starts[local])
            points = self.take(owners).log_point(counts).only_where(filled[owners])
            yield local, starts, counts, points

    def _log_sum(self, lower: Array, upper: Array) -> Jet:
        blocks = [
            _log_sum_by_row(points, local, starts)
            for local, starts, _, points in self._cells(lower, upper)
        ]
        return Jet(
            np.concatenate([block.value for block in blocks]),
            {name: np.concatenate([b.grad[name] for b in blocks]) for name in blocks[0].grad},
            {pair: np.concatenate([b.hess[pair] for b in blocks]) for pair in blocks[0].hess},
        )

    def moments_within(self, lower: Array, upper: Array) -> Moments:
        lower, upper, mean = np.broadcast_arrays(lower, upper, self.mean())
        endless = upper == np.inf
        if endless.any():
            upper = np.where(endless, self._tail_end(lower, endless & np.isfinite(mean)), upper)
        blocks = []
        for local, starts, counts, points in self._cells(lower, upper):
            shares = np.exp(points.value - _log_sum_by_row(points, local, starts).value[local])
            means = np.add.reduceat(shares * counts, starts)
            gaps = counts - means[local]
            blocks.append([means, *(np.add.reduceat(shares * gaps**k, starts) for k in (2, 3, 4))])
        return Moments(*np.concatenate(blocks, axis=1))


def _log_sum_by_row(points: Jet, local: Array, starts: Array) -> Jet:
    peak = np.maximum.reduceat(points.value, starts)
    peak[peak == -np.inf] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        total = (points + -peak[local]).exp().map(lambda cells: np.add.reduceat(cells, starts))
        empty = total.value == 0
        return choose(empty, Jet.constant(-np.inf), total.log() + peak)
