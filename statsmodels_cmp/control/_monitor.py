"""A chart that takes its points as they come."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._design import columns
from .._design.new_rows import as_frame
from .._typing import Array
from .._util import public
from ._points import NO_PAST, NewRows, Points
from ._process import ONE_COUNT, is_regression

if TYPE_CHECKING:
    from ._chart import Chart

FIRST_STRETCH = 64  # a reset wastes the rest of its stretch, so they start short and double


@public("statsmodels_cmp.control")
class Monitor:
    """A chart in use. Bad input is refused, and leaves it as it was.

    Attributes
    ----------
    chart : Chart
    frame : DataFrame
        What `Chart.monitor` would give for all the points so far.
    """

    # These defaults also serve monitors that were pickled without them.
    _resets = False
    _start = 0  # the time of the latest reset
    _past: Array | None = None  # the moments of the points since, if they vary

    def __init__(self, chart: Chart, reset: bool = False) -> None:
        if not isinstance(reset, (bool, np.bool_)):
            raise ValueError(f"reset must be True or False, not {reset!r}")
        self.chart, self._state, self._time = chart, chart._opening(1), 0
        self._resets = bool(reset and self._state)
        self._frames: list[pd.DataFrame] = []

    def extend(
        self, counts: Any, n: Any = None, *, exposure: Any = None, exog: Any = None, **rows: Any
    ) -> pd.DataFrame:
        """Add several points, and return their rows. The arguments are `Chart.monitor`'s."""
        if not np.size(counts := columns.to_pandas(counts)):
            raise ValueError("the counts are empty")
        if exog is None and isinstance(counts, (pd.DataFrame, Mapping)):
            counts, exog = _with_covariates(self.chart.law, counts)
        values, sizes, index = self.chart._read(counts, n)
        points = self.chart._along(NewRows(exposure, exog, rows, len(values), index))._points
        if points is not None:
            if np.any(sizes != 1):
                raise ValueError(ONE_COUNT)
            if self._state:
                points.warn_if_correlated()
            index = points.index if index is None else index
        if self._time and self._state and (points is None) != (self._past is None):
            raise ValueError(
                "this chart remembers its earlier points, so give exposure for all or for none"
            )
        if index is None:
            index = pd.RangeIndex(self._time, self._time + len(values))
        self._frames.append(pd.DataFrame(self._advance(values, sizes, points), index))
        return self._frames[-1].copy()

    def _advance(self, values: Any, sizes: Array, points: Points | None) -> dict[str, Array]:
        chart, state, start, past = self.chart, self._state, self._start, self._past
        done, parts = 0, []
        while done < len(values):
            age = self._time + done - start
            length = max(FIRST_STRETCH, age) if self._resets else len(values)
            rows = np.arange(done, min(done + length, len(values)))
            if points is not None:
                age *= bool(state)
                stretch = points.take(rows, past if past is not None and age else NO_PAST)
                chart, past = chart._at(stretch), stretch.history(age + rows.size)
            state, found = chart._observe(state, values.take(rows, axis=0), sizes[rows], age)
            found["signal"] = chart._signals(found.pop("score"))
            count = rows.size
            if self._resets and found["signal"].any():
                count = int(found["signal"].argmax()) + 1
                state, start = chart._opening(1), self._time + done + count
            parts.append(
                {k: np.broadcast_to(v, (1, rows.size))[0, :count] for k, v in found.items()}
            )
            done += count
        self._state, self._start, self._past, self._time = state, start, past, self._time + done
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def update(
        self,
        count: Any,
        label: Any = None,
        n: int | None = None,
        *,
        exposure: Any = None,
        exog: Any = None,
        **rows: Any,
    ) -> pd.Series:
        """Add one point, under its `label` or its position, and return its row.

        For a regression, `exog` is one row of covariates. Or `count` is a row that holds both,
        such as ``frame.loc[date]``. Such a row's own name is the default label.
        """
        if label is None:
            row = count if exog is None else exog
            is_named = isinstance(row, pd.Series) and (
                exog is not None or is_regression(self.chart.law)
            )
            label = row.name if is_named and row.name is not None else self._time
        is_row = np.ndim(count) or isinstance(count, Mapping)
        point = _as_row(count, label) if is_row else pd.Series([count], [label])
        exog = None if exog is None else _as_row(exog, label)
        return self.extend(point, n, exposure=exposure, exog=exog, **rows).iloc[0]

    @property
    def frame(self) -> pd.DataFrame:
        empty = pd.DataFrame(columns=["statistic", "lower", "upper", "signal"])
        return pd.concat(self._frames) if self._frames else empty


def _as_row(values: Any, label: Any) -> pd.DataFrame:
    if np.ndim(values) == 2:
        raise ValueError("update takes one row, such as frame.iloc[0]; give a table to extend")
    return pd.DataFrame([values]).set_axis([label])


def _with_covariates(law: Any, table: Any) -> tuple[Any, Any]:
    """A frame for regressions' formulas, as the response and the rows; any other as it is."""
    fits = law if isinstance(law, list) else [law]
    if not all(map(is_regression, fits)):
        return table, None
    responses = {}
    for design in (fit.model._design for fit in fits):
        if (formula := design.blocks["main"].formula) is None:
            return table, None
        table = as_frame(table, design)
        try:
            responses[design.endog_name] = np.asarray(formula.response_for(table))
        except ValueError as error:
            raise ValueError(
                f"the new rows must hold the response {design.endog_name!r}; add it, or pass the "
                "counts first and the rows as exog="
            ) from error
    counts = pd.DataFrame(responses, table.index)
    return counts if columns.labels_of(table) is not None else columns.unlabelled(counts), table
