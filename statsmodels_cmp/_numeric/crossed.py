"""Weighted least squares on the dummies of factors with very many levels.

The levels of one factor share no row, so its block of D'WD is diagonal. The largest factor is
eliminated in that way. What remains for the others is solved by conjugate gradients. Where levels
are so thinly linked that those crawl, a sparse factor has little fill, and takes over.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from .. import _products
from .._typing import Array, Rows
from .cholesky import Cholesky
from .linalg import cross
from .pattern import MOST_ENTRIES, Pattern, TooMuchFill
from .sparse import SparseMatrix

RIDGE = 1e-11  # holds still the sums of effects that move no row, such as a constant passed on
RESIDUAL = 1e-7  # where conjugate gradients stop; a quadratic form errs by its square
PATIENCE = 150  # steps of conjugate gradients, before the factor is tried
MOST_FILL = 20  # entries of that factor, for each of the matrix
MOST_FOR_EXACT_RANK = 4000  # levels outside the largest factor


class _Cells:
    """The places in a sparse matrix to which each row of the data adds its weight."""

    def __init__(self, pairs: Iterable[tuple[Array, Array]], shape: tuple[int, int]) -> None:
        keys = [down.astype(np.int64) * shape[1] + across for down, across in pairs]
        cells, place = _distinct(
            np.concatenate([np.zeros(0, np.int64), *keys]), shape[0] * shape[1]
        )
        self.place, self.copies, self.shape = place.astype(np.intc), len(keys), shape
        rows, columns = np.divmod(cells, max(shape[1], 1))
        self.columns = columns.astype(np.intc)
        self.starts = np.searchsorted(rows, np.arange(shape[0] + 1)).astype(np.intc)

    def matrix(self, weights: Array) -> sparse.csr_array:
        sums = np.bincount(self.place, np.tile(weights, self.copies), self.columns.size)
        return sparse.csr_array((sums, self.columns, self.starts), self.shape, dtype=float)


def _distinct(keys: Array, limit: int) -> tuple[Array, Array]:
    """The keys that occur, in order, and the place of each key among them."""
    if limit > 4 * keys.size:
        return np.unique(keys, return_inverse=True)
    occurs = np.zeros(limit, dtype=bool)
    occurs[keys] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[keys]


class Crossed:
    """Factors, given as `codes` by rows. A level without rows is allowed, and gets no effect.

    A vector of effects has the levels of factor j at `slices[j]`.
    """

    def __init__(self, codes: Array, sizes: Sequence[int]) -> None:
        self.codes, self.sizes, self.size = codes, list(sizes), sum(sizes)
        self.slices = slices_of(sizes)
        self.largest, *self.others = np.argsort([own.start for own in self.slices]).tolist()
        self.positions = codes + np.array([own.start for own in self.slices], dtype=np.intc)
        self.dummies = SparseMatrix.of(self.positions, np.ones(codes.shape), self.size)

    def take(self, rows: Rows) -> Crossed:
        return Crossed(self.codes[rows], self.sizes)

    def sums(self, values: Array, matrix: Array | None = None) -> Array:
        """Within each level: of the values, or of a matrix whose rows they multiply."""
        return cross(self.dummies, values, matrix)

    @cached_property
    def cells(self) -> tuple[_Cells, _Cells]:
        """Of the largest factor against the others, and of the others against one another."""
        first, n_first = self.codes[:, self.largest], self.sizes[self.largest]
        rest, n_rest = [self.positions[:, j] - n_first for j in self.others], self.size - n_first
        return (
            _Cells(((first, own) for own in rest), (n_first, n_rest)),
            _Cells(itertools.permutations(rest, 2), (n_rest, n_rest)),
        )

    @cached_property
    def pattern(self) -> tuple[Pattern, Array] | None:
        """Of D'WD, with the places of its cells; None if its factor would be large."""
        links = NormalEquations(self, np.ones(len(self.codes))).whole()
        try:
            pattern = Pattern(links, most=min(MOST_FILL * links.nnz, MOST_ENTRIES))
        except TooMuchFill:
            return None
        return pattern, pattern.places(links.row, links.col)

    @cached_property
    def is_present(self) -> Array:
        return self.sums(np.ones(1)) > 0

    def components(self, one: int, other: int) -> Array:
        """A label for each level, which those of two factors share if rows connect them."""
        pairs = self.positions[:, one], self.positions[:, other]
        if len(self.sizes) == 2:  # their cells are known, and fewer
            cells, n_first = self.cells[0], self.sizes[self.largest]
            starts = np.pad(cells.starts, (0, self.size - n_first), "edge")
            parts = np.ones(cells.columns.size), cells.columns + n_first, starts
            return connected_components(sparse.csr_array(parts, (self.size,) * 2), False)[1]
        links = sparse.coo_array((np.ones(len(self.codes), bool), pairs), (self.size, self.size))
        return connected_components(links, directed=False)[1]

    @cached_property
    def rank(self) -> int:
        """For three or more factors that are all large it is an upper bound, from their pairs."""
        n_first, present = self.sizes[self.largest], self.is_present
        if len(self.others) > 1 and self.size - n_first <= MOST_FOR_EXACT_RANK:
            system = NormalEquations(self, np.ones(len(self.codes)))
            reduced = system.reduced() / np.sqrt(np.outer(system.diagonal, system.diagonal))
            rest = present[n_first:]
            pivoted = linalg.lapack.dpstrf(reduced[np.ix_(rest, rest)], tol=1e-8)
            return int(present[:n_first].sum()) + pivoted[2] * bool(pivoted[0][0, 0] > 1e-4)
        order, redundant = [self.largest, *self.others], 0
        for k, j in enumerate(self.others, 1):
            own = self.slices[j]
            redundant += max(
                np.unique(self.components(j, other)[own][present[own]]).size for other in order[:k]
            )
        return int(present.sum()) - redundant

    def identified(self, effects: Array) -> Array:
        """The same sums, with a zero for each later factor's first level in each connected set."""
        effects, first = effects.copy(), self.slices[0]
        for j, own in list(enumerate(self.slices))[1:]:
            labels, shifts = self.components(0, j), np.zeros(self.size)
            sets, references = np.unique(labels[own], return_index=True)
            shifts[sets] = effects[own][references]
            effects[own] -= shifts[labels[own]]
            effects[first] += shifts[labels[first]]
        return effects

    def singletons(self, frequencies: Array) -> Array:
        """The rows that are alone in a level, or become so as such rows are taken away."""
        alone = np.zeros(len(self.codes), dtype=bool)
        while True:
            is_single = self.sums(frequencies * ~alone) == 1
            if not is_single.any():
                return alone
            found = is_single[self.positions].any(axis=1) & (frequencies == 1) & ~alone
            if not found.any():
                return alone
            alone |= found


def slices_of(sizes: Sequence[int]) -> list[slice]:
    """The larger factors come first in a vector of effects."""
    slices, start = {}, 0
    for j in sorted(range(len(sizes)), key=lambda j: -sizes[j]):
        slices[j], start = slice(start, start + sizes[j]), start + sizes[j]
    return [slices[j] for j in range(len(sizes))]


class NormalEquations:
    """D'WD. Single weights may be negative; a matrix that is indefinite raises LinAlgError."""

    def __init__(self, crossed: Crossed, weights: Array) -> None:
        self.crossed, self.weights, self.totals = crossed, weights, crossed.sums(weights)
        if not np.all(self.totals >= 0):
            raise np.linalg.LinAlgError("a level has negative weight")
        self.n_first = crossed.sizes[crossed.largest]
        first, rest = np.split(np.where(self.totals > 0, self.totals, 1.0), [self.n_first])
        self.inverse, self.diagonal = 1 / first[:, None], rest * (1 + RIDGE)
        self.between, self.among = (cells.matrix(weights) for cells in crossed.cells)
        self._factor: Cholesky | None = None

    def whole(self) -> sparse.coo_array:
        """Its cells are the same for any weights."""
        between, among, shift = self.between.tocoo(), self.among.tocoo(), self.n_first
        levels = np.arange(self.crossed.size)
        rows = levels, between.row, between.col + shift, among.row + shift
        columns = levels, between.col + shift, between.row, among.col + shift
        values = 1 / self.inverse[:, 0], self.diagonal, between.data, between.data, among.data
        cells = np.concatenate(rows), np.concatenate(columns)
        return sparse.coo_array((np.concatenate(values), cells), (levels.size,) * 2)

    def reduced(self) -> Array:
        """The equations of the other factors, once the largest is eliminated."""
        explained = self.between.T @ self.between.multiply(self.inverse)
        return np.diag(self.diagonal) + (self.among - explained).toarray()

    def solve(self, sums: Array, residual: float = RESIDUAL) -> Array:
        """The effects whose weighted sums by level are these: a vector, or columns of them."""
        first, rest = np.split(sums.reshape(len(sums), -1), [self.n_first])
        effects = self.inverse * first
        if rest.size:
            solved = (first * effects).sum(axis=0)
            columns = zip((rest - self.between.T @ effects).T.copy(), solved, strict=True)
            rest = np.column_stack([self._iterated(*own, residual) for own in columns])
            effects -= self.inverse * (self.between @ rest)
        return np.vstack([effects, rest]).reshape(sums.shape)

    def _iterated(self, rest: Array, solved: float, residual: float) -> Array:
        """By conjugate gradients. `solved` is the squared size of the part that was eliminated."""
        between, weights = self.between, -self.inverse[:, 0]
        cells = self.crossed.cells[0]
        solution, direction = np.zeros_like(rest), rest / self.diagonal
        size = rest @ direction
        enough = residual**2 * (size + solved)
        for step in range(10 * rest.size + 200):
            if size <= enough:
                return solution
            if step == PATIENCE and self.crossed.pattern is not None:
                pattern, places = self.crossed.pattern
                self._factor = Cholesky(pattern, pattern.entries(places, self.whole().data))
            if self._factor is not None:
                return (
                    solution + self._factor.solve(np.pad(rest, (self.n_first, 0)))[self.n_first :]
                )
            image = self.diagonal * direction + self.among @ direction
            _products.add_sandwich_times(
                cells.starts, cells.columns, between.data, weights, direction, image
            )
            if not (curvature := direction @ image) > 0:
                break
            solution += size / curvature * direction
            rest = rest - size / curvature * image
            size, last = rest @ (scaled := rest / self.diagonal), size
            direction = scaled + size / last * direction
        raise np.linalg.LinAlgError("the equations of the effects could not be solved")

    def residuals(self, matrix: Array) -> Array:
        """Of the regression of each column on the dummies."""
        return matrix - self.crossed.dummies @ self.solve(self.crossed.sums(self.weights, matrix))

    def unseen_part(self, effects: Array) -> Array:
        """What is left of these columns of effects, when all that moves a weighted row is gone."""
        for _ in range(2):  # the second pass removes what the ridge left
            moves = self.crossed.dummies @ effects
            effects = effects - self.solve(self.crossed.sums(self.weights, moves))
        return effects
