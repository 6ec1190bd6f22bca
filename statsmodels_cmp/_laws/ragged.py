"""Sums over a different number of cells in each row, without a loop over the rows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .jet import Jet, choose
from .law import check_table_size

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
            total = (logs + -peak[self.local]).exp().map(self.sum)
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
