"""The zeros that a log-linear model fits exactly, by running to infinity.

Rows are separated if some sum of effects and columns is zero wherever the count is positive, is
never above zero, and is below zero in them (Correia, Guimaraes and Zylkin 2019).
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.csgraph import connected_components

from ..._numeric.crossed import Crossed, NormalEquations
from ..._typing import Array
from .within import Within

MOST_DIRECTIONS = 256
MOST_CELLS = 5 * 10**7


class TooLoose(Exception):
    """The positive counts leave too many directions free for a complete search."""


class Separation(NamedTuple):
    rows: Array
    is_complete: bool = True


def separated_rows(crossed: Crossed, matrix: Array, is_positive: Array) -> Separation:
    """Every level must have a positive count."""
    separated, zeros = np.zeros(is_positive.size, dtype=bool), np.flatnonzero(~is_positive)
    if not zeros.size:
        return Separation(separated)
    system = NormalEquations(crossed, 1.0 * is_positive)
    moves = _moves_of_columns(system, matrix, zeros)
    effects_move = crossed.others and _is_moved(_moves_of_effects(system, zeros, 1)).any()
    if effects_move:
        for pair in itertools.combinations(range(len(crossed.sizes)), 2):
            separated |= _separated_by_pair(crossed, pair, is_positive)
        if not moves.size and len(crossed.sizes) == 2:
            return Separation(separated)
        zeros, moves = zeros[~separated[zeros]], moves[~separated[zeros]]
    try:
        if effects_move:
            moves = np.hstack([moves, _all_moves_of_effects(system, zeros)])
        if (is_moved := _is_moved(moves)).any():
            separated[zeros[is_moved]] = _can_fall(moves[is_moved])
    except TooLoose:
        return Separation(separated, is_complete=False)
    return Separation(separated)


def _is_moved(moves: Array) -> Array:
    return np.asarray(np.abs(moves).max(axis=1, initial=0) > 1e-6)


def _separated_by_pair(crossed: Crossed, pair: tuple[int, int], is_positive: Array) -> Array:
    """A positive count ties two levels together, and a zero only orders them. So a zero can fall
    unless it lies on a cycle."""
    one, other = (crossed.positions[:, j] for j in pair)
    ends = np.append(one, other[is_positive]), np.append(other, one[is_positive])
    links = sparse.coo_array((np.ones(ends[0].size, dtype=bool), ends), (crossed.size,) * 2)
    labels = connected_components(links, connection="strong")[1]
    return labels[one] != labels[other]


def _moves_of_columns(system: NormalEquations, matrix: Array, zeros: Array) -> Array:
    """What columns and effects together can add to the zeros, without moving a positive count."""
    within = Within(system, matrix, list(range(matrix.shape[1])))
    if not within.aliasing.dropped:
        return np.zeros((zeros.size, 0))
    moves = within.residuals(zeros) @ within.aliasing.relations
    sizes = np.abs(np.asarray(matrix[zeros])) @ np.abs(within.aliasing.relations)
    return moves / np.maximum(np.maximum(sizes, np.abs(moves)).max(axis=0), 1e-300)


def _moves_of_effects(system: NormalEquations, zeros: Array, count: int) -> Array:
    """The same for the effects alone, in some random directions."""
    effects = np.random.default_rng(0).normal(size=(system.crossed.size, count))
    return system.crossed.dummies[zeros] @ system.unseen_part(effects)


def _all_moves_of_effects(system: NormalEquations, zeros: Array) -> Array:
    """Ever more directions, until some of them add nothing."""
    count = 4
    while count <= MOST_DIRECTIONS and count * len(system.weights) <= MOST_CELLS:
        moves = _moves_of_effects(system, zeros, count)
        moved = moves[_is_moved(moves)]
        if not moved.size or np.linalg.matrix_rank(moved, 1e-5) < count:
            return moves
        count *= 4
    raise TooLoose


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
