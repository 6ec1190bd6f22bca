"""Evaluating the expressions of a formula on a frame of which only some rows are kept.

An expression sees every row, so that a lag or a row's position means what it means in the user's
frame. Levels, centres and knots are learnt from the kept rows alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._typing import Array
from .columns import check_width, to_floats
from .levels import doubt_about

NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal"}
Levels = dict[str, tuple[list[Any], bool]]
State = dict[str, Any]


class Columns(Mapping[str, Any]):
    """A frame's columns, converted on demand to the plain types that patsy reads correctly.

    `levels` gives the categories and ordering that categorical columns had in the fitted data;
    without it, these are the data to fit. `kept` marks the rows whose values are wanted.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        levels: Levels | None = None,
        kept: Array | None = None,
        may_saturate: bool = True,
    ) -> None:
        self.frame, self.levels, self.kept, self.may_saturate = frame, levels, kept, may_saturate
        self.index = frame.index if kept is None else frame.index[kept]
        self.seeks_levels = False  # if so, a categorical factor gives each of its values once
        self.used: dict[str, pd.Series] = {}
        self.doubts: dict[str, str | None] = {}  # what to tell the user of each term
        self.gaps: dict[str, Array] = {}  # the kept rows in which each term lacks a value

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.used:
            if name not in self.frame.columns:
                raise KeyError(name)
            column = self.frame[name]
            if column.ndim != 1:
                raise ValueError(f"the data have more than one column named {name!r}")
            self.used[name] = self._plain(name, column)
        return self.used[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.frame.columns)

    def __len__(self) -> int:
        return self.frame.shape[1]

    def require_numbers(self, name: str) -> None:
        if self[name].dtype.kind == "O":
            self.used[name] = pd.Series(to_floats(self[name], f"column {name!r}"), self.frame.index)

    def _plain(self, name: str, column: pd.Series) -> pd.Series:
        if self.levels and name in self.levels:
            dtype, values = pd.CategoricalDtype(*self.levels[name]), column.astype(object)
            if (values.isin(dtype.categories) | values.isna()).all():
                return values.astype(dtype)
        if isinstance(column.dtype, pd.CategoricalDtype) and self.levels is None:
            is_seen = np.zeros(len(column.cat.categories) + 1, dtype=bool)  # the last is NaN
            is_seen[self.kept_part(column.array.codes)] = True
            seen = column.cat.categories[is_seen[:-1]]
            return column if is_seen[:-1].all() else column.cat.set_categories(seen)
        kind = column.dtype.kind
        if column.dtype in (np.float64, np.int64, np.bool_) or kind in "mMc":
            return column
        if kind == "O" and column.dtype != "string":
            column = column.astype(object)
            inferred = pd.api.types.infer_dtype(column)
            kind = "i" if inferred == "integer" else "f" if inferred in NUMERIC_OBJECTS else kind
            kind = "b" if inferred == "boolean" else kind
        if kind in "iub" and not column.hasnans:  # wide enough that x**2 cannot wrap round
            return column.astype(bool if kind == "b" else np.int64)
        values = (
            to_floats(column, f"column {name!r}")
            if kind in "iuf"
            else column.to_numpy(dtype=object, na_value=None, copy=True)
        )
        return pd.Series(values, index=column.index, name=name, dtype=values.dtype)

    def kept_part(self, values: Any) -> Any:
        return values if self.kept is None else _select(values, self.kept)

    def examine(self, code: str, values: Any) -> None:
        """Look once at each term of the data to fit that is not plainly numbers."""
        kind = getattr(getattr(values, "dtype", None), "kind", "f")
        if kind == "m":
            raise ValueError(
                f"{code!r} holds spans of time, which have no unit; write "
                f"I({code}).dt.days or I({code}).dt.total_seconds()"
            )
        is_new = self.levels is None and code not in self.doubts
        if is_new and kind in "OMU" and np.ndim(values) == 1:
            self.doubts[code] = doubt_about(code, self.used, pd.Series(values), self.may_saturate)


def _select(values: Any, rows: Array) -> Any:
    """These rows of anything that has a value for each."""
    if hasattr(values, "contrast"):  # what C() returns
        return patsy.builtins.C(_select(values.data, rows), values.contrast, values.levels)
    if not np.ndim(values) or len(values) != rows.size:
        return values
    if isinstance(values, list | tuple | range):
        return [value for value, keep in zip(values, rows, strict=True) if keep]
    return getattr(values, "iloc", values)[rows]


def _distinct(values: Any, is_categorical: bool = False) -> Any:
    """patsy looks for levels row by row, in Python."""
    if hasattr(values, "contrast"):
        return patsy.builtins.C(_distinct(values.data, True), values.contrast, values.levels)
    if not isinstance(values, pd.Series) or isinstance(values.dtype, pd.CategoricalDtype):
        return values
    return values.drop_duplicates() if is_categorical or values.dtype.kind in "Ob" else values


def _count_levels(distinct: Any) -> int:
    """Of what `_distinct` gave; 0 for numbers."""
    values = distinct.data if hasattr(distinct, "contrast") else distinct
    if not isinstance(values, pd.Series):
        return 0
    if isinstance(values.dtype, pd.CategoricalDtype):
        return len(values.dtype.categories)
    return len(values) if values is not distinct or values.dtype.kind == "O" else 0


def _spread(values: Any, rows: Array, like: Any) -> Any:
    """The inverse of `_select`, with NaN in the other rows."""
    full = np.full((rows.size, *np.shape(values)[1:]), np.nan)
    full[rows] = values
    if isinstance(values, pd.Series | pd.DataFrame):
        return type(values)(full, getattr(like, "index", None))
    return full


class _OnKeptRows:
    """A stateful transform, such as ``center`` or ``bs``, that learns from the kept rows."""

    def __init__(self, transform: Any, data: Columns) -> None:
        self.inner, self.n_rows = transform, len(data.frame)
        self.kept = np.ones(self.n_rows, dtype=bool) if data.kept is None else data.kept
        # One NaN spoils all that patsy's own learn. A user's may be there to fill it.
        self.is_patsys = type(transform).__module__.startswith("patsy")

    def _is_column(self, value: Any) -> bool:
        return np.shape(value)[:1] == (self.n_rows,) and hasattr(value, "shape")

    def _complete(self, args: tuple[Any, ...]) -> Array:
        complete = np.ones(self.n_rows, dtype=bool)
        for value in filter(self._is_column, args if self.is_patsys else ()):
            complete &= ~np.asarray(pd.isna(value)).any(axis=tuple(range(1, np.ndim(value))))
        return complete

    def _on(self, rows: Array, method: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        def part(value: Any) -> Any:
            return _select(value, rows) if self._is_column(value) and not rows.all() else value

        return method(*map(part, args), **{key: part(value) for key, value in kwargs.items()})

    def memorize_chunk(self, *args: Any, **kwargs: Any) -> None:
        self._on(self.kept & self._complete(args), self.inner.memorize_chunk, args, kwargs)

    def transform(self, *args: Any, **kwargs: Any) -> Any:
        rows = self._complete(args)
        rows = rows if rows.any() else ~rows
        try:
            values = self._on(rows, self.inner.transform, args, kwargs)
        except NotImplementedError:  # a row that is not kept lies beyond the knots
            rows &= self.kept
            values = self._on(rows, self.inner.transform, args, kwargs)
        return values if rows.all() else _spread(values, rows, args[0] if args else None)


def _is_spoilt(values: Any) -> bool:
    return getattr(values, "dtype", None) == np.float64 and bool(np.all(np.isnan(values)))


class Factor(patsy.EvalFactor):
    """patsy's factor, which gives the kept rows of `Columns`."""

    def _run(self, action: Callable[[State, Any], Any], state: State, data: Columns) -> Any:
        guards = {name: _OnKeptRows(own, data) for name, own in state["transforms"].items()}
        try:
            values = action(state | {"transforms": guards}, data)
            if data.kept is None or not _is_spoilt(values):
                return data.kept_part(values)
        except patsy.PatsyError:
            if data.kept is None:
                raise
        # Such as x.astype(int) or np.mean(x), which cannot bear the NaN in a row that was dropped.
        part = Columns(data.frame[data.kept], data.levels)
        values = action(state, part)
        data.used |= {name: data[name] for name in part.used}
        return values

    def memorize_chunk(self, state: State, which_pass: int, data: Columns) -> None:
        memorize = super().memorize_chunk
        self._run(lambda own, rows: memorize(own, which_pass, rows), state, data)

    def values(self, state: State, data: Columns) -> Any:
        return self._run(super().eval, state, data)

    def eval(self, memorize_state: State, data: Any) -> Any:
        if not isinstance(data, Columns):  # another library is using the model's design_info
            return super().eval(memorize_state, data)
        values = self.values(memorize_state, data)
        data.examine(self.code, values)
        if data.seeks_levels:  # before patsy makes a square matrix of contrasts
            values = _distinct(values)
            check_width(_count_levels(values), repr(self.code))
        return values
