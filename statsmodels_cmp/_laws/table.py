"""Laws whose probabilities are listed."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._typing import Array, Rows
from .jet import Jet, take_rows
from .law import ONE, ZERO, Moments
from .summed import SummedLaw


@dataclasses.dataclass(frozen=True, eq=False)
class Table(SummedLaw):
    """Each row's law is a line of `pmfs`, which run from the count 0."""

    pmfs: Array
    by_line: Moments
    line: Array

    @staticmethod
    def of(pmfs: Array) -> Table:
        return Table(pmfs, Moments.of_table(np.arange(pmfs.shape[1]), pmfs), np.arange(len(pmfs)))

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
