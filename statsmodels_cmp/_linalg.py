"""Products over the rows of a design: compiled where it is tall and narrow, else by BLAS."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _products
from ._typing import Array

FEW_CELLS = 2000  # BLAS uses one thread, and is quicker to call


def cross(left: Array | None, weights: Array, right: Array | None) -> Any:
    """left' diag(weights) right, where None is a column of ones."""
    if left is None:
        return weights.sum() if right is None else cross(right, weights, None)
    if right is None:
        if left.size <= FEW_CELLS:
            return weights @ left
        return _products.cross(left, weights[:, None], np.broadcast_to(1.0, (len(left), 1)))[:, 0]
    if left.size <= FEW_CELLS or right.shape[1] > _products.NARROW:
        return (left.T * weights) @ right
    return _products.cross(left, weights[:, None], right)


def gram(matrix: Array) -> Array:
    if matrix.size <= FEW_CELLS or matrix.shape[1] > _products.NARROW:
        return matrix.T @ matrix
    return cross(matrix, np.broadcast_to(1.0, len(matrix)), matrix)


def times(matrix: Array, factor: Array) -> Array:
    """matrix @ factor. A matrix comes back stored by columns, as the sums over rows read it."""
    if matrix.size <= FEW_CELLS or (factor.ndim == 2 and factor.shape[1] > _products.NARROW):
        return (factor.T @ matrix.T).T
    if factor.ndim == 1:
        return _products.times(matrix, factor[:, None])[0]
    return _products.times(matrix, factor).T
