"""The checked data of a model: one matrix for each block, and one vector for each row keyword."""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solve_triangular
from statsmodels.tools.sm_exceptions import MissingDataError

from .._linalg import gram, times
from .._typing import Array, Rows
from .._util import row_blocks
from . import columns
from .formula import Formula
from .groups import Groups


class MissingValueError(MissingDataError, ValueError):
    """What statsmodels raises for a missing value, and a ValueError like all bad input."""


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

    def dense(self, n_rows: int) -> Array:
        return np.ones((n_rows, 1)) if self.matrix is None else self.matrix

    def take(self, rows: Rows) -> Block:
        return Block(None if self.matrix is None else self.matrix[rows], self.columns, self.formula)

    def constant(self) -> Block:
        return Block(None, ["const" if self.formula is None else "Intercept"])


@dataclasses.dataclass(eq=False)
class Design:
    """Rows to fit or to predict.

    `index` labels the rows where the input was pandas. `kept` marks which of the rows given
    survived the check for missing values. `sources` names the frame's column behind a vector.
    The vector "groups" holds positions in `group_labels`. `response` is a key of RESPONSES.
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

    def __post_init__(self) -> None:
        self._triangles: dict[str, Array] = {}
        self._orthonormal: Any = weakref.WeakValueDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @property
    def endog(self) -> Array:
        return self.vectors["endog"]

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

    def offset(self, block: str) -> Array | None:
        block = "main" if block.isdigit() else block  # the margins of a joint model share theirs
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

    def with_vectors(self, **vectors: Array) -> Design:
        design = dataclasses.replace(self, vectors=self.vectors | vectors)
        if vectors.keys() == {"endog"}:
            design._triangles, design._orthonormal = self._triangles, self._orthonormal
        return design

    def triangle(self, key: str) -> Array:
        """The upper triangle R with X'X / n = R'R. Collinear columns are refused by name."""
        if key not in self._triangles:
            block = self.blocks[key]
            self._triangles[key] = (
                np.ones((1, 1))
                if block.matrix is None
                else _triangle(block.matrix[self.active], block.columns, matrix_keyword(key))
            )
        return self._triangles[key]

    def orthonormal(self, key: str) -> Array | None:
        """X R^-1 on the active rows. Fits that run at the same time share one copy."""
        matrix, scaled = self.blocks[key].matrix, self._orthonormal.get(key)
        if matrix is not None and scaled is None:
            scaled = times(matrix[self.active], lapack.dtrtri(self.triangle(key))[0])
            self._orthonormal[key] = scaled
        return scaled

    def spans_constant(self, key: str) -> bool:
        matrix = self.blocks[key].matrix
        if matrix is None or columns.constant_column(matrix) is not None:
            return True
        means = solve_triangular(self.triangle(key), matrix[self.active].mean(axis=0), trans="T")
        return bool(abs(means @ means - 1) < 1e-10)

    def to_state(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        state["blocks"] = {
            key: (block.matrix, block.columns, block.formula and block.formula.to_state())
            for key, block in self.blocks.items()
        }
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Design:
        blocks = {
            key: Block(matrix, names, formula and Formula.from_state(formula))
            for key, (matrix, names, formula) in state["blocks"].items()
        }
        return dataclasses.replace(cls(**state), blocks=blocks)


def _triangle(matrix: Array, names: list[Any], keyword: str) -> Array:
    n_rows, width = matrix.shape
    with np.errstate(over="ignore", invalid="ignore"):
        squares = gram(matrix)
    for j in np.flatnonzero(~((np.diag(squares) > 1e-200) & (np.diag(squares) < 1e200))):
        if matrix[:, j].any():  # its coefficient's variance would leave the range of doubles
            raise ValueError(
                f"column {names[j]!r} of {keyword} is past 1e100 or 1e-100; rescale it"
            )
    triangle, failed = lapack.dpotrf(squares)
    if failed or not np.all(np.diag(triangle) ** 2 > 1e-6 * np.diag(squares)):
        # The Gram matrix squares the condition number, so doubtful cases need a QR.
        triangle = np.zeros((width, width))
        for rows in row_blocks(n_rows, 2**16):
            triangle = np.linalg.qr(np.vstack([triangle, matrix[rows]]), mode="r")
        triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
        sizes = np.abs(triangle).max(axis=0)
        dependent = np.flatnonzero(np.diag(triangle) <= 1e-11 * sizes)
        if dependent.size:
            j = dependent[0]
            loads = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * sizes[:j]
            others = [names[i] for i in np.flatnonzero(loads > 1e-6 * sizes[j])]
            cause = f"a linear combination of {others}" if others else "zero in every row"
            if n_rows < width:
                cause += f" (there are {width} columns but only {n_rows} rows)"
            raise ValueError(
                f"{keyword} has collinear columns: {names[j]!r} is {cause}. Drop a column, or "
                "pass check_rank=False and use fit_regularized"
            )
    return triangle / np.sqrt(n_rows)


def make_block(matrix: Array, names: list[Any], formula: Formula | None = None) -> Block:
    is_ones = matrix.shape[1] == 1 and matrix.size > 0 and bool(np.all(matrix == 1))
    return Block(None if is_ones else matrix, names, formula)


def from_arrays(
    endog: Any,
    matrices: Mapping[str, Any],
    vectors: Mapping[str, Any],
    missing: str,
    response: str = "counts",
) -> Design:
    """Read arrays of any kind. A matrix that is None stands for a constant."""
    endog = columns.to_pandas(endog)
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    matrices = {key: columns.to_pandas(values) for key, values in matrices.items()}
    labelled = [v for v in (endog, matrices["main"]) if isinstance(v, (pd.Series, pd.DataFrame))]
    index = labelled[0].index if labelled else None
    counts = columns.to_vector("endog", endog, None, None)
    name = getattr(endog, "name", None)
    if hasattr(endog, "design_info") and not labelled:
        name = endog.design_info.column_names[0]
    design = Design(counts.size, {}, {"endog": counts}, index, "y" if name is None else name)
    design.response = response
    for key, values in matrices.items():
        absent = values is None
        design.blocks[key] = Block(None, ["const"]) if absent else read_block(key, values, design)
    read_vectors(design, vectors)
    return checked(design, missing_rows(design, missing))


def read_block(key: str, values: Any, design: Design) -> Block:
    keyword = matrix_keyword(key)
    values = columns.align(columns.to_pandas(values), design.index, keyword)
    matrix, names = columns.to_matrix(values, keyword)
    columns.check_length(len(matrix), design.n_rows, keyword)
    if not names:
        raise ValueError(f"{keyword} has no columns")
    return make_block(matrix, names)


def read_vectors(design: Design, vectors: Mapping[str, Any]) -> None:
    for keyword, values in vectors.items():
        if values is None:
            continue
        if keyword == "groups":
            vector, design.group_labels = columns.to_groups(values, design.n_rows, design.index)
        else:
            vector = columns.to_vector(keyword, values, design.n_rows, design.index)
        if (keyword, design.response) == ("endog_upper", "durations"):
            vector[np.isnan(vector)] = np.inf  # an interval without an end
        design.vectors[keyword] = vector
        if isinstance(name := getattr(values, "name", None), str):
            design.sources[keyword] = name


def _is_response(keyword: str) -> bool:
    return keyword.partition("_")[0] == "endog" and keyword != "endog_upper"


def label_of(design: Design, keyword: str) -> str:
    if keyword == "endog":
        return f"the response {design.endog_name!r}"
    name = design.sources.get(keyword, keyword)
    if _is_response(keyword):
        return f"the response {name!r}"
    return keyword if name == keyword else f"{keyword} {name!r}"


def _suspect_columns(design: Design) -> list[tuple[str, Array]]:
    """Each column of a matrix that holds a value which is not finite, with its label."""
    with np.errstate(over="ignore", invalid="ignore"):
        return [
            (f"column {name!r} of {matrix_keyword(key)}", block.matrix[:, j])
            for key, block in design.blocks.items()
            if block.matrix is not None and not np.isfinite(block.matrix.sum())
            for j, name in enumerate(block.columns)
        ]


def missing_rows(design: Design, missing: str) -> Array | None:
    """The one mask of rows that lack a value in any block or vector; None if there are none."""
    vectors = [
        (label_of(design, key), vector)
        for key, vector in design.vectors.items()
        if (key, design.response) != ("endog", "series")
    ]
    mask = None
    for label, values in vectors + _suspect_columns(design):
        absent = np.isnan(values)
        if absent.any():
            if missing != "drop":
                raise missing_value_error(label, design, absent)
            mask = absent if mask is None else mask | absent
    return mask


def missing_value_error(label: str, design: Design, absent: Array) -> ValueError:
    position = int(np.argmax(absent))
    row = columns.row_label(design.index, position)
    advice = "pass missing='drop' to leave such rows out"
    if design.response == "series":
        row, advice = f"{row} (position {position})", "this model cannot step over it"
    return MissingValueError(f"{label} is missing (NaN) in {row}; {advice}")


def checked(design: Design, dropped: Array | None) -> Design:
    """The design without the dropped rows, once every value has passed its rules."""
    if dropped is not None:
        design = dataclasses.replace(design.take(~dropped), kept=~dropped)
        design.blocks = {
            key: make_block(block.dense(design.n_rows), block.columns, block.formula)
            for key, block in design.blocks.items()
        }
    if not design.n_rows:
        raise ValueError("no rows are left to fit: the data are empty, or each row lacks a value")
    check_values(design)
    if design.weights is not None and not design.weights.any():
        raise ValueError("no rows are left to fit: all freq_weights or var_weights are zero")
    return design


def check_values(design: Design) -> None:
    labels = design.row_labels
    rules = columns.ROW_RULES | {"endog": columns.RESPONSES[design.response]}
    if design.response == "durations":
        rules["endog_upper"] = (columns.NOT_NEGATIVE,)
    for keyword, values in design.vectors.items():
        for rule in rules.get("endog" if _is_response(keyword) else keyword, ()):
            rule.check(values, label_of(design, keyword), labels)
    for label, values in _suspect_columns(design):
        columns.FINITE.check(values, label, labels)
