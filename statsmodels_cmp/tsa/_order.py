"""Checks that the rows of a series are in the order of time, and that none is left out."""

from __future__ import annotations

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._typing import Array
from .._util import warn
from ._dates import as_dates, spacing_of

ISO_DATE = r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?"
YEARS = (1500, 2500)


def _looks_like_time(index: pd.Index) -> bool:
    """Numbers without a name are mostly rows' old positions, which say nothing about time."""
    if index.dtype.kind not in "iuf" or not len(index) or index.hasnans:
        return False
    return (
        index.name not in (None, "rownames") or YEARS[0] <= index.min() <= index.max() <= YEARS[1]
    )


def times_of(index: pd.Index | None) -> pd.Index | None:
    """The dates, or the numbers such as years, that an index gives its rows."""
    if isinstance(index, pd.MultiIndex):
        levels = (times_of(index.get_level_values(k)) for k in range(index.nlevels))
        return next((times for times in levels if as_dates(times) is not None), None)
    if index is None or (dates := as_dates(index)) is not None:
        return None if index is None else dates
    if len(index) and index.inferred_type == "string" and index.str.fullmatch(ISO_DATE).all():
        dates = pd.to_datetime(index, format="ISO8601", errors="coerce")
        return None if dates.hasnans else dates
    return index if _looks_like_time(index) else None


def _is_even(times: pd.Index) -> bool:
    if len(times) < 3:
        return True
    if times.dtype.kind == "f":  # such as years with rounded fractions
        gaps = np.diff(times)
        return bool(gaps.max() < 1.5 * gaps.min())
    return spacing_of(times) is not None


def check_order(
    index: pd.Index | None, frame: pd.DataFrame | None, series: list[Array], takes_gaps: bool
) -> None:
    """`series` has the rows of each. `takes_gaps` says if the model steps over missing counts."""
    later = np.concatenate([rows[1:] for rows in series])
    earlier = np.concatenate([rows[:-1] for rows in series])
    if (times := times_of(index)) is None or not later.size:
        return _check_date_columns(frame, earlier, later)
    is_dated = as_dates(times) is not None
    if not is_dated and np.all(times[later] == times[earlier]):  # the labels of a panel's series
        return None
    if (wrong := np.flatnonzero(~(times[later] > times[earlier]))).size:
        row, before = later[wrong[0]], earlier[wrong[0]]
        disorder = f"{times[row]} (position {row}) follows {times[before]}"
        if is_dated:
            remedy = "keep one row for each" if times[row] == times[before] else "use sort_index()"
            raise ValueError(f"the dates must be sorted and distinct, but {disorder}; {remedy}")
        return warn(
            f"the index does not rise: {disorder}. The rows are taken as successive times; if the "
            "index is the time use sort_index(), and if not, reset_index(drop=True)",
            ValueWarning,
        )
    has_one_step = len(series) > 1 and (times[later] - times[earlier]).nunique() == 1
    if not (has_one_step or all(_is_even(times[rows]) for rows in series)):
        marking = "asfreq()" if as_dates(index) is not None and len(series) == 1 else "reindex()"
        marking = "reindex()" if isinstance(index, pd.PeriodIndex) else marking
        remedy = (
            f"use {marking} to mark any gaps as missing"
            if takes_gaps
            else f"this model cannot step over a gap, so fit a stretch without one, or use "
            f"{marking} and a model that can, such as INAR"
        )
        warn(
            f"the {'dates' if is_dated else 'times in the index'} are not evenly spaced. The rows "
            f"are taken as successive times, and forecasts get no dates; {remedy}",
            ValueWarning,
        )
    return None


def _check_date_columns(frame: pd.DataFrame | None, earlier: Array, later: Array) -> None:
    for name, column in () if frame is None or not later.size else frame.items():
        dates = None if column.dtype.kind in "biuf" else times_of(pd.Index(column))
        if as_dates(dates) is not None and np.all(dates[later] < dates[earlier]):  # type: ignore[index]
            warn(
                f"the dates in column {name!r} run backwards, but the rows are taken as successive "
                f"times; use sort_values({name!r})",
                ValueWarning,
            )


def check_continuation(given: pd.Index | None, expected: pd.Index | None, known: pd.Index) -> None:
    """Warn of new rows whose own times are not the next ones. `known` is the series' last."""
    times, due = times_of(given), times_of(expected)
    if times is None or due is None or times_of(known) is None:
        return
    times, due = (t.to_timestamp() if isinstance(t, pd.PeriodIndex) else t for t in (times, due))
    if (as_dates(times) is None) != (as_dates(due) is None):
        return
    if wrong := [k for k, pair in enumerate(zip(times, due, strict=True)) if pair[0] != pair[1]]:
        warn(
            f"the new row labelled {times[wrong[0]]} is taken as the time {due[wrong[0]]}; give a "
            "row for each time that follows the series, or use reset_index(drop=True)",
            ValueWarning,
        )
