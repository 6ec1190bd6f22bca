"""Pictures of control charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._axes import axes, finish
from ..control._process import rate_and_nu
from ..distributions import mcmp1


def plot_chart(chart: Any, counts: Any, n: Any = None, ax: Any = None) -> Any:
    """A control chart's statistic between its limits, with the signals marked.

    Parameters
    ----------
    chart : control.Chart
    counts, n : array_like
        As in ``chart.monitor``.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    frame, ax = chart.monitor(counts, n), axes(ax)
    times = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    times = times if times.dtype.kind in "iufM" else np.arange(len(frame))
    for name in frame.columns.intersection(["lower", "upper", "inner_lower", "inner_upper"]):
        style = {
            "linestyle": ":" if "inner" in name else "--",
            "label": "limits" * (name == "upper"),
        }
        ax.step(times, frame[name], where="mid", color="0.35", linewidth=1, **style)
    values = frame.statistic
    ax.plot(times, values, ".-", color="C0")
    if "statistic_lower" in frame:
        ax.plot(times, frame.statistic_lower, ".-", color="C2")
        values = values.where(
            values / frame.upper > frame.statistic_lower / frame.lower, frame.statistic_lower
        )
    marked = frame.signal.to_numpy()
    ax.plot(times[marked], values[marked], "o", color="C3", label="signal" * int(marked.any()))
    return finish(ax, f"{type(chart).__name__} chart", frame.index.name or "time", "statistic")


def plot_arl(charts: Any, shifts: Any = None, ax: Any = None, **options: Any) -> Any:
    """The average run lengths of some charts, against a shift of the process.

    Parameters
    ----------
    charts : Chart, list of Chart, or dict of Chart by name
    shifts : array_like or dict, optional
        Factors on the mean of each chart's CMP or Poisson distribution, at its own nu; by default 1
        to 1.5. For any other change, a dict from a place on the axis to the distribution there.
    ax : matplotlib Axes, optional
    **options
        Passed to ``arl``, such as ``state="steady"``.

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
            dists = list(shifts.values())
        else:
            least, nu = chart.law.support()[0], rate_and_nu(chart.law)[1]
            dists = [mcmp1(factor * chart.law.mean() - least, nu, loc=least) for factor in shifts]
        ax.plot(list(shifts), [chart.arl(d, **options) for d in dists], ".-", label=str(name))
    ax.set_yscale("log")
    axis = "shift" if isinstance(shifts, Mapping) else "mean over the in-control mean"
    return finish(ax, "Average run length", axis, "ARL")
