"""What all plots share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ._typing import Array
from ._util import optional

MOST_BINS = 60
MOST_POINTS = 20_000


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plot", "plots")


def axes(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def finish(ax: Any, title: str, x: Any, y: Any) -> Any:
    """Label the axes, and return their figure. A name with dollar signs stays text."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(str(x), parse_math=False)
    ax.set_ylabel(str(y), parse_math=False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax.figure


def label_dates(ax: Any, times: Any) -> None:
    """Briefly, so that the labels do not overlap. Other times keep their labels."""
    if isinstance(times, pd.DatetimeIndex):
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), times.tz))


def plain_text(value: Any) -> str:
    """For a tick or a legend, where dollar signs would begin mathematics."""
    return f"{value:g}" if isinstance(value, float) else str(value).replace("$", r"\$")


def dots(count: int) -> dict[str, Any]:
    """The style of a scatter of this many points."""
    return {"s": 16 if count < 500 else 6, "alpha": 0.8 if count < 500 else 0.4, "linewidths": 0}


def count_bins(counts: Array, frequencies: Array, first: float, last: float | None) -> Array:
    """Edges of equal whole-number bins. By default the farthest 0.5% of a long tail is cut."""
    order = np.argsort(counts)
    if counts[order[0]] > 0.5 * MOST_BINS or first == -np.inf:
        first = counts[order[0]]
    if last is None:
        bulk = counts[
            order[np.searchsorted(np.cumsum(frequencies[order]), 0.995 * frequencies.sum())]
        ]
        last = counts[order[-1]] if counts[order[-1]] - first < 1.3 * (bulk - first) + 8 else bulk
    if last < first:
        raise ValueError(f"max_count must be at least {first:g}")
    width = np.ceil((last - first + 1) / MOST_BINS)
    return first + width * np.arange(np.ceil((last - first + 1) / width) + 1)
