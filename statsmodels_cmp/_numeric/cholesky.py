"""The factor of a sparse symmetric matrix: solutions, its determinant, and part of its inverse.

Under a pattern's zero sums, each of these is that of the matrix on the constrained space.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._typing import Array
from .._util import row_blocks
from .pattern import Pattern, RowProducts

SHORT_ROW = 16  # the entries of a row whose form is worth seeking in the selected inverse


class Cholesky:
    """It takes over the `entries`, and raises LinAlgError unless they are positive definite."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self.pattern, self._factor = pattern, entries
        pattern.elimination.eliminate(entries)
        self._pivots, self._tail = entries[pattern.elimination.pivots], pattern.tail_of(entries)
        self._n_positive = pattern.n_head - len(pattern.zero_sums)  # the multipliers follow
        failed = self._tail.size and lapack.dpotrf(self._tail, overwrite_a=True, clean=False)[1]
        positive, negative = self._pivots[: self._n_positive], self._pivots[self._n_positive :]
        if failed or not ((positive > 0).all() and (negative < 0).all()):
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    @classmethod
    def of(cls, matrix: Any, zero_sums: list[Array] | None = None) -> Cholesky:
        """Of a scipy matrix, with a pattern of its own."""
        cells = sparse.coo_array(matrix)
        links = sparse.coo_array((np.ones(cells.nnz), (cells.row, cells.col)), cells.shape)
        pattern = Pattern(links, zero_sums or ())
        return cls(pattern, pattern.entries(pattern.places(cells.row, cells.col), cells.data))

    @property
    def log_determinant(self) -> float:
        """Each zero sum adds the log of its number of terms."""
        return float(np.log(np.abs(self._pivots)).sum() + 2 * np.log(self._tail.diagonal()).sum())

    def _forward(self, vectors: Array) -> Array:
        """Columns, in the order of elimination, of which the head's part awaits its pivots."""
        pattern = self.pattern
        columns = np.zeros((pattern.order.size, vectors.size // pattern.size))
        columns[pattern.rank[: pattern.size]] = vectors.reshape(pattern.size, -1)
        pattern.elimination.forward(self._factor, columns)
        if self._tail.size:
            tail = columns[pattern.n_head :]
            tail[:] = lapack.dtrtrs(self._tail, tail, trans=1)[0]
        return columns

    def _backward(self, columns: Array) -> Array:
        pattern = self.pattern
        if self._tail.size:
            tail = columns[pattern.n_head :]
            tail[:] = lapack.dtrtrs(self._tail, tail)[0]
        pattern.elimination.backward(self._factor, columns)
        return columns[pattern.rank[: pattern.size]]

    def solve(self, vectors: Array) -> Array:
        """For one vector, or for columns of them."""
        columns = self._forward(vectors)
        columns[: self.pattern.n_head] /= self._pivots[:, None]
        return self._backward(columns).reshape(vectors.shape)

    @cached_property
    def selected_inverse(self) -> Array:
        """The entries of the inverse that the pattern stores."""
        inverse = np.zeros(self._factor.size)
        if self._tail.size:
            tail = self.pattern.tail_of(inverse)
            tail[:] = self._tail
            lapack.dpotri(tail, overwrite_c=True)
        self.pattern.elimination.invert(self._factor, inverse)
        return inverse

    def inverse_forms(self, rows: sparse.csr_array) -> Array:
        """r @ inverse @ r for each row r."""
        lengths = np.diff(rows.indptr)
        forms = np.where(lengths > 0, np.nan, 0.0)
        for length in np.unique(lengths[(lengths > 0) & (lengths <= SHORT_ROW)]):
            at = rows.indptr[:-1][lengths == length, None] + np.arange(length)
            products = RowProducts(self.pattern, rows.indices[at], np.zeros(length))
            values = rows.data[at]
            images = products.times(values, self.selected_inverse)[:, 0]
            forms[lengths == length] = (images * values).sum(axis=1)
        others = np.flatnonzero(np.isnan(forms))
        for block in row_blocks(others.size, 2**21 // self.pattern.size + 1) if others.size else ():
            squares = self._forward(rows[others[block]].T.toarray()) ** 2
            squares[: self.pattern.n_head] /= self._pivots[:, None]
            forms[others[block]] = squares.sum(axis=0)
        return np.maximum(forms, 0.0)

    def _free_root_transposed(self, vectors: Array) -> Array:
        columns, n_positive = self._forward(vectors), self._n_positive
        head = columns[:n_positive] / np.sqrt(self._pivots[:n_positive, None])
        return np.concatenate([head, columns[self.pattern.n_head :]])

    @cached_property
    def idle(self) -> Array:
        """Orthonormal columns that `root_times` takes to zero: one for each zero sum."""
        if not self.pattern.zero_sums:
            return np.zeros((self.pattern.size, 0))
        return np.linalg.qr(self._free_root_transposed(self.pattern.sums.T.toarray()))[0]

    def root_times(self, vector: Array) -> Array:
        """R @ vector, where R R' is the inverse. It turns standard normal noise into a draw."""
        vector, n_positive = vector - self.idle @ (vector @ self.idle), self._n_positive
        head = vector[:n_positive] / np.sqrt(self._pivots[:n_positive])
        column = np.concatenate([head, np.zeros(self.idle.shape[1]), vector[n_positive:]])
        return self._backward(column[:, None])[:, 0]

    def times_root(self, vector: Array) -> Array:
        """vector @ R."""
        product = self._free_root_transposed(vector)[:, 0]
        return product - self.idle @ (product @ self.idle)
