"""Which parameter belongs to which linear predictor: the one place that counts and names them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._design.design import Design
from .._numeric.linalg import times
from .._numeric.sparse import SparseMatrix
from .._typing import Array
from ..families._predictors import Predictor


@dataclasses.dataclass(frozen=True)
class Slot:
    """A linear predictor, and the position of each of its coefficients.

    With fewer coefficients than the block has columns, it reads the last ones.
    """

    predictor: Predictor
    positions: Array

    @property
    def block(self) -> str:
        return self.predictor.block

    def offset(self, design: Design) -> Array | None:
        return design.offset(self.predictor.offset_block or self.block)

    def matrix(self, design: Design) -> Array:
        return np.asarray(self.stored(design))

    def stored(self, design: Design) -> Array:
        """The same, but sparse where its block is."""
        return design.blocks[self.block].stored(design.n_rows)[:, -self.positions.size :]


@dataclasses.dataclass(frozen=True)
class Layout:
    """A parameter that stands in several slots is shared among their predictors.

    The `known` row vectors of the design stand beside the predictors, with no parameters. `effects`
    gives any absorbed effects, at their best for the parameters.
    """

    names: list[Any]
    slots: dict[str, Slot]
    known: tuple[str, ...] = ()
    effects: Callable[[Array], Array] | None = None

    @classmethod
    def build(
        cls, predictors: Iterable[tuple[str, Predictor, list[Any]]], shared: Collection[Any] = ()
    ) -> Layout:
        """From (key, predictor, parameter names). Only names in `shared` may recur."""
        position: dict[Any, int] = {}
        slots = {}
        for key, predictor, names in predictors:
            for name in names:
                if name in position and name not in shared:
                    raise ValueError(f"two parameters would be named {name!r}; rename a column")
                position.setdefault(name, len(position))
            slots[key] = Slot(predictor, np.array([position[name] for name in names], dtype=int))
        return cls(list(position), slots)

    @classmethod
    def of(cls, predictors: Mapping[str, Predictor], design: Design) -> Layout:
        return cls.build(
            (key, predictor, predictor.names(design.blocks[predictor.block].columns))
            for key, predictor in predictors.items()
        )

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def expansion(self) -> Array:
        """The parameter behind each coefficient, predictor after predictor."""
        return np.concatenate([slot.positions for slot in self.slots.values()])

    @property
    def gather(self) -> Array:
        """Coefficients by parameters: it sums derivatives over a shared parameter's uses."""
        return np.eye(self.size)[self.expansion]

    def predictors(self, design: Design, params: Array) -> dict[str, Array]:
        """Each linear predictor: a vector over rows, or one value. NaN without its block."""
        values = {name: design.vectors.get(name, np.full(1, np.nan)) for name in self.known}
        for predictor, slot in self.slots.items():
            if slot.block not in design.blocks:
                values[predictor] = np.full(1, np.nan)
                continue
            eta, offset = params[slot.positions], slot.offset(design)
            if design.blocks[slot.block].matrix is not None:
                eta = times(slot.stored(design), eta)
            values[predictor] = eta if offset is None else eta + offset
        if self.effects is not None and design.absorbed is not None:
            values["main"] = values["main"] + design.absorbed.summed(
                self.effects(params), design.vectors
            )
        return values

    def is_sparse(self, design: Design) -> bool:
        return any(isinstance(block.matrix, SparseMatrix) for block in design.blocks.values())

    def sparse_by_parameter(self, design: Design, slopes: dict[str, Array]) -> sparse.csr_array:
        """`by_parameter` for one slope in each row, with the design's zeros left out."""
        parts = []
        for predictor, slot in self.slots.items():
            matrix = slot.stored(design)
            rows = (
                matrix.compressed()
                if isinstance(matrix, SparseMatrix)
                else sparse.csr_array(matrix)
            )
            parts.append(rows.multiply(slopes[predictor][:, None]))
        return sparse.hstack(parts, "csr") @ sparse.csr_array(self.gather)

    def by_parameter(self, design: Design, slopes: dict[str, Any]) -> Array:
        """Row-wise derivatives in the predictors as derivatives in the parameters.

        A slope has shape (rows, ...), and the result (rows, ..., parameters).
        """
        shape = np.broadcast_shapes(*(np.shape(slope) for slope in slopes.values()), (1,))
        result = np.zeros((design.n_rows, *shape[1:], self.size))
        for predictor, slope in slopes.items():
            slot = self.slots[predictor]
            if slot.block in design.blocks:
                matrix = np.expand_dims(slot.matrix(design), tuple(range(1, len(shape))))
                result[..., slot.positions] += np.asarray(slope)[..., None] * matrix
        return result
