"""Checking the values of a design, and dropping the rows that lack one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import MissingDataError

from .._numeric.sparse import SparseMatrix
from .._typing import Array
from . import columns
from .design import Design, make_block, matrix_keyword

# Stands for `missing` in a function that has no such argument.
NO_OPTION = "no option"


class MissingValueError(MissingDataError, ValueError):
    """What statsmodels raises for a missing value, and a ValueError like all bad input."""


class NoRowsError(ValueError):
    """`lacking` counts the rows in which each column lacked a value."""

    def __init__(self, cause: str, lacking: dict[Any, int] | None = None) -> None:
        super().__init__(cause, lacking)
        self.lacking = lacking or {}

    def __str__(self) -> str:
        return f"no rows are left to fit: {self.args[0]}"


class Absence(NamedTuple):
    """The rows in which a column lacks a value. Messages call the column by its `label`."""

    name: Any
    label: str
    rows: Array


def _is_response(keyword: str) -> bool:
    return keyword.partition("_")[0] == "endog" and keyword != "endog_upper"


def label_of(design: Design, keyword: str) -> str:
    if keyword == "endog":
        return f"the response {design.endog_name!r}"
    name = design.sources.get(keyword, keyword)
    if _is_response(keyword):
        return f"the response {name!r}"
    return keyword if name == keyword else f"{keyword} {name!r}"


def _suspect_columns(design: Design) -> list[tuple[Any, str, Array]]:
    """Each column of a matrix that holds a value which is not finite, with its name and label."""
    return [
        (block.columns[j], f"column {block.columns[j]!r} of {matrix_keyword(key)}", matrix[:, j])
        for key, block in design.blocks.items()
        if (matrix := block.matrix) is not None
        for j in _suspect_positions(matrix)
    ]


def _suspect_positions(matrix: Array) -> Iterable[int]:
    if isinstance(matrix, SparseMatrix):
        return matrix.columns_not_finite().tolist()
    with np.errstate(over="ignore", invalid="ignore"):
        return () if np.isfinite(matrix.sum()) else range(matrix.shape[1])


def absences(design: Design) -> list[Absence]:
    """Of every block and vector. A gap in a series is no absence: its row stays."""
    names = design.sources | {"endog": design.endog_name}
    vectors = [
        (names.get(key, key), label_of(design, key), vector)
        for key, vector in design.vectors.items()
        if not (_is_response(key) and design.response == "series")
    ]
    found = (
        Absence(name, label, np.isnan(v)) for name, label, v in vectors + _suspect_columns(design)
    )
    return [absence for absence in found if absence.rows.any()]


def missing_value_error(
    label: str, design: Design, absent: Array, missing: str = "raise"
) -> ValueError:
    position = int(np.argmax(absent))
    row = columns.row_label(design.index, position)
    advice = "pass missing='drop' to leave such rows out"
    if design.response == "series":
        row, advice = f"{row} (position {position})", "this model cannot step over it"
    elif missing == NO_OPTION:
        advice = "leave such rows out first, as with .dropna()"
    return MissingValueError(f"{label} is missing (NaN) in {row}; {advice}")


def no_rows_error(lacking: dict[Any, int], n_rows: int) -> ValueError:
    if empty := [name for name, count in lacking.items() if count == n_rows]:
        return NoRowsError(f"{empty[0]!r} is missing (NaN) in every row; leave it out", lacking)
    cause = f"each row lacks a value, of {_counted(lacking)}; leave out the emptiest of these"
    return NoRowsError(cause, lacking)


def _counted(lacking: dict[Any, int]) -> str:
    ranked = sorted(lacking.items(), key=lambda item: -item[1])
    return ", ".join(f"{name} ({count})" for name, count in ranked)


def dropped_rows_notes(design: Design) -> list[str]:
    if not design.n_dropped:
        return []
    names = f": {_counted(design.lacking)}" if design.lacking else ""
    return [f"Dropped {design.n_dropped} of {design.n_given} rows for missing values{names}."]


def complete_rows(design: Design, missing: str) -> Design:
    """The design without the rows that lack a value, once every value has passed its rules."""
    if found := absences(design):
        if missing != "drop":
            raise missing_value_error(found[0].label, design, found[0].rows, missing)
        kept = ~np.any([absence.rows for absence in found], axis=0)
        lacking = {absence.name: int(absence.rows.sum()) for absence in found}
        if not kept.any():
            raise no_rows_error(lacking, design.n_rows)
        design = design.take(kept)
        design.mark_dropped(kept, lacking)
        design.blocks = {
            key: make_block(block.stored(design.n_rows), block.columns, block.formula)
            for key, block in design.blocks.items()
        }
    return checked(design)


def checked(design: Design) -> Design:
    if not design.n_rows:
        raise NoRowsError("the data are empty")
    check_values(design)
    if design.weights is not None and not design.weights.any():
        raise NoRowsError("all freq_weights or var_weights are zero")
    return design


def check_values(design: Design) -> None:
    labels = design.row_labels
    rules = columns.ROW_RULES | {"endog": columns.RESPONSES[design.response]}
    if design.response == "durations":
        rules["endog_upper"] = (columns.NOT_NEGATIVE,)
    for keyword, values in design.vectors.items():
        for rule in rules.get("endog" if _is_response(keyword) else keyword, ()):
            rule.check(values, label_of(design, keyword), labels)
    for _, label, values in _suspect_columns(design):
        columns.FINITE.check(values, label, labels)
