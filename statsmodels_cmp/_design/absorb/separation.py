"""The zeros that a log-linear model fits exactly, by running to infinity.

Rows are separated if some sum of effects and columns is zero wherever the count is positive, is
never above zero, and is below zero in them (Correia, Guimaraes and Zylkin 2019).
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize, sparse

from ..._numeric.crossed import Crossed, NormalEquations
from ..._typing import Array
from .within import Within

MOST_DIRECTIONS = 1024
MOST_CELLS = 5 * 10**7


class TooLoose(Exception):
    """The positive counts leave too many directions free for an exact search."""


def _free_directions(crossed: Crossed, matrix: Array, is_positive: Array) -> Array:
    """Columns that span what the model can add to the zeros, without moving any other row."""
    system, zeros = NormalEquations(crossed, 1.0 * is_positive), np.flatnonzero(~is_positive)
    within = Within(system, matrix, list(range(matrix.shape[1])))
    found = np.zeros((zeros.size, 0))
    if within.aliasing.dropped:
        relations = within.aliasing.relations
        found = within.residuals(zeros) @ relations
        sizes = np.abs(np.asarray(matrix[zeros])) @ np.abs(relations)
        found /= np.maximum(np.maximum(sizes, np.abs(found)).max(axis=0), 1e-300)
    rng, width = np.random.default_rng(0), 1
    while crossed.others:  # random directions, until more of them add nothing
        moves = crossed.dummies[zeros] @ system.unseen_part(rng.normal(size=(crossed.size, width)))
        moved = moves[np.abs(moves).max(axis=1) > 1e-6]
        if not moved.size or np.linalg.matrix_rank(moved, 1e-5) < width:
            return np.hstack([found, moves])
        width *= 4
        if width > MOST_DIRECTIONS or width * len(matrix) > MOST_CELLS:
            raise TooLoose
    return found


def separated_rows(crossed: Crossed, matrix: Array, is_positive: Array) -> Array:
    """Every level must have a positive count."""
    separated = np.zeros(is_positive.size, dtype=bool)
    if is_positive.all():
        return separated
    moves = _free_directions(crossed, matrix, is_positive)
    is_moved = np.abs(moves).max(axis=1, initial=0) > 1e-6
    if is_moved.any():
        separated[np.flatnonzero(~is_positive)[is_moved]] = _can_fall(moves[is_moved])
    return separated


def _can_fall(moves: Array) -> Array:
    """The rows that some combination of the columns lowers, while it raises none."""
    left, sizes, _ = np.linalg.svd(moves, full_matrices=False)
    basis = left[:, sizes > 1e-6 * sizes[0]]
    # With some rows as its coordinates the basis is sparse, and mostly of whole numbers.
    pivots = linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    basis = np.linalg.solve(basis[pivots].T, basis.T).T
    basis = np.where(np.abs(basis - np.round(basis)) < 1e-7, np.round(basis), basis) + 0.0
    distinct, place = np.unique(basis, axis=0, return_inverse=True)
    n_rows, width = distinct.shape
    best = optimize.linprog(  # of the falls, each counted up to 1
        np.repeat([0.0, -1.0], [width, n_rows]),
        sparse.hstack([sparse.csr_array(distinct), sparse.eye(n_rows)]),
        np.zeros(n_rows),
        bounds=[(None, None)] * width + [(0, 1)] * n_rows,
    )
    if not best.success:
        raise TooLoose
    return best.x[width:][place.ravel()] > 0.5
