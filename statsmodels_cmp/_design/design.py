"""The checked data of a model: one matrix for each block, and one vector for each row keyword."""

from __future__ import annotations

import dataclasses
import weakref
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from .._numeric import sparse
from .._numeric.crossed import Crossed, NormalEquations
from .._numeric.linalg import cross
from .._typing import Array, Rows
from . import columns
from .absorb.factors import Absorbed
from .absorb.within import Within
from .collinearity import Aliasing, Root, orthonormal, sparsest_root, triangle_of
from .factors import Columns
from .formula import Formula
from .groups import Groups
from .random.terms import RandomTerm

CONSTANT = "constant"  # the block of the predictors that take no covariates


def matrix_keyword(block: str) -> str:
    return "exog" if block == "main" else f"exog_{block}"


def offset_keyword(block: str) -> str:
    return "offset" if block == "main" else f"offset_{block}"


@dataclasses.dataclass(eq=False)
class Block:
    """The covariates of a linear predictor. `matrix` is None for a lone column of ones."""

    matrix: Array | None
    columns: list[Any]
    formula: Formula | None = None

    def stored(self, n_rows: int) -> Array:
        """The matrix, which may be a `SparseMatrix`."""
        return np.ones((n_rows, 1)) if self.matrix is None else self.matrix

    def dense(self, n_rows: int) -> Array:
        return np.asarray(self.stored(n_rows))

    def take(self, rows: Rows) -> Block:
        return Block(None if self.matrix is None else self.matrix[rows], self.columns, self.formula)

    def constant_name(self) -> Any:
        """Of the column that is constant, or None. Without rows, it is known by its name."""
        if self.matrix is None:
            return self.columns[0]
        if not len(self.matrix):
            return next((name for name in self.columns if name in ("const", "Intercept")), None)
        position = columns.constant_column(self.matrix)
        return None if position is None else self.columns[position]

    def constant(self) -> Block:
        return Block(None, ["const" if self.formula is None else "Intercept"])


@dataclasses.dataclass(eq=False)
class Design:
    """Rows to fit or to predict.

    `index` labels the rows where the input was pandas. `kept` marks which of the rows given
    survived the check for missing values. `sources` names the frame's column behind a vector.
    The vector "groups" holds positions in `group_labels`. `response` is a key of RESPONSES.
    `has_labels` is false where we made the index up. Of `n_given` rows, `n_dropped` were not
    kept; `lacking` counts those in which each column lacked a value.
    """

    n_rows: int
    blocks: dict[str, Block]
    vectors: dict[str, Array]
    index: pd.Index | None = None
    endog_name: Any = "y"
    kept: Array | None = None
    sources: dict[str, Any] = dataclasses.field(default_factory=dict)
    group_labels: pd.Index | None = None
    response: str = "counts"
    has_labels: bool = True
    n_given: int = 0
    n_dropped: int = 0
    lacking: dict[Any, int] = dataclasses.field(default_factory=dict)
    aliasing: dict[str, Aliasing] = dataclasses.field(default_factory=dict)
    absorbed: Absorbed | None = None
    is_partitioned: bool = False  # then it has no rows of its own
    random: tuple[RandomTerm, ...] = ()

    def __post_init__(self) -> None:
        self._triangles: dict[str, Array] = {}
        self._roots: dict[str, Root] = {}
        self._orthonormal: Any = weakref.WeakValueDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @property
    def endog(self) -> Array:
        return self.vectors["endog"]

    @property
    def labels(self) -> pd.Index | None:
        """The index, if it is the user's own: other pandas objects are then matched to it."""
        return self.index if self.has_labels else None

    @property
    def row_labels(self) -> pd.Index | None:
        """What messages call the rows: the index, or their positions among the rows given."""
        if self.index is None and self.kept is not None:
            return pd.Index(np.flatnonzero(self.kept))
        return self.index

    @cached_property
    def weights(self) -> Array | None:
        """The factor on each row's log-likelihood."""
        given = [self.vectors[k] for k in ("freq_weights", "var_weights") if k in self.vectors]
        return np.prod(given, axis=0) if given else None

    @property
    def frequencies(self) -> Array:
        return self.vectors.get("freq_weights", np.broadcast_to(1.0, self.n_rows))

    @property
    def shares(self) -> Array:
        """Each row's part in an average over the rows, by all its weights."""
        weights = np.ones(self.n_rows) if self.weights is None else self.weights
        return weights / weights.sum()

    @cached_property
    def total_frequency(self) -> float:
        frequencies = self.vectors.get("freq_weights")
        return self.n_rows if frequencies is None else float(frequencies.sum())

    @cached_property
    def active(self) -> Rows:
        """The rows with some weight."""
        return slice(None) if self.weights is None or self.weights.all() else self.weights > 0

    @cached_property
    def groups(self) -> Groups | None:
        keys = self.vectors.get("groups")
        return None if keys is None else Groups(keys)

    @property
    def random_terms(self) -> list[RandomTerm]:
        """Without those that a null model left out, by dropping their block or their part."""
        return [t for t in self.random if t.block in self.blocks and t.predictor in self.blocks]

    @property
    def has_linked_rows(self) -> bool:
        """Whether rows share a group or a random effect, so that they are not independent."""
        return "groups" in self.vectors or bool(self.random)

    @cached_property
    def crossed(self) -> Crossed:
        """The absorbed factors in the active rows."""
        assert self.absorbed is not None
        return Crossed(self.absorbed.codes(self.vectors)[self.active], self.absorbed.sizes)

    @cached_property
    def within(self) -> Within:
        """The main block in those rows, apart from what the absorbed effects explain."""
        block, system = (
            self.blocks["main"],
            NormalEquations(self.crossed, np.ones(len(self.crossed.codes))),
        )
        return Within(system, block.stored(self.n_rows)[self.active], block.columns)

    @property
    def n_absorbed(self) -> int:
        return 0 if self.absorbed is None else self.absorbed.rank

    def constant_block(self, key: str) -> Block:
        """The block without its covariates. Absorbed effects hold the main constant."""
        if key == "main" and self.absorbed is not None:
            return Block(np.zeros((self.n_rows, 0)), [])
        return self.blocks[key].constant()

    def labels_of_groups(self, codes: Array) -> pd.Index:
        assert self.group_labels is not None
        return self.group_labels[codes.astype(int)]

    def offset(self, block: str) -> Array | None:
        offset = self.vectors.get(offset_keyword(block))
        if block == "main" and "exposure" in self.vectors:
            return np.log(self.vectors["exposure"]) + (0 if offset is None else offset)
        return offset

    def take(self, rows: Rows) -> Design:
        return dataclasses.replace(
            self,
            n_rows=len(np.broadcast_to(0, self.n_rows)[rows]),
            blocks={key: block.take(rows) for key, block in self.blocks.items()},
            vectors={key: vector[rows] for key, vector in self.vectors.items()},
            index=None if self.index is None else self.index[rows],
            kept=None,
        )

    def mark_dropped(self, kept: Array, lacking: dict[Any, int]) -> None:
        self.kept, self.lacking = kept, lacking
        self.n_given, self.n_dropped = kept.size, int((~kept).sum())

    def with_vectors(self, **vectors: Array) -> Design:
        design = dataclasses.replace(self, vectors=self.vectors | vectors)
        if vectors.keys() == {"endog"}:
            design._triangles, design._roots = self._triangles, self._roots
            design._orthonormal = self._orthonormal
        return design

    def triangle(self, key: str) -> Array:
        """The upper triangle R with X'X / n = R'R. Collinear columns are refused by name."""
        if key == "main" and self.absorbed is not None:
            return self.within.triangle()
        if key not in self._triangles:
            block = self.blocks[key]
            self._triangles[key] = (
                np.ones((1, 1))
                if block.matrix is None
                else triangle_of(block.matrix[self.active], block.columns, matrix_keyword(key))
            )
        return self._triangles[key]

    def root(self, key: str) -> Root:
        """The R of the solver's coordinates."""
        if key not in self._roots:
            self._roots[key] = sparsest_root(self.triangle(key))
        return self._roots[key]

    def orthonormal(self, key: str) -> Array | None:
        """X R^-1 on the active rows. Fits that run at the same time share one copy."""
        if key == "main" and self.absorbed is not None:
            return self.within.orthonormal(self.root(key).inverse)
        matrix, scaled = self.blocks[key].matrix, self._orthonormal.get(key)
        if matrix is not None and scaled is None:
            scaled = orthonormal(matrix[self.active], self.triangle(key), self.root(key).inverse)
            self._orthonormal[key] = scaled
        return scaled

    def spans_constant(self, key: str) -> bool:
        matrix = self.blocks[key].matrix
        if matrix is None or columns.constant_column(matrix) is not None:
            return True
        active = matrix[self.active]
        means = cross(active, np.full(len(active), 1 / len(active)), None)
        means = solve_triangular(self.triangle(key), means, trans="T")
        return bool(abs(means @ means - 1) < 1e-10)

    def matrix_for(
        self, key: str, frame: pd.DataFrame, kept: Array | None = None, unseen: str = "raise"
    ) -> Array:
        """A block's columns for the `kept` rows of another frame, by its formula."""
        formula, aliasing = self.blocks[key].formula, self.aliasing.get(key)
        assert formula is not None
        data = Columns(frame, formula.levels, kept)
        matrix = formula.apply(data, aliasing.dropped if aliasing else (), unseen)
        return aliasing.reduce(matrix) if aliasing else matrix

    def to_state(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        state["blocks"] = {
            key: (sparse.to_state(b.matrix), b.columns, b.formula and b.formula.to_state())
            for key, b in self.blocks.items()
        }
        state["aliasing"] = {key: tuple(aliasing) for key, aliasing in self.aliasing.items()}
        state["absorbed"] = self.absorbed and self.absorbed.to_state()
        state["random"] = [term.to_state() for term in self.random]
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Design:
        blocks = {
            key: Block(sparse.from_state(matrix), names, formula and Formula.from_state(formula))
            for key, (matrix, names, formula) in state["blocks"].items()
        }
        aliasing = {key: Aliasing(*parts) for key, parts in state.get("aliasing", {}).items()}
        design = dataclasses.replace(cls(**state), blocks=blocks, aliasing=aliasing)
        if state.get("absorbed"):
            design.absorbed = Absorbed.from_state(state["absorbed"])
        design.random = tuple(map(RandomTerm.from_state, state.get("random", ())))
        if "n_dropped" not in state and design.kept is not None:  # format 1
            design.mark_dropped(design.kept, {})
        return design


def make_block(matrix: Array, names: list[Any], formula: Formula | None = None) -> Block:
    is_ones = matrix.shape[1] == 1 and matrix.size > 0 and bool(np.all(matrix == 1))
    return Block(None if is_ones else matrix, names, formula)
