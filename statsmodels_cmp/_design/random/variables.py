"""The factors, times and coordinates of random terms, as numbers that a design's rows carry."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import cloudpickle
import numpy as np
import pandas as pd
import patsy

from ..._typing import Array
from ..._util import listed
from .. import columns
from ..factors import Columns
from ..formula import Expression, evaluate, scope_of
from ..syntax import words_of
from .syntax import bare, name_of

Scale = Literal["labels", "regions", "ranks", "numbers", "days", "months", "periods"]


def _column(code: str, frame: pd.DataFrame, scope: patsy.EvalEnvironment) -> tuple[Any, Expression]:
    data = Columns(frame)
    values, expression = evaluate(bare(code), data, scope)
    if not isinstance(values, pd.Series):
        raise ValueError(f"{code!r} in a random term must have one value for each row")
    # A bare column keeps its own type, with any categories that no row has.
    return frame[bare(code)] if bare(code) in data.used else values, expression


def _joined(parts: list[pd.Series]) -> pd.Series:
    """The labels of an interaction are tuples."""
    if len(parts) == 1:
        return parts[0]
    labels = pd.Series(list(zip(*parts, strict=True)), parts[0].index)
    return labels.mask(np.any([part.isna() for part in parts], axis=0))


def label_text(label: Any) -> str:
    return ":".join(map(label_text, label)) if isinstance(label, tuple) else str(label)


def _scale_of_time(code: str, times: pd.Series) -> Scale:
    if bare(code) != code or isinstance(times.dtype, pd.CategoricalDtype):
        return "ranks"
    if isinstance(times.dtype, pd.PeriodDtype):
        return "periods"
    if times.dtype.kind == "M":
        dates = times.dropna().dt
        is_monthly = dates.day.nunique() == 1 or dates.is_month_end.all()
        return "months" if is_monthly and (dates.normalize() == times.dropna()).all() else "days"
    if pd.api.types.infer_dtype(times) in ("string", "date"):
        raise ValueError(
            f"the time {code!r} must hold numbers or dates, and pd.to_datetime gives those; or "
            f"write C({code}) to take its sorted values as equal steps"
        )
    return "numbers"


@dataclasses.dataclass(frozen=True)
class Variable:
    """A design has it as the vector `key`. With `labels`, that holds positions among them."""

    name: str
    scale: Scale
    expressions: tuple[Expression, ...]
    columns: tuple[Any, ...]  # those of the frame that it reads
    labels: pd.Index | None = None

    @property
    def key(self) -> str:
        return f"{self.scale} of {self.name}"

    @classmethod
    def learn(
        cls,
        codes: Sequence[str],
        use: Literal["factor", "time", "coordinate"],
        frame: pd.DataFrame,
        scope: patsy.EvalEnvironment,
    ) -> tuple[Variable, pd.Series]:
        """With its values in the frame."""
        parts, expressions = zip(*(_column(code, frame, scope) for code in codes), strict=True)
        values, name = _joined(list(parts)), name_of(tuple(codes))
        scale: Scale = "labels" if use == "factor" else "numbers"
        scale = _scale_of_time(codes[0], values) if use == "time" else scale
        labels = None
        if scale == "ranks" and isinstance(values.dtype, pd.CategoricalDtype):
            labels = values.cat.categories
        elif scale in ("labels", "ranks"):
            labels = columns.to_groups(values.rename(name), len(frame), None)[1]
        read = (word for code in codes for word in words_of(code) if word in frame.columns)
        return cls(name, scale, expressions, tuple(read), labels), values

    def values_in(self, frame: pd.DataFrame) -> pd.Series | None:
        """None if the frame lacks a column."""
        if not self.columns or not set(self.columns) <= set(frame.columns):
            return None
        return _joined(
            [_column(code, frame, scope_of(names))[0] for code, names in self.expressions]
        )

    def numbers(self, values: pd.Series) -> Array:
        """NaN for a missing value. Labels that were not learnt follow the others."""
        if self.labels is not None:
            return self._positions(self.labels, values)
        if self.scale == "numbers":
            numbers = columns.to_floats(values, f"{self.name!r} in a random term")
            columns.FINITE.check(numbers, repr(self.name), values.index)
            return numbers
        if self.scale == "periods" and isinstance(values.dtype, pd.PeriodDtype):
            return np.where(values.isna(), np.nan, values.array.asi8)
        if self.scale == "periods" or values.dtype.kind != "M":
            kind = "periods" if self.scale == "periods" else "dates"
            raise ValueError(f"{self.name!r} must hold {kind}, as it did in the fitted rows")
        if self.scale == "months":
            return (12.0 * values.dt.year + values.dt.month - 1).to_numpy(float)
        origin = pd.Timestamp(0, tz=values.dt.tz)
        return ((values - origin) / pd.Timedelta(days=1)).to_numpy(float)

    def _positions(self, labels: pd.Index, values: pd.Series) -> Array:
        codes, found = pd.factorize(values)
        places = labels.get_indexer(pd.Index(found.tolist(), tupleize_cols=False))
        unseen = [label for label, place in zip(found, places, strict=True) if place < 0]
        if unseen and set(map(label_text, unseen)) & set(map(label_text, labels)):
            raise ValueError(
                f"the new {self.name!r} has labels such as {unseen[0]!r}, which are of another "
                f"type than the fitted ones, such as {labels.tolist()[0]!r}; convert them"
            )
        if unseen and self.scale == "ranks":
            raise ValueError(
                f"{self.name!r} has no place in the order of times for {listed(unseen)}; fit with "
                "numbers or dates, or with a categorical column that has these categories too"
            )
        if unseen and self.scale == "regions":
            raise ValueError(
                f"adjacency lacked the regions {listed(unseen)} of {self.name!r}; fit with a graph "
                "that has them, since a region needs no rows there"
            )
        places[places < 0] = len(labels) + np.arange(len(unseen))
        return np.append(places, np.nan)[codes]

    def shown(self, numbers: Array) -> pd.Index:
        """The inverse of `numbers`, for tables. Periods stay as their ordinals."""
        if self.labels is not None:
            return self.labels[numbers.astype(int)].rename(self.name)
        if self.scale in ("days", "months"):
            dates = (
                pd.to_datetime(np.round(86400 * numbers), unit="s")
                if self.scale == "days"
                else (numbers.astype(int) - 12 * 1970).astype("datetime64[M]")
            )
            return pd.DatetimeIndex(dates, name=self.name)
        is_whole = np.all(numbers % 1 == 0)
        return pd.Index(numbers.astype(np.int64) if is_whole else numbers, name=self.name)

    def to_state(self) -> dict[str, Any]:
        labels = None if self.labels is None else self.labels.tolist()
        return vars(self) | {"expressions": cloudpickle.dumps(self.expressions), "labels": labels}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Variable:
        labels = state["labels"] and pd.Index(state["labels"], tupleize_cols=False)
        return cls(
            **state | {"expressions": cloudpickle.loads(state["expressions"]), "labels": labels}
        )
