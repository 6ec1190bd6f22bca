"""Products over the rows of a design: compiled where it is tall and narrow, else by BLAS."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from .. import _products
from .._typing import Array
from .._util import row_blocks
from .sparse import SparseMatrix, is_mostly_zeros

FEW_CELLS = 2000  # BLAS uses one thread, and is quicker to call


def _suits_blas(matrix: Array) -> bool:
    """A wide design leaves all its products to BLAS, so that two thread pools do not compete."""
    return matrix.size <= FEW_CELLS or matrix.shape[1] > _products.NARROW


def cross(left: Array | None, weights: Array, right: Array | None) -> Any:
    """left' diag(weights) right, where None is a column of ones."""
    if isinstance(left, SparseMatrix):
        return left.cross(weights, right)
    if isinstance(right, SparseMatrix):
        return right.cross(weights, left).T
    if left is None:
        return weights.sum() if right is None else cross(right, weights, None)
    if right is None:
        if _suits_blas(left):
            return weights @ left
        return _products.cross(left, weights[:, None], np.broadcast_to(1.0, (len(left), 1)))[:, 0]
    if _suits_blas(left) or _suits_blas(right):
        return (left.T * weights) @ right
    return _products.cross(left, weights[:, None], right)


def gram(matrix: Array) -> Array:
    if _suits_blas(matrix) and not isinstance(matrix, SparseMatrix):
        return matrix.T @ matrix
    return cross(matrix, np.broadcast_to(1.0, len(matrix)), matrix)


def column_lengths(matrix: Array) -> Array:
    if isinstance(matrix, SparseMatrix):
        return np.sqrt(np.diag(gram(matrix)))
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix))


def times(matrix: Array, factor: Array) -> Array:
    """matrix @ factor. A matrix comes back stored by columns, as the sums over rows read it."""
    if isinstance(matrix, SparseMatrix):
        return matrix.times(factor)
    if _suits_blas(matrix):
        return (factor.T @ matrix.T).T
    if factor.ndim == 1:
        return _products.times(matrix, factor[:, None])[0]
    return _products.times(matrix, factor).T


def congruent(factor: Array, matrix: Array) -> Array:
    """factor @ matrix @ factor'."""
    if len(factor) > _products.NARROW and is_mostly_zeros(factor):
        factor = sparse.csr_array(factor)
    return factor @ matrix @ factor.T


def squared_lengths(matrix: Array, factor: Array) -> Array:
    """Of the rows of matrix @ factor, which for a sparse matrix is never made whole."""
    if not isinstance(matrix, SparseMatrix):
        product = times(matrix, factor)
        return np.einsum("ij,ij->i", product, product)
    factor = factor if matrix.turn is None else matrix.turn @ factor
    rows = matrix.compressed()
    parts = (rows[own] @ factor for own in row_blocks(len(matrix), 2**18 // factor.shape[1]))
    return np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts])


def solve_definite(matrix: Array, vector: Array) -> tuple[Array, bool]:
    """The solution, and whether the matrix failed to be positive definite."""
    if len(matrix) <= _products.NARROW:
        _, solution, failed = lapack.dposv(matrix, vector)
        return solution, bool(failed)
    try:  # scipy's LAPACK has threads of its own, which would wait on numpy's
        triangle = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return vector, True
    if vector.ndim > 1:
        return np.linalg.solve(matrix, vector), False
    return blas.dtrsv(triangle.T, blas.dtrsv(triangle.T, vector, trans=1)), False


def exceeds(matrix: Array, least: float) -> bool:
    """Whether every eigenvalue of a symmetric matrix does."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix - least * np.eye(len(matrix)))).all())
    except np.linalg.LinAlgError:
        return False


def log_determinant(matrix: Array) -> tuple[float, Array]:
    """With R such that R R' is the inverse. Both are NaN unless the matrix is positive definite."""
    if not matrix.size:
        return 0.0, matrix
    try:
        triangle = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.nan, np.full_like(matrix, np.nan)
    is_small = len(matrix) <= _products.NARROW
    inverse = lapack.dtrtri(triangle, lower=True)[0] if is_small else np.linalg.inv(triangle)
    return 2 * float(np.log(triangle.diagonal()).sum()), inverse.T
