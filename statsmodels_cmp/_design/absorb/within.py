"""What is left of some columns when absorbed effects have explained all that they can."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._numeric.crossed import NormalEquations
from ..._numeric.linalg import times
from ..._numeric.sparse import SparseMatrix
from ..._typing import Array
from ..._util import row_blocks
from ..collinearity import Aliasing, CollinearityError, find_aliasing, qr_triangle

SPANNED = 1e-10  # what is left of a column that the effects span, as a share of its size


class Within:
    """The residuals of `matrix` are matrix - D @ effects. The `system` has weights of 0 or 1."""

    def __init__(self, system: NormalEquations, matrix: Array, names: list[Any]) -> None:
        self.system, self.matrix = system, matrix
        crossed, weights = system.crossed, system.weights
        self.effects = system.solve(crossed.sums(weights, matrix))
        if isinstance(matrix, SparseMatrix):
            fitted = crossed.sums(weights, crossed.dummies @ self.effects)
            self.effects += system.solve(crossed.sums(weights, matrix) - fitted)
        else:  # a second pass removes what rounding left of a large mean
            self.effects += system.solve(crossed.sums(weights, self.residuals(slice(None))))
        triangle = qr_triangle(self._weighted_blocks(), len(names))
        explained = np.sqrt(np.abs(system.totals @ self.effects**2))
        triangle[:, np.linalg.norm(triangle, axis=0) <= SPANNED * explained] = 0.0
        self._triangle, self.aliasing = triangle, Aliasing(names, [], np.zeros((len(names), 0)))
        if np.any(np.diag(triangle) <= 1e-6 * np.linalg.norm(triangle, axis=0)):
            self.aliasing = find_aliasing(triangle, names, 1e-8)

    def residuals(self, rows: slice | Array) -> Array:
        return np.asarray(self.matrix[rows]) - self.system.crossed.dummies[rows] @ self.effects

    def _weighted_blocks(self) -> Iterator[Array]:
        for rows in row_blocks(len(self.matrix), 2**16):
            yield self.residuals(rows) * self.system.weights[rows, None]

    def cause(self, k: int) -> str:
        """Why dropped column k is redundant."""
        name, relation = self.aliasing.dropped[k], self.aliasing.relations[:, k]
        others = [self.aliasing.columns[j] for j in np.flatnonzero(relation)]
        others.remove(name)
        return f"{name!r} is a linear combination of the absorbed effects" + (
            f" and {others}" if others else ", as it would be if it were constant within levels"
        )

    def triangle(self) -> Array:
        """The upper triangle R of the residuals, with X'X / n = R'R."""
        if self.aliasing.dropped:
            raise CollinearityError(f"exog has collinear columns: {self.cause(0)}. Leave it out")
        return self._triangle / np.sqrt(len(self.matrix))

    def orthonormal(self, inverse: Array) -> Array:
        """The residuals times R^-1. A sparse matrix keeps its zeros, and so its means."""
        if not self.matrix.size:
            return self.matrix
        if isinstance(self.matrix, SparseMatrix):
            return self.matrix.turned(inverse)
        return times(self.residuals(slice(None)), inverse)
