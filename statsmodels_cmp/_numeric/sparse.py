"""A design matrix that is mostly zeros, as the dummies of factors with many levels are."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from .. import _products
from .._typing import Array

FEW_CELLS = 100_000


def is_worth_keeping_sparse(n_rows: int, width: int, entries_in_a_row: int) -> bool:
    """Otherwise the dense products are as quick."""
    is_large = width > _products.NARROW and n_rows * width > FEW_CELLS
    return is_large and 3 * entries_in_a_row <= width


def is_mostly_zeros(matrix: Array) -> bool:
    """So that scipy's sparse products are quicker than BLAS's."""
    return bool(12 * np.count_nonzero(matrix) < matrix.size)


class SparseMatrix(NDArrayOperatorsMixin):
    """Row i has values[i, k] in column positions[i, k]. The whole is then multiplied by `turn`.

    It stands in for an array. Choosing rows or columns, and the products that a fit needs, work
    on the entries. Anything else gets the dense matrix, which is then made once.
    """

    ndim, dtype = 2, np.dtype(float)

    def __init__(self, positions: Array, values: Array, width: int, turn: Array | None) -> None:
        self.positions = np.ascontiguousarray(positions, dtype=np.intc)
        self.values, self.width, self.turn = np.ascontiguousarray(values, dtype=float), width, turn
        self.shape = len(values), width if turn is None else turn.shape[1]
        self.size = self.shape[0] * self.shape[1]

    @classmethod
    def of(cls, positions: Array, values: Array, width: int) -> Array:
        """Checked, since the compiled loops trust the positions."""
        is_inside = positions.min(initial=0) >= 0 and positions.max(initial=0) < width
        if positions.shape != values.shape or not is_inside:
            raise ValueError(f"the entries do not fit a matrix of {width} columns")
        return cast(Array, cls(positions, values, width, None))

    @cached_property
    def dense(self) -> Array:
        if self.turn is not None:
            product = self.compressed() @ self.turn
            return (
                product.toarray(order="F")
                if sparse.issparse(product)
                else np.asfortranarray(product)
            )
        return self.compressed().toarray(order="F")

    def compressed(self) -> sparse.csr_array:
        """The entries, before any turn."""
        starts = np.arange(len(self) + 1) * self.values.shape[1]
        parts = self.values.ravel(), self.positions.ravel(), starts
        return sparse.csr_array(parts, shape=(len(self), self.width))

    def times(self, factor: Array) -> Array:
        if len(factor) != self.shape[1]:
            raise ValueError(f"{len(factor)} coefficients do not suit {self.shape[1]} columns")
        factor = np.ascontiguousarray(factor if self.turn is None else self.turn @ factor, float)
        if factor.ndim == 1:
            return _products.sparse_times(self.positions, self.values, factor)
        return self.compressed() @ factor

    def cross(self, weights: Array, other: Array | SparseMatrix | None) -> Array:
        """self' diag(weights) other, where None is a column of ones."""
        weights = np.broadcast_to(np.asarray(weights, dtype=float), len(self))
        if other is None:
            product: Array = np.zeros(self.width)
            _products.add_sparse_sums(self.positions, self.values, weights, product)
        elif not isinstance(other, SparseMatrix):
            product = self.compressed().T @ (other * weights[:, None])
        elif len(other) != len(self):
            raise ValueError(f"{len(other)} rows do not suit {len(self)}")
        else:
            product, is_square = np.zeros((self.width, other.width)), other is self
            _products.add_sparse_cross(
                self.positions, self.values, weights, other.positions, other.values, is_square,
                product,
            )  # fmt: skip
            product = product + product.T if is_square else product
            product = product if other.turn is None else product @ other.turn
        return product if self.turn is None else self.turn.T @ product

    def turned(self, turn: Array) -> Array:
        """self @ turn, with the product put off."""
        turn = turn if self.turn is None else self.turn @ turn
        turn = sparse.csr_array(turn) if is_mostly_zeros(turn) else turn
        return cast(Array, SparseMatrix(self.positions, self.values, self.width, turn))

    def centred(self, constant: int) -> tuple[SparseMatrix, Array]:
        """With mean 0 in the columns that every row stores, and the multiple of the `constant`
        column that was added to each."""
        first, shift = self.positions[0], np.zeros(self.width)
        means = np.zeros(first.size)
        for k in np.flatnonzero((self.positions[:64] == first).all(axis=0) & (first != constant)):
            if np.all(self.positions[:, k] == first[k]):
                means[k] = self.values[:, k].mean()
                shift[first[k]] -= means[k] / self[0][constant]
        return SparseMatrix(self.positions, self.values - means, self.width, None), shift

    def columns_not_finite(self) -> Array:
        return np.unique(self.positions[~np.isfinite(self.values)])

    def _columns(self, chosen: Array) -> Any:
        if np.array_equal(chosen, np.arange(self.shape[1])):
            return self
        if not np.ndim(chosen) and self.turn is None:
            return np.where(self.positions == chosen, self.values, 0.0).sum(axis=1)
        if self.turn is not None or not 0 < np.unique(chosen).size == chosen.size:
            picks = np.eye(self.shape[1])[:, chosen]
            return self.turned(picks) if np.ndim(chosen) else self.times(picks)
        places = np.full(self.width, -1, dtype=np.intc)
        places[chosen] = np.arange(chosen.size)
        positions = places[self.positions]
        values = np.where(positions < 0, 0.0, self.values)
        return SparseMatrix(np.maximum(positions, 0), values, chosen.size, None)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return self[[key]].dense[0]
        if isinstance(key, tuple):
            is_by_column = len(key) == 2 and isinstance(key[0], slice) and key[1] is not None
            if not is_by_column or np.ndim(key[1]) > 1:
                return self.dense[key]
            return self[key[0]]._columns(np.arange(self.shape[1])[key[1]])
        if not isinstance(key, slice) and np.ndim(key) != 1:
            return self.dense[key]
        return SparseMatrix(self.positions[key], self.values[key], self.width, self.turn)

    def __len__(self) -> int:
        return self.shape[0]

    def __matmul__(self, factor: Any) -> Array:
        factor = np.asarray(factor)
        return self.times(factor) if factor.ndim <= 2 else self.dense @ factor

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.dense.astype(dtype or float, copy=bool(copy))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, SparseMatrix) for target in options.get("out", ())):
            return NotImplemented
        arrays = (part.dense if isinstance(part, SparseMatrix) else part for part in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self.dense, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseMatrix, (self.positions, self.values, self.width, self.turn)


def sort_keys(matrix: Array) -> Array:
    """Columns that tell the same rows apart, and that `np.lexsort` puts in the same order."""
    if not isinstance(matrix, SparseMatrix):
        return matrix
    places = np.where(matrix.values == 0, 0, matrix.positions + 1)
    order = np.argsort(places, axis=1, kind="stable")
    places, values = (np.take_along_axis(own, order, 1) for own in (places, matrix.values))
    return np.stack([values, places * np.sign(values)], axis=2).reshape(len(matrix), -1)


def entries_of(matrix: Any) -> tuple[Array, Array]:
    """The positions and values of each row's entries, padded with zeros to the longest row."""
    rows = sparse.csr_array(matrix, dtype=float)
    lengths = np.diff(rows.indptr)
    is_entry = np.arange(max(lengths.max(initial=0), 1)) < lengths[:, None]
    positions, values = np.zeros(is_entry.shape, dtype=np.intc), np.zeros(is_entry.shape)
    positions[is_entry], values[is_entry] = rows.indices, rows.data
    return positions, values


def from_scipy(matrix: Any) -> Array:
    rows, (n_rows, width) = sparse.csr_array(matrix, dtype=float), matrix.shape
    if is_worth_keeping_sparse(n_rows, width, np.diff(rows.indptr).max(initial=0)):
        return SparseMatrix.of(*entries_of(rows), width)
    return rows.toarray()


def to_state(matrix: Array | None) -> Any:
    """Plain data, for a stored fit."""
    if isinstance(matrix, SparseMatrix):
        return {"positions": matrix.positions, "values": matrix.values, "width": matrix.width}
    return matrix


def from_state(state: Any) -> Array | None:
    return SparseMatrix.of(**state) if isinstance(state, dict) else state
