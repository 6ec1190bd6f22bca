"""Pictures of control charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._axes import axes, finish, label_dates


def plot_chart(chart: Any, counts: Any, n: Any = None, ax: Any = None, **options: Any) -> Any:
    """A control chart's statistic between its limits, with the signals marked.

    Parameters
    ----------
    chart : control.Chart
    counts, n : array_like
        As in ``chart.monitor``.
    ax : matplotlib Axes, optional
    **options
        Passed to ``chart.monitor``, such as ``exposure``, ``exog`` and ``reset``.

    Returns
    -------
    matplotlib Figure
    """
    frame, ax = chart.monitor(counts, n, **options), axes(ax)
    times = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    times = pd.to_datetime(times) if times.inferred_type == "date" else times
    times = times if times.dtype.kind in "iufM" else np.arange(len(frame))
    for name in frame.columns.intersection(["lower", "upper", "inner_lower", "inner_upper"]):
        style = {
            "linestyle": ":" if "inner" in name else "--",
            "label": "limits" * (name == "upper"),
        }
        ax.step(times, frame[name], where="mid", color="0.35", linewidth=1, **style)
    if "expected" in frame:
        ax.plot(times, frame.expected, color="0.6", linewidth=1, label="expected")
    if "statistic_lower" in frame:  # each sum signals by its own limit, and both may at once
        curves = frame[["statistic", "statistic_lower"]].to_numpy()
        marked = chart._signals(curves / frame[["upper", "lower"]].to_numpy())
        names = chart._side_names()
    else:
        curves, marked, names = frame[["statistic"]].to_numpy(), frame[["signal"]].to_numpy(), [""]
    for values, name, color in zip(curves.T, names, ["C0", "C2"], strict=False):
        ax.plot(times, values, ".-", color=color, label=name)
    when = times[marked.nonzero()[0]]
    ax.plot(when, curves[marked], "o", color="C3", label="signal" * int(marked.any()))
    label_dates(ax, times)
    return finish(ax, f"{type(chart).__name__} chart", frame.index.name or "time", "statistic")


def plot_arl(charts: Any, shifts: Any = None, ax: Any = None, **options: Any) -> Any:
    """The average run lengths of some charts, against a shift of the process.

    Parameters
    ----------
    charts : Chart, list of Chart, or dict of Chart by name
    shifts : array_like or dict, optional
        Factors on the mean of each chart's regression, or of its CMP or Poisson distribution at the
        same nu; by default 1 to 1.5. For any other change, a dict from a place on the axis to the
        distribution there.
    ax : matplotlib Axes, optional
    **options
        Passed to ``arl``, such as ``state="steady"``, ``exposure`` or ``exog``.

    Returns
    -------
    matplotlib Figure
    """
    if not isinstance(charts, Mapping):
        listed = list(charts) if isinstance(charts, (list, tuple)) else [charts]
        names = [type(chart).__name__ for chart in listed]
        charts = dict(
            zip(names if len(set(names)) == len(names) else map(repr, listed), listed, strict=True)
        )
    shifts, ax = np.linspace(1, 1.5, 11) if shifts is None else shifts, axes(ax)
    for name, chart in charts.items():
        if isinstance(shifts, Mapping):
            arls = [chart.arl(law, **options) for law in shifts.values()]
        else:
            arls = [chart.arl(ratio=factor, **options) for factor in shifts]
        ax.plot(list(shifts), arls, ".-", label=str(name))
    ax.set_yscale("log")
    axis = "shift" if isinstance(shifts, Mapping) else "mean over the in-control mean"
    return finish(ax, "Average run length", axis, "ARL")
