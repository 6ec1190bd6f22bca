"""The rows of a fit with some variables changed: their predictors, averages and gradients."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._design.covariates import Change, Part
from ..._design.design import Design
from ..._likelihood.layout import Layout, Slot
from ..._numeric.jet import Jet
from ..._numeric.linalg import cross, times
from ..._numeric.sparse import SparseMatrix
from ..._typing import Array

NO_CHANGE = Change({}, {})


class Value(NamedTuple):
    """Some functions of the parameters, with a row of derivatives for each."""

    estimate: Array
    gradient: Array

    def minus(self, other: Value) -> Value:
        return Value(self.estimate - other.estimate, self.gradient - other.gradient)

    def over(self, other: Value) -> Value:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = self.estimate / other.estimate
            slopes = (self.gradient - ratio[:, None] * other.gradient) / other.estimate[:, None]
        return Value(ratio, slopes)

    def take(self, rows: Array | slice) -> Value:
        return Value(self.estimate[rows], self.gradient[rows])

    @staticmethod
    def stacked(values: list[Value]) -> Value:
        return Value(*map(np.concatenate, zip(*values, strict=True)))


@dataclasses.dataclass(frozen=True)
class Averaging:
    """Sums of rows times their `shares`, within each of `size` groups that `codes` number."""

    shares: Array
    codes: Array | None = None
    size: int = 1

    def of(self, values: Array | float, matrix: Array | None = None) -> Array:
        """Of the values or, as groups by columns, of a matrix whose rows they multiply."""
        weights = self.shares * values
        if matrix is None:
            if self.codes is None:
                return weights.sum()[None]
            return np.bincount(self.codes, weights, self.size)
        if len(matrix) < weights.size:
            return self.of(values)[:, None] * matrix
        if self.codes is None:
            return cross(matrix, weights, None)[None]
        if isinstance(matrix, SparseMatrix):
            groups = SparseMatrix.of(self.codes[:, None], np.ones((weights.size, 1)), self.size)
            return cross(groups, weights, matrix)
        columns = np.arange(weights.size + 1)
        return sparse.csc_matrix((weights, self.codes, columns), (self.size, weights.size)) @ matrix


def _read_by(slot: Slot, design: Design, part: Part) -> Part:
    """The columns that a predictor reads, with their positions among its own coefficients."""
    own = part.positions - (len(design.blocks[slot.block].columns) - slot.positions.size)
    return (
        Part(own, part.matrix)
        if np.all(own >= 0)
        else Part(own[own >= 0], part.matrix[:, own >= 0])
    )


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A design with a `change`. No copy is made of the columns that stay."""

    layout: Layout
    params: Array
    design: Design
    change: Change = NO_CHANGE

    def _matrix(self, slot: Slot) -> Array:
        is_constant = self.design.blocks[slot.block].matrix is None
        return np.ones((1, 1)) if is_constant else slot.stored(self.design)

    def _part(self, slot: Slot, change: Change) -> Part | None:
        part = change.parts.get(slot.block)
        part = part and _read_by(slot, self.design, part)
        return part if part and part.positions.size else None

    def _added_by(self, slot: Slot, change: Change) -> Array | None:
        part = self._part(slot, change)
        offset = change.offsets.get(slot.predictor.offset_block or slot.block)
        if part is None:
            return offset
        added = times(part.matrix, self.params[slot.positions[part.positions]])
        return added if offset is None else added + offset

    @cached_property
    def eta(self) -> dict[str, Array]:
        eta = {name: self.design.vectors[name] for name in self.layout.known}
        for name, slot in self.layout.slots.items():
            coefficients = self.params[slot.positions]
            if part := self._part(slot, self.change):
                coefficients[part.positions] = 0.0
            eta[name] = times(self._matrix(slot), coefficients)
            for more in (slot.offset(self.design), self._added_by(slot, self.change)):
                eta[name] = eta[name] if more is None else eta[name] + more
        return eta

    def gradient(self, slopes: Mapping[str, Array | float], averaging: Averaging) -> Array:
        """Of the averages of a quantity that has these slopes in the predictors."""
        total = np.zeros((averaging.size, self.layout.size))
        for name, slope in slopes.items():
            slot = self.layout.slots[name]
            own = averaging.of(slope, self._matrix(slot))
            if part := self._part(slot, self.change):
                own[:, part.positions] = averaging.of(slope, part.matrix)
            total[:, slot.positions] += own
        return total

    def average(self, jet: Jet, averaging: Averaging) -> Value:
        return Value(averaging.of(jet.value), self.gradient(jet.grad, averaging))

    def slope(self, jet: Jet, direction: Change, averaging: Averaging) -> tuple[Array, Value]:
        """The rate at which a quantity moves in each row, and its averages.

        `direction` has the rates at which the columns and the offsets move.
        """
        slots = {name: self.layout.slots[name] for name in jet.grad}
        found = {name: self._added_by(slot, direction) for name, slot in slots.items()}
        rates = {name: rate for name, rate in found.items() if rate is not None}
        if not rates:
            still = np.zeros(averaging.size), np.zeros((averaging.size, self.layout.size))
            return np.zeros(1), Value(*still)
        rows = np.asarray(sum(rate * jet.grad[name] for name, rate in rates.items()))
        through = {
            other: sum(rate * jet.second(name, other) for name, rate in rates.items())
            for other in slots
        }
        gradient = self.gradient(through, averaging)
        for name, slot in slots.items():
            if part := self._part(slot, direction):
                own = averaging.of(jet.grad[name], part.matrix)
                gradient[:, slot.positions[part.positions]] += own
        return rows, Value(averaging.of(rows), gradient)
