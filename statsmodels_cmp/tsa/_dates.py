"""The labels of a series, and of the times that follow it."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .._util import check_integer


def as_dates(index: pd.Index | None) -> pd.Index | None:
    if isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)):
        return index
    if index is not None and len(index) and isinstance(index[0], datetime.date):
        return pd.DatetimeIndex(index)
    return None


def spacing_of(index: pd.Index) -> Any:
    if isinstance(index, pd.DatetimeIndex):
        return index.freq or pd.DatetimeIndex(index.copy(), freq="infer").freq
    if isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iu":
        gaps = np.diff(index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy())
        return int(gaps[0]) if gaps.size and gaps[0] > 0 and np.all(gaps == gaps[0]) else None
    return None


def calendar(index: pd.Index | None, rows: Array) -> tuple[pd.Index, Any] | None:
    """The last label of these rows and the spacing of the labels, or else their positions."""
    if index is None:
        return None
    dates = as_dates(index)
    index = (index if dates is None else dates)[slice(None) if rows.size == len(index) else rows]
    spacing = spacing_of(index)
    return (pd.Index([rows.size - 1]), 1) if spacing is None else (index[-1:], spacing)


def following(kept: tuple[pd.Index, Any] | None, steps: int) -> pd.Index | None:
    if kept is None:
        return None
    last, spacing = kept
    if isinstance(last, pd.DatetimeIndex):
        return pd.date_range(last[0], periods=steps + 1, freq=spacing, name=last.name)[1:]
    offsets = spacing * np.arange(1, steps + 1)
    if isinstance(last, pd.PeriodIndex):
        # The spacing counts the frequency's base unit: 15 for "15min".
        periods = [pd.Period(ordinal=last[0].ordinal + k, freq=last.freq) for k in offsets.tolist()]
        return pd.PeriodIndex(periods, name=last.name)
    return pd.Index(last[0] + offsets, name=last.name)


def steps_until(kept: tuple[pd.Index, Any] | None, steps: Any) -> int:
    """`steps` is their number, or the date of the last."""
    if not isinstance(steps, (str, datetime.date, pd.Period, np.datetime64)):
        return check_integer("steps", steps)
    if kept is None or as_dates(kept[0]) is None:
        raise ValueError(f"the series has no evenly spaced dates, so {steps!r} is not among them")
    last, spacing = kept
    if isinstance(last, pd.PeriodIndex):
        count = (pd.Period(steps, last.freq).ordinal - last[0].ordinal) // spacing
    else:
        end = pd.Timestamp(steps)
        end = end.tz_localize(last.tz) if end.tz is None else end
        count = len(pd.date_range(last[0], end, freq=spacing)) - 1
    if count < 1:
        raise ValueError(f"{steps!r} is not after the end of the series, {last[0]}")
    return count


def position(index: pd.Index | None, size: int, time: Any, side: int) -> int | None:
    """Of a date in the index, if it is there. A month among days is its first or, by `side` -1, its
    last. A number is a position already, and counts from the end if it is negative."""
    if isinstance(time, (int, np.integer)):
        return int(time + size * (time < 0))
    if (dates := as_dates(index)) is not None and time in dates:
        return int(np.atleast_1d(np.arange(size)[dates.get_loc(time)])[side])
    return None


def continued(index: pd.Index | None, kept: Any, given: pd.Index | None, count: int) -> Any:
    """The labels of rows that are added to a series. Dates that are given must be the next."""
    expected = following(kept, count)
    if as_dates(index) is None or (dates := as_dates(given)) is None:
        return expected
    if (next_dates := as_dates(expected)) is not None and not dates.equals(next_dates):
        raise ValueError(f"the new dates must continue the series, from {next_dates[0]}")
    return given
