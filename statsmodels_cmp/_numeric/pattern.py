"""Where the factor of a sparse symmetric matrix has its entries.

The unknowns are put in an order that keeps the factor sparse. For crossed factors that eliminates
the largest first, and leaves a dense tail. A lattice has hardly any tail, and a field on
coordinates is all tail.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from .. import _products
from .._typing import Array

MOST_ENTRIES = 4e7  # of a factor: 9,000 unknowns that are all linked, or 0.6 GB
# Nanoseconds: for a pair of entries in a sparse column; for the tail's side cubed, and squared.
SPARSE_COST, DENSE_COST, COPY_COST = 4.0, 0.04, 10.0


class TooMuchFill(ValueError):
    """The factor would have more entries than were allowed."""


def _sparse_order(links: sparse.csr_array) -> Array:
    """By SuperLU's minimum degree. Its incomplete factor, which drops everything, is the way in."""
    size, degrees = links.shape[0], np.diff(links.indptr)
    if links.nnz > 0.1 * size**2:
        return np.argsort(degrees, kind="stable")
    # The ordering is slow on unknowns with very many links, which belong at the end anyway.
    is_busy = degrees > max(10 * np.sqrt(size), 50)
    quiet = np.flatnonzero(~is_busy)
    own = sparse.csc_matrix(links[quiet][:, quiet].astype(bool), dtype=float)
    own.setdiag(size)
    own.indices, own.indptr = own.indices.astype(np.intc), own.indptr.astype(np.intc)
    options = {"SymmetricMode": True}
    places = spilu(own, 1.0, 1.0, None, "MMD_AT_PLUS_A", 0.0, options=options).perm_c
    return np.concatenate([quiet[np.argsort(places)], np.flatnonzero(is_busy)])


def _symbolic(links: sparse.csr_array, order: Array, most: float) -> tuple[Array, Array, Array]:
    """The rows of the reordered matrix, and the number of entries in each column of its factor."""
    ordered = links[order]
    starts, columns = ordered.indptr.astype(np.intp), np.argsort(order)[ordered.indices]
    counts = _products.fill_counts(starts, columns := columns.astype(np.intc), most)
    if counts is None:
        raise TooMuchFill(f"the factor of {order.size:,} unknowns has over {most:,.0f} entries")
    return starts, columns, counts


def _quickest_head(counts: Array) -> tuple[int, float]:
    """With the nanoseconds that the factor then takes."""
    tails = np.arange(counts.size, -1, -1.0)
    heads = np.concatenate([[0], np.cumsum(counts**2.0)])
    costs = SPARSE_COST * heads + DENSE_COST * tails**3 + COPY_COST * tails**2
    return int(costs.argmin()), float(costs.min())


class Pattern:
    """`links` is symmetric, and not zero on its diagonal nor wherever a matrix may not be.

    The unknowns of each set in `zero_sums` are held to a sum of zero, and a matrix need be definite
    only under that constraint. Its Lagrange multiplier is eliminated after one of the set and
    before another, so that no pivot is zero.
    """

    def __init__(
        self, links: Any, zero_sums: Sequence[Array] = (), most: float = MOST_ENTRIES
    ) -> None:
        links = sparse.csr_array(links)
        self.size, self.zero_sums = links.shape[0], list(zero_sums)
        self.order = _sparse_order(links)
        self._symbolic = _symbolic(links, self.order, most)
        self.n_head, self.cost = _quickest_head(self._symbolic[2])
        if self.zero_sums:
            self._add_multipliers()
            bordered = sparse.bmat([[links, self.sums.T], [self.sums, None]], "csr")
            self._symbolic = _symbolic(sparse.csr_array(bordered), self.order, np.inf)
        self.rank = np.argsort(self.order).astype(np.intc)

    def _add_multipliers(self) -> None:
        rank = np.argsort(self.order)
        is_in_head = rank < self.n_head
        for own in self.zero_sums:
            is_in_head[own[rank[own].argmin()]], is_in_head[own[rank[own].argmax()]] = True, False
        head, tail = (self.order[chosen[self.order]] for chosen in (is_in_head, ~is_in_head))
        self.order = np.concatenate([head, self.size + np.arange(len(self.zero_sums)), tail])
        self.n_head = self.order.size - tail.size

    @cached_property
    def sums(self) -> sparse.csr_array:
        """A row of ones for each of the `zero_sums`."""
        members = np.concatenate([np.zeros(0, int), *self.zero_sums])
        starts = np.cumsum([0, *map(len, self.zero_sums)])
        shape = len(self.zero_sums), self.size
        return sparse.csr_array((np.ones(members.size), members, starts), shape)

    @cached_property
    def elimination(self) -> _products.Elimination:
        return _products.Elimination(*self._symbolic, self.n_head)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "elimination"}

    def places(self, rows: Array, columns: Array) -> Array:
        """Of these entries among those that are stored."""
        places = self.elimination.places(self.rank[rows], self.rank[columns])
        if places.min(initial=0) < 0:
            raise ValueError("an entry lies outside the pattern")
        return places

    @cached_property
    def _ones(self) -> Array:
        sums = self.sums.tocoo()
        return self.places(self.size + sums.row, sums.col)

    def entries(self, places: Array, values: Array) -> Array:
        """The stored form of a matrix with these values, which is zero elsewhere."""
        entries = np.zeros(self.elimination.tail_start + self.elimination.n_tail**2)
        entries[places], entries[self._ones] = values, 1.0
        return entries

    def tail_of(self, entries: Array) -> Array:
        """A view, in which LAPACK finds the upper triangle."""
        side = self.elimination.n_tail
        return entries[self.elimination.tail_start :].reshape(side, side).T


class RowProducts:
    """Rows with a few values each, at `positions` that differ within a row.

    Each column of values is of one of several `kinds`, as of the predictor that it moves.
    """

    def __init__(self, pattern: Pattern, positions: Array, kinds: Array) -> None:
        self.pattern, self.kinds = pattern, np.asarray(kinds, dtype=np.intc)
        self.ranks = np.ascontiguousarray(pattern.rank[positions])
        self.n_kinds = int(self.kinds.max()) + 1

    def _checked(self, values: Array) -> Array:
        if values.shape != self.ranks.shape or values.shape[1] != self.kinds.size:
            raise ValueError(f"values of shape {values.shape} do not suit {self.ranks.shape}")
        return np.ascontiguousarray(values, dtype=float)

    def add(self, values: Array, weights: Array, entries: Array) -> None:
        """Add the rows' outer products, with `weights` by row and by two kinds."""
        if weights.shape != (len(self.ranks), self.n_kinds, self.n_kinds):
            raise ValueError(f"weights of shape {weights.shape} do not suit the rows")
        elimination = self.pattern.elimination
        elimination.add_rows(self.ranks, self._checked(values), self.kinds, weights, entries)

    def times(self, values: Array, entries: Array) -> Array:
        """By row, kind and position: the matrix times the row's values of that kind."""
        product = np.zeros((len(self.ranks), self.n_kinds, self.kinds.size))
        elimination = self.pattern.elimination
        elimination.times_rows(self.ranks, self._checked(values), self.kinds, entries, product)
        return product
