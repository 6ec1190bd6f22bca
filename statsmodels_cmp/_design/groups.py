"""Rows that belong together."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Array, Rows


class Groups:
    """`codes` numbers each row's group from zero, in the order of the `keys` that were given.

    Within a group, `weights` repeat rows.
    """

    def __init__(self, keys: Array, weights: Array | None = None) -> None:
        self.keys, self.first_rows, self.codes = np.unique(keys, True, True)
        self.weights = np.ones(self.codes.size) if weights is None else weights

    def __len__(self) -> int:
        return self.keys.size

    @cached_property
    def summation(self) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.weights, (self.codes, np.arange(self.codes.size))))

    def sum(self, values: Array) -> Array:
        """Weighted sums within the groups, along the first axis."""
        totals = self.summation @ values.reshape(len(values), -1)
        return totals.reshape(len(self), *values.shape[1:])

    def varies(self, values: Array) -> Array:
        """Where a value differs from that in its group's first row."""
        return values != values[self.first_rows[self.codes]]

    def blocks(self, size: int) -> Iterator[Rows]:
        """The rows of successive groups, about `size` at a time."""
        if self.codes.size <= size:
            return iter([slice(None)])
        ends = np.cumsum(np.bincount(self.codes))
        cuts = ends[np.flatnonzero(np.diff((ends - 1) // size))]
        return iter(np.split(np.argsort(self.codes, kind="stable"), cuts))
