"""The design of a model given by formulas, with one row mask over all of them."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._typing import Array
from .._util import suggestion
from . import columns
from .design import (
    Block,
    Design,
    checked,
    make_block,
    missing_rows,
    missing_value_error,
    read_block,
    read_vectors,
)
from .formula import Columns, Formula, parse, response


def look_up(keyword: str, values: Any, frame: pd.DataFrame | None) -> Any:
    """A string names a column of the frame. It is never evaluated."""
    if not isinstance(values, str):
        return columns.to_pandas(values)
    if frame is None:
        raise TypeError(f"{keyword}={values!r} names a column, which needs a formula and a frame")
    if values not in frame.columns:
        hint = suggestion(values, frame.columns)
        raise ValueError(f"{keyword}={values!r} is not a column of the data{hint}")
    return frame[values]


def subset_positions(frame: pd.DataFrame, subset: Any) -> Array:
    """The rows that ``frame.loc[subset]`` selects."""
    subset = subset(frame) if callable(subset) else columns.to_pandas(subset)
    try:
        return np.atleast_1d(pd.Series(np.arange(len(frame)), index=frame.index).loc[subset])
    except (KeyError, IndexError, pd.errors.IndexingError) as error:
        raise ValueError(f"subset does not match the rows of the data: {error}") from error


def trim(values: Any, positions: Array, n_rows: int) -> Any:
    """Select rows of an argument that has one for each row of the whole frame."""
    if not np.ndim(values) or len(values) != n_rows:
        return values
    if isinstance(values, (pd.Series, pd.DataFrame)):
        return values.iloc[positions]
    return np.asanyarray(values)[positions]


@dataclasses.dataclass
class FormulaReader:
    """`formulas` has a text for "main" and for other blocks; `matrices` has the rest."""

    formulas: Mapping[str, str]
    scope: patsy.EvalEnvironment
    drop_cols: Sequence[str]

    def __post_init__(self) -> None:
        self.parsed = {
            key: parse(text, "formula" if key == "main" else f"{key}_formula")
            for key, text in self.formulas.items()
        }

    @property
    def response_name(self) -> str:
        return self.parsed["main"].lhs_termlist[0].name()

    def evaluate(self, data: Columns) -> Design:
        frame, name = data.frame, self.response_name
        values, outside = response(name, data, self.scope)
        counts = columns.to_vector("the response", values, len(frame), None)
        design = Design(len(frame), {}, {"endog": counts}, frame.index, name)
        for key, text in self.formulas.items():
            formula = Formula.learn(text, self.parsed[key], data, self.scope)
            if key == "main":
                # A response that is the caller's own array says nothing about new rows.
                outside = {n: v for n, v in outside.items() if not isinstance(v, Sized)}
                formula = dataclasses.replace(
                    formula, dropped=tuple(self.drop_cols), response=(name, outside)
                )
            matrix = formula.apply(data)
            columns.check_length(len(matrix), len(frame), f"the formula {text!r}")
            design.blocks[key] = make_block(matrix, formula.columns, formula)
        return design

    def read(self, frame: pd.DataFrame, given: Design, missing: str) -> Design:
        """Evaluate the formulas, and join them to the blocks and vectors `given` as arrays.

        Levels, centres and knots are learnt from the rows that are kept, so the fit is that of
        a frame from which the other rows were removed beforehand.
        """
        data, whole, dropped = Columns(frame), None, None
        try:
            whole = _joined(self.evaluate(data), given)
            dropped = missing_rows(whole, "drop")
            if dropped is None:
                return checked(whole, None)
        except ValueError:
            if not any(column.hasnans for column in data.used.values()):
                raise
        if missing != "drop":
            for name, column in data.used.items():
                is_series = given.response == "series" and name == self.response_name
                if column.hasnans and not is_series:
                    raise missing_value_error(f"column {name!r}", given, column.isna())
            missing_rows(whole or given, missing)
        if whole is None or dropped is None or dropped.all():
            return self._read_complete_rows(frame, data, given)
        # A term that looks along the column, such as a lag, only makes sense on the whole frame.
        with contextlib.suppress(ValueError):
            clean = _joined(self.evaluate(Columns(frame[~dropped])), given.take(~dropped))
            if missing_rows(clean, "drop") is None:
                clean.kept = ~dropped
                whole, dropped = clean, None
        return checked(whole, dropped)

    def _read_complete_rows(self, frame: pd.DataFrame, data: Columns, given: Design) -> Design:
        """One NaN spoils a whole column of center(x) or bs(x), so drop such rows first."""
        complete = ~np.any([column.isna() for column in data.used.values()], axis=0)
        if not np.ndim(complete) or complete.all() or not complete.any():
            raise ValueError("no rows are left to fit: each row lacks a value")
        design = self.read(frame[complete], given.take(complete), "drop")
        complete[complete] = True if design.kept is None else design.kept
        design.kept = complete
        return design


def _joined(design: Design, given: Design) -> Design:
    design.blocks = {key: design.blocks.get(key, block) for key, block in given.blocks.items()}
    design.vectors |= given.vectors
    design.sources, design.group_labels = given.sources, given.group_labels
    design.response = given.response
    return design


def from_frame(
    reader: FormulaReader,
    frame: pd.DataFrame,
    subset: Any,
    matrices: Mapping[str, Any],
    vectors: Mapping[str, Any],
    missing: str,
    response: str,
) -> tuple[Design, pd.DataFrame, Array | None]:
    """The design, the frame after `subset`, and the positions that `subset` chose."""
    named = {keyword for keyword, values in vectors.items() if isinstance(values, str)}
    arguments = {
        key: look_up(key, values, frame) for key, values in {**matrices, **vectors}.items()
    }
    positions = None
    if subset is not None:
        positions = subset_positions(frame, subset)
        for key, values in arguments.items():
            labelled = isinstance(values, (pd.Series, pd.DataFrame))
            if not labelled or values.index.equals(frame.index):  # others are aligned by label
                arguments[key] = trim(values, positions, len(frame))
        frame = frame.iloc[positions]
    if not len(frame):
        raise ValueError("no rows are left to fit: the data are empty")
    given = Design(len(frame), {}, {}, frame.index, response=response)
    for key in matrices:
        absent = arguments[key] is None
        given.blocks[key] = (
            Block(None, ["Intercept"]) if absent else read_block(key, arguments[key], given)
        )
    read_vectors(given, {keyword: arguments[keyword] for keyword in vectors})
    design = reader.read(frame, given, missing)
    # A Series called "years" may be log(years), so only a column given by name is a source.
    design.sources = {key: name for key, name in design.sources.items() if key in named}
    return design, frame, positions
