"""Sums over a different number of cells in each row, without a loop over the rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._numeric.jet import Jet, choose, concatenate
from .._typing import Array
from .base import check_table_size

CELLS_PER_BLOCK = 2**17


class Cells(NamedTuple):
    """The cells of some successive rows."""

    owners: Array  # each cell's row
    local: Array  # the same, counted within this block
    places: Array  # each cell's place in its row
    starts: Array  # each row's first cell

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def log_sum(self, logs: Jet) -> Jet:
        peak = np.maximum.reduceat(logs.value, self.starts)
        peak[peak == -np.inf] = 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            total = (logs - peak[self.local]).exp().map(self.sum)
            return choose(total.value == 0, Jet.constant(-np.inf), total.log() + peak)


def cell_blocks(widths: Array) -> Iterator[Cells]:
    """Each width is at least 1."""
    check_table_size(widths.size, widths.mean())
    widths = widths.astype(np.int64)
    block_of_row = np.cumsum(widths) // CELLS_PER_BLOCK
    for rows in np.split(np.arange(widths.size), np.flatnonzero(np.diff(block_of_row)) + 1):
        starts = np.cumsum(widths[rows]) - widths[rows]
        local = np.repeat(np.arange(rows.size), widths[rows])
        yield Cells(rows[local], local, np.arange(local.size) - starts[local], starts)


def log_concave_sum(term: Callable[[Array, Array], Jet], size: int) -> Jet:
    """For each row, the log of the sum over k >= 0 of exp(term(rows, k)), which is concave in k."""
    rows = np.arange(size)

    def height(places: Array) -> Array:
        return term(rows, places).value

    def rises(places: Array) -> Array:
        return (height(places + 1) > height(places)) & (places < 2**52)

    low, peak = np.full(size, -1.0), np.zeros(size)
    while (rising := rises(peak)).any():
        low, peak = np.where(rising, peak, low), np.where(rising, 4 * peak + 3, peak)
    while np.any(peak - low > 1):
        rising = rises(middle := np.ceil((low + peak) / 2))
        low, peak = np.where(rising, middle, low), np.where(rising, peak, middle)
    level, ends = height(peak) - 42, []
    for side in (-1, 1):
        span = np.ceil(np.sqrt(peak) + 8)
        while (
            short := (height(end := np.maximum(peak + side * span, 0)) > level) & (end > 0)
        ).any():
            span[short] *= 2
        ends.append(end)
    blocks = cell_blocks(ends[1] - ends[0] + 1)
    return concatenate([c.log_sum(term(c.owners, ends[0][c.owners] + c.places)) for c in blocks])
