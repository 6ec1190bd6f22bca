"""Columns that are linear combinations of earlier ones: finding, refusing and dropping them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._numeric.linalg import gram, times
from .._numeric.sparse import SparseMatrix, is_mostly_zeros
from .._typing import Array
from .._util import row_blocks
from .columns import check_width, constant_column

DEPENDENT = 1e-11  # what is left of a column, as a share of its size
DISTINCT = 1e-2  # the same, above which a product of the matrix with itself loses few digits
WIDE = 100  # columns, from which products of square matrices begin to cost


class CollinearityError(ValueError):
    """Its message names the columns, and ends with a remedy that every model has."""


class Aliasing(NamedTuple):
    """Of all the `columns`, those `dropped`. On the fitted rows, X @ relations is zero."""

    columns: list[Any]
    dropped: list[Any]
    relations: Array

    def reduce(self, matrix: Array) -> Array:
        """The other columns. A row that breaks a relation has no estimate, and so gets NaN."""
        matrix = np.asarray(matrix)
        with np.errstate(invalid="ignore"):
            gaps, sizes = np.abs(matrix @ self.relations), np.abs(matrix) @ np.abs(self.relations)
        reduced = matrix[:, [name not in self.dropped for name in self.columns]]
        reduced[~np.all(gaps <= 1e-7 * sizes, axis=1)] = np.nan
        return reduced

    def cause(self, k: int) -> str:
        """Why dropped column k is redundant."""
        name = self.dropped[k]
        others = [self.columns[j] for j in np.flatnonzero(self.relations[:, k])]
        others.remove(name)
        return f"{name!r} is " + (
            f"a linear combination of {others}" if others else "zero in every row"
        )


def qr_triangle(blocks: Iterable[Array], width: int) -> Array:
    """Of the matrix whose rows these blocks hold."""
    triangle: Any = np.zeros((width, width))
    for block in blocks:
        triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
    return triangle * np.where(np.diag(triangle) < 0, -1, 1)[:, None]


def _qr_triangle(matrix: Array) -> Array:
    return qr_triangle((matrix[rows] for rows in row_blocks(len(matrix), 2**16)), matrix.shape[1])


def root_of(matrix: Array) -> Array:
    """A square matrix with the same X'X, and with the same columns collinear."""
    if not isinstance(matrix, SparseMatrix):
        return _qr_triangle(matrix)
    squares = gram(matrix)
    sizes = np.sqrt(np.where(np.diag(squares) > 0, np.diag(squares), 1))
    triangle, pivots, rank, _ = lapack.dpstrf(squares / np.outer(sizes, sizes), tol=1e-13)
    triangle = np.triu(triangle)
    triangle[rank:] = 0.0
    return triangle[:, np.argsort(pivots)] * sizes


def find_aliasing(matrix: Array, names: list[Any], dependent: float = DEPENDENT) -> Aliasing:
    """Gram-Schmidt in the order of the columns, so that the later of two is the one to go."""
    triangle, width = _qr_triangle(matrix), len(names)
    sizes, basis = np.linalg.norm(triangle, axis=0), np.zeros((width, width))
    kept: list[int] = []
    for j, rest in enumerate(triangle.T):
        for _ in range(2):  # the second pass removes what rounding left
            rest = rest - (basis[: len(kept)] @ rest) @ basis[: len(kept)]
        if (size := np.linalg.norm(rest)) > dependent * sizes[j]:
            basis[len(kept)] = rest / size
            kept.append(j)
    dropped, relations = np.setdiff1d(np.arange(width), kept), -np.eye(width)
    if kept:
        projected = basis[: len(kept)] @ triangle
        loads = solve_triangular(projected[:, kept], projected[:, dropped])
        loads[np.abs(loads) * sizes[kept, None] <= 1e-8 * sizes[dropped]] = 0.0
        relations[np.ix_(np.array(kept), dropped)] = loads
    return Aliasing(list(names), [names[j] for j in dropped], relations[:, dropped])


def refusal(keyword: str, cause: str, shape: tuple[int, ...]) -> CollinearityError:
    if shape[0] < shape[1]:
        cause += f" (there are {shape[1]} columns but only {shape[0]} rows)"
    return CollinearityError(f"{keyword} has collinear columns: {cause}. Leave one of them out")


def triangle_of(matrix: Array, names: list[Any], keyword: str) -> Array:
    """The upper triangle R with X'X / n = R'R. Collinear columns are refused by name."""
    check_width(len(names), keyword)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = gram(matrix)
    for j in np.flatnonzero(~((np.diag(squares) > 1e-200) & (np.diag(squares) < 1e200))):
        if matrix[:, j].any():  # its coefficient's variance would leave the range of doubles
            raise ValueError(
                f"column {names[j]!r} of {keyword} is past 1e100 or 1e-100; rescale it"
            )
    triangle, failed = lapack.dpotrf(squares)
    if failed or not np.all(np.diag(triangle) ** 2 > 1e-6 * np.diag(squares)):
        # The Gram matrix squares the condition number, so doubtful cases need a QR.
        triangle = _qr_triangle(matrix)
        if np.any(np.diag(triangle) <= DEPENDENT * np.abs(triangle).max(axis=0)):
            raise refusal(keyword, find_aliasing(triangle, names).cause(0), matrix.shape)
    return triangle / np.sqrt(len(matrix))


class Root(NamedTuple):
    """A square matrix R with X'X / n = R'R, and its inverse."""

    matrix: Array
    inverse: Array


def _is_distinct(triangle: Array, columns: Array, least: float = DISTINCT) -> bool:
    return bool(np.all(np.diag(triangle) > least * np.linalg.norm(columns, axis=0)))


def sparsest_root(triangle: Array) -> Root:
    """The triangle itself, unless another order of the columns leaves it mostly zeros.

    The dummies of one factor share no row, so that is so when they come first.
    """
    if len(triangle) > WIDE and _is_distinct(triangle, triangle, 1e-5):
        squares = triangle.T @ triangle
        sizes = np.sqrt(np.diag(squares))
        squares[np.abs(squares) < 1e-13 * np.outer(sizes, sizes)] = 0.0
        order = np.argsort(np.count_nonzero(squares, axis=0), kind="stable")
        own, failed = lapack.dpotrf(squares[np.ix_(order, order)])
        if not failed and is_mostly_zeros(own):
            back = np.ix_(*[np.argsort(order)] * 2)
            return Root(own[back], lapack.dtrtri(own)[0][back])
    return Root(triangle, lapack.dtrtri(triangle)[0] if triangle.size else triangle)


def orthonormal(matrix: Array, triangle: Array, inverse: Array) -> Array:
    """X R^-1. A sparse matrix stays so, unless its columns are nearly collinear when centred."""
    if not isinstance(matrix, SparseMatrix):
        return times(matrix, inverse)
    if _is_distinct(triangle, triangle):
        return matrix.turned(inverse)
    if (constant := constant_column(matrix)) is not None:
        centred, shift = matrix.centred(constant)
        if _is_distinct(triangle, triangle + np.outer(triangle[:, constant], shift)):
            inverse = inverse.copy()
            inverse[constant] -= shift @ inverse
            return centred.turned(inverse)
    return times(matrix, inverse)
