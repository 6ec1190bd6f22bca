"""The design of a model given by formulas, with one row mask over all of them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.tools.sm_exceptions import ValueWarning

from .._typing import Array
from .._util import suggestion, warn
from . import columns, syntax
from .arrays import read_block, read_vectors
from .design import Block, Design, make_block, offset_keyword
from .factors import Columns, Factor
from .formula import Formula, evaluate
from .validation import Absence, NoRowsError, absences, checked, missing_value_error, no_rows_error

GROUPS_SERIES = "groups_series"  # among a design's sources: the name of a Series of groups


def look_up(keyword: str, values: Any, frame: pd.DataFrame | None) -> Any:
    """A string names a column of the frame. It is never evaluated."""
    if not isinstance(values, str):
        return columns.to_pandas(values)
    if frame is None:
        raise TypeError(f"{keyword}={values!r} names a column, which needs a formula and a frame")
    if values not in frame.columns:
        hint = _hint_for_expression(keyword, values, frame) or suggestion(values, frame.columns)
        raise ValueError(f"{keyword}={values!r} is not a column of the data{hint}")
    return frame[values]


def _hint_for_expression(keyword: str, text: str, frame: pd.DataFrame) -> str:
    """The nearest name would be that of the column inside, which has other values."""
    if not set(text) & set("()*/+"):
        return ""
    logged = re.fullmatch(r"(?:np\.|numpy\.)?log\((.+)\)", text.strip())
    if keyword == "offset" and logged and logged[1] in frame.columns:
        return f"; for the log of that column, pass exposure={logged[1]!r}"
    return ", and is not evaluated; pass the values themselves, or make a column of them"


def subset_positions(frame: pd.DataFrame, subset: Any) -> Array:
    """The rows that ``frame.loc[subset]`` selects."""
    subset = subset(frame) if callable(subset) else columns.to_pandas(subset)
    if isinstance(subset, pd.Series) and any(columns.labels_of(v) is None for v in (subset, frame)):
        subset = subset.to_numpy() if isinstance(subset.dtype, np.dtype) else subset.array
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
    """`formulas` has a text for "main" and for other blocks. `names` are the frame's columns.

    Formulas that are already `learnt` are only applied. Others make their terms with `factor`.
    """

    formulas: Mapping[str, str]
    scope: patsy.EvalEnvironment
    drop_cols: Sequence[str]
    names: Sequence[Any] = ()
    learnt: Mapping[str, Formula] = dataclasses.field(default_factory=dict)
    factor: Callable[..., Factor] = Factor

    def __post_init__(self) -> None:
        self.parsed = {
            key: syntax.parse(text, "formula" if key == "main" else f"{key}_formula", self.names)
            for key, text in self.formulas.items()
        }
        is_users_own = callable(self.scope.namespace.get("offset"))
        found = {k: syntax.take_offsets(p) for k, p in self.parsed.items() if not is_users_own}
        self.offsets = {key: code for key, code in found.items() if code}

    @property
    def response_name(self) -> str:
        return self.parsed["main"].lhs_termlist[0].name()

    def evaluate(self, data: Columns, given: Design) -> Design:
        """The kept rows of the formulas, joined to those of the blocks and vectors `given`."""
        design = given.take(slice(None) if data.kept is None else data.kept)
        design.endog_name = self.response_name
        values, response = evaluate(self.response_name, data, self.scope)
        counts = columns.to_vector("the response", values, design.n_rows, None)
        design.vectors = {"endog": counts} | design.vectors
        for key in self.formulas:
            formula = self.learnt.get(key) or self._learnt_from(data, key)
            if key == "main":
                formula = dataclasses.replace(formula, response=response)
            if key in self.offsets:
                formula = self._add_offset(key, formula, data, design)
            # A level that was not learnt occurs only in rows that are dropped.
            matrix = formula.apply(data, unseen="nan" if self.learnt else "raise")
            if key in design.blocks:
                design.blocks[key] = make_block(matrix, formula.columns, formula)
        return design

    def _learnt_from(self, data: Columns, key: str) -> Formula:
        formula = Formula.learn(self.formulas[key], self.parsed[key], data, self.scope, self.factor)
        return dataclasses.replace(formula, dropped=tuple(self.drop_cols) if key == "main" else ())

    def learn(self, frame: pd.DataFrame) -> tuple[dict[str, Formula], list[str]]:
        """The formulas, from every row that they can bear; and what to tell the user of them."""
        data = Columns(frame)
        try:
            formulas = {key: self._learnt_from(data, key) for key in self.formulas}
        except ValueError:
            data = Columns(frame, kept=frame.notna().all(axis=1).to_numpy())
            formulas = {key: self._learnt_from(data, key) for key in self.formulas}
        return formulas, self._doubts(data, formulas["main"])

    def _doubts(self, data: Columns, main: Formula) -> list[str]:
        names = main.info.column_names
        unknown = [
            f"drop_cols names {name!r}, but the design has no such column{suggestion(name, names)}"
            for name in self.drop_cols
            if name not in names
        ]
        return list(filter(None, [*data.doubts.values(), *unknown]))

    def _add_offset(self, key: str, formula: Formula, data: Columns, design: Design) -> Formula:
        keyword, code = offset_keyword(key), self.offsets[key]
        values, expression = evaluate(code, data, self.scope)
        offset = columns.to_vector(keyword, values, design.n_rows, None)
        further = design.vectors.get(keyword)
        design.vectors[keyword] = offset if further is None else offset + further
        read = [word for word in syntax.words_of(code) if word in data.used]
        return dataclasses.replace(
            formula,
            variables=list(dict.fromkeys(formula.variables + read)),
            offset=expression,
            has_further_offset=further is not None,
        )

    def read(self, frame: pd.DataFrame, given: Design, missing: str) -> Design:
        """Evaluate the formulas again and again, until the rows that are kept lack no value."""
        kept, lacking = None, {}  # type: ignore[var-annotated]
        # With a dummy for each row, nothing is left from which to estimate a dispersion.
        may_saturate = "nu" not in given.blocks or "freq_weights" in given.vectors
        levels = {name: own for f in self.learnt.values() for name, own in f.levels.items()}
        while True:
            data = Columns(frame, levels if self.learnt else None, kept, may_saturate)
            design, found = self._attempt(data, given)
            if design is not None and not found:
                break
            if missing != "drop":
                raise missing_value_error(found[0].label, given, found[0].rows)
            lacking |= {a.name: lacking.get(a.name, 0) + int(a.rows.sum()) for a in found}
            kept = np.ones(len(frame), dtype=bool) if kept is None else kept.copy()
            kept[kept] = ~np.any([absence.rows for absence in found], axis=0)
            if not kept.any():
                raise no_rows_error(lacking, len(frame))
        if kept is not None:
            design.mark_dropped(kept, lacking)
        checked(design)
        for doubt in self._doubts(data, design.blocks["main"].formula):  # type: ignore[arg-type]
            warn(doubt, ValueWarning)
        return design

    def _attempt(self, data: Columns, given: Design) -> tuple[Design | None, list[Absence]]:
        """The design, and the rows to drop from it, by the columns of the frame that cause it."""
        try:
            design = self.evaluate(data, given)
        except ValueError:  # perhaps only because of a row that is to be dropped anyway
            if found := self._absent_columns(data, given):
                return None, found
            raise
        if not (terms := absences(design)):
            return design, []
        dropped = np.any([absence.rows for absence in terms], axis=0)
        causes = self._absent_columns(data, given)
        if dropped.all() and causes:  # one NaN may have spoilt a whole term
            return None, causes
        causes += absences(given.take(slice(None) if data.kept is None else data.kept))
        found = [c._replace(rows=c.rows & dropped) for c in causes if (c.rows & dropped).any()]
        # Then the terms that lack a value though their columns do not, as a lag does.
        computed = [Absence(code, f"the term {code!r}", rows) for code, rows in data.gaps.items()]
        for term in computed + terms:
            for cause in found:
                dropped = dropped & ~cause.rows
            if (rows := term.rows & dropped).any():
                found.append(term._replace(rows=rows))
        return design, found

    def _absent_columns(self, data: Columns, given: Design) -> list[Absence]:
        gapped = syntax.words_of(self.response_name) if given.response == "series" else []
        found = (
            Absence(name, f"column {name!r}", data.kept_part(column.isna().to_numpy()))
            for name, column in data.used.items()
            if name not in gapped
        )
        return [absence for absence in found if absence.rows.any()]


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
    positions, has_labels = None, columns.labels_of(frame) is not None
    if subset is not None:
        positions = subset_positions(frame, subset)
        for key, values in arguments.items():
            labels = columns.labels_of(values) if has_labels else None
            if labels is None or labels.equals(frame.index):  # others are aligned by label
                arguments[key] = trim(values, positions, len(frame))
        frame = frame.iloc[positions]
    if not len(frame):
        raise NoRowsError("the data are empty")
    given = Design(len(frame), {}, {}, frame.index, response=response, has_labels=has_labels)
    for key in matrices:
        absent = arguments[key] is None
        given.blocks[key] = (
            Block(None, ["Intercept"]) if absent else read_block(key, arguments[key], given)
        )
    read_vectors(given, {keyword: arguments[keyword] for keyword in vectors})
    design = reader.read(frame, given, missing)
    # A Series called "years" may be log(years), so only a column given by name is a source.
    design.sources = {key: name for key, name in given.sources.items() if key in named}
    if "groups" in given.sources and _is_column_of_its_name(given, frame):
        design.sources[GROUPS_SERIES] = given.sources["groups"]
    return design, frame, positions


def _is_column_of_its_name(given: Design, frame: pd.DataFrame) -> bool:
    """Whether a Series of groups holds the labels of the frame's column, if there is one."""
    name, codes = given.sources["groups"], given.vectors["groups"]
    if name not in frame.columns or given.group_labels is None:
        return True
    places = given.group_labels.get_indexer(frame[name].astype(object))
    return bool(np.all((places == codes) | np.isnan(codes)))
