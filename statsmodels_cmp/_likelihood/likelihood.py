"""The sum over rows of a family's log-probabilities, with its gradient and Hessian."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from .._numeric.jet import Jet
from .._numeric.linalg import cross, times
from .._numeric.sparse import SparseMatrix, sort_keys
from .._products import Columns, Sums
from .._typing import Array, Rows
from .._util import row_blocks
from ..families._base import Family

BLOCK_ROWS = 2**17
BLOCK_CELLS = 2**21
LEAST_BLOCK_ROWS = 10_000  # fewer would not repay the kernel's table

Self = TypeVar("Self", bound="Likelihood")


def unit_for(weight: float) -> float:
    """The size of a moderate change in a likelihood whose rows have this typical weight."""
    return weight if 0 < weight < 1e-2 else max(1e-4 * weight, 1.0)


class Term(NamedTuple):
    """A linear predictor's covariates (None for a constant) and offset."""

    matrix: Array | None
    offset: Array | None

    @property
    def width(self) -> int:
        return 1 if self.matrix is None else self.matrix.shape[1]

    @property
    def stored_width(self) -> int:
        return self.matrix.values.shape[1] if isinstance(self.matrix, SparseMatrix) else self.width

    def take(self, rows: Rows) -> Term:
        return Term(*(None if part is None else part[rows] for part in self))

    def trailing(self, width: int) -> Term:
        if self.matrix is None or width == self.width:
            return self
        return Term(self.matrix[:, -width:], self.offset)

    def at(self, coefficients: Array) -> Array:
        eta = np.array(coefficients) if self.matrix is None else times(self.matrix, coefficients)
        return eta if self.offset is None else eta + self.offset


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """Row i contributes weights[i] * log P(lower[i] <= Y <= upper[i]).

    Where every count is exact, `lower` and `upper` are one array. The coefficients of the
    `terms` stand one after another in the vector that the methods take.
    """

    family: Family
    terms: dict[str, Term]
    lower: Array
    upper: Array
    weights: Array | None
    known: dict[str, Array] = dataclasses.field(default_factory=dict, kw_only=True)

    is_sum_over_rows: ClassVar[bool] = True

    @property
    def n_rows(self) -> int:
        return self.lower.size

    @cached_property
    def row_weights(self) -> Array:
        return np.ones(self.n_rows) if self.weights is None else self.weights

    @property
    def total_weight(self) -> float:
        return self.n_rows if self.weights is None else float(self.weights.sum())

    @property
    def unit(self) -> float:
        """1, unless the weights are so small or so large that tolerances must follow them."""
        if self.family.scales_with_response and self.lower.any():
            return unit_for(float((self.row_weights * self.lower)[self.lower > 0].mean()))
        return 1.0 if self.weights is None else unit_for(float(self.weights.mean()))

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([term.width for term in self.terms.values()]).tolist()
        return dict(zip(self.terms, map(slice, [0, *ends], ends), strict=False))

    @cached_property
    def size(self) -> int:
        return sum(term.width for term in self.terms.values())

    def replace(self: Self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def extended(self, kind: type[Self], **more: Any) -> Self:
        """The same rows and terms, as a likelihood of another kind."""
        fields = dataclasses.fields(Likelihood)
        return kind(**{field.name: getattr(self, field.name) for field in fields}, **more)

    def take(self: Self, rows: Rows) -> Self:
        lower = self.lower[rows]
        taken = {id(term): term.take(rows) for term in self.terms.values()}
        return self.replace(
            terms={name: taken[id(term)] for name, term in self.terms.items()},
            lower=lower,
            upper=lower if self.upper is self.lower else self.upper[rows],
            weights=None if self.weights is None else self.weights[rows],
            known={name: values[rows] for name, values in self.known.items()},
        )

    def rough(self: Self) -> Self:
        """The same, perhaps with a Hessian that is cheaper and only guides a search."""
        return self

    def tabulated(self: Self) -> Self:
        """The frequency table, where rows differ in nothing but their counts."""
        varies = any(part is not None for term in self.terms.values() for part in term)
        if varies or self.upper is not self.lower:
            return self
        if self.known:
            return self.distinct()
        counts, place = np.unique(self.lower, return_inverse=True)
        weights = np.bincount(place, self.weights).astype(float)
        return self.replace(lower=counts, upper=counts, weights=weights)

    def distinct(self: Self) -> Self:
        """Each distinct row once, with the weight of all its copies."""
        parts = {
            id(part): part for term in self.terms.values() for part in term if part is not None
        }
        table = np.column_stack(
            [self.lower, self.upper, *map(sort_keys, parts.values()), *self.known.values()]
        )
        _, rows, place = np.unique(table, True, True, axis=0)
        weights = np.bincount(place.ravel(), self.weights).astype(float)
        return self.take(rows).replace(weights=weights)

    def block_rows(self) -> int:
        # A jet's entries grow with the square of the predictors, and its temporaries faster.
        cells = sum(term.stored_width for term in self.terms.values()) or 1
        rows = min(BLOCK_ROWS, BLOCK_CELLS // cells, BLOCK_ROWS * 8 // len(self.terms) ** 3)
        # Each piece of a sparse design ends with products of square matrices, which it must repay.
        return rows if cells == self.size else max(rows, 4 * self.size**2 // len(self.terms))

    def blocks(self: Self) -> Iterator[Self]:
        """The rows in pieces, so that memory stays a small multiple of the design."""
        size = max(self.block_rows(), LEAST_BLOCK_ROWS)
        if self.n_rows <= size:
            return iter([self])
        return (self.take(rows) for rows in row_blocks(self.n_rows, size))

    def predictors(self, coefficients: Array, derivatives: bool = False) -> dict[str, Jet]:
        return {name: Jet(values) for name, values in self.known.items()} | {
            name: Jet(term.at(coefficients[self.slices[name]]), {name: 1.0} if derivatives else {})
            for name, term in self.terms.items()
        }

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        """Each row's log-probability, unweighted."""
        distribution = self.family.distribution(self.predictors(coefficients, derivatives))
        return distribution.log_prob(self.lower, self.upper)

    def value(self, coefficients: Array) -> float:
        return sum(block.total(block.rows(coefficients).value) for block in self.blocks())

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        value, sums = 0.0, Sums(self.size)
        for block in self.blocks():
            rows = block.rows(coefficients, derivatives=True)
            value += block.total(rows.value)
            block.accumulate(rows, block.weights, sums)
        return value, sums.gradient, sums.hessian

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        """The value and the gradient. A likelihood whose Hessian is expensive leaves it out."""
        return self.derivatives(coefficients)[:2]

    def total(self, values: Array) -> float:
        return float((values if self.weights is None else values * self.weights).sum())

    @cached_property
    def columns(self) -> dict[str, Columns]:
        slices = self.slices
        return {name: Columns(term.matrix, slices[name].start) for name, term in self.terms.items()}

    def accumulate(self, rows: Jet, weights: Array | None, sums: Sums) -> None:
        """Add the weighted derivatives of `rows` in the coefficients."""
        sums.add(self.columns, rows.grad, rows.hess, weights, self.n_rows)

    def regress(self, name: str, target: Array | float, weights: Array) -> Array:
        """The coefficients whose predictor is nearest to `target` in weighted least squares."""
        matrix, offset = self.terms[name]
        weighted = weights * (target if offset is None else target - offset)
        if matrix is None:
            return np.array([weighted.sum() / weights.sum()])
        gram = cross(matrix, weights, matrix)
        gram.flat[:: len(gram) + 1] += 1e-13 * gram.trace()
        return np.linalg.solve(gram, cross(matrix, weighted, None))

    def join(self, parts: Mapping[str, Array]) -> Array:
        return np.concatenate([parts[name] for name in self.terms])

    def split(self, coefficients: Array) -> dict[str, Array]:
        return {name: coefficients[where] for name, where in self.slices.items()}
