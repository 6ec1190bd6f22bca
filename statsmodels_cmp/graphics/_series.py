"""Pictures of count series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._axes import axes, finish, label_dates
from .._typing import Seed
from .._util import check_alpha, check_integer
from ..tsa import SeriesResults
from ._checks import results_of


def _series(results: SeriesResults) -> SeriesResults:
    return results_of(results, SeriesResults, "a statsmodels_cmp.tsa model of one series")


def plot_forecast(
    results: SeriesResults,
    steps: Any = None,
    levels: Sequence[float] = (0.5, 0.8, 0.95),
    ax: Any = None,
    history: int | None = None,
    **options: Any,
) -> Any:
    """A fan chart: the series, its one-step means, and the intervals of the times ahead.

    Parameters
    ----------
    results : SeriesResults
    steps : int or date, optional
        By default one for each row of ``exog``, or else 10.
    levels : sequence of float
        The coverage of each band.
    ax : matplotlib Axes, optional
    history : int, optional
        How many of the last counts to show; by default ten times `steps`, and at least 100.
    **options
        Passed to ``get_forecast``.

    Returns
    -------
    matplotlib Figure
    """
    results = _series(results)
    steps = 10 if steps is None and options.get("exog") is None else steps
    forecast, design = results.get_forecast(steps, **options), results._design
    rows, count = np.arange(design.n_rows), len(forecast.pmf)
    if design.group_labels is not None:
        rows = rows[results.model.groups == options["group"]]
    shown = slice(-check_integer("history", history or max(10 * count, 100)), None)
    past, future = np.arange(rows.size), rows.size + np.arange(count)
    earlier, later = design.index, forecast.row_labels
    if earlier is not None and later is not None and later.dtype == earlier.dtype:
        labels = earlier[rows].append(later)
        if labels.is_monotonic_increasing:
            labels = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
            past, future = labels[: rows.size], labels[rows.size :]
    ax = axes(ax)
    ax.plot(past[shown], design.endog[rows[shown]], ".-", color="0.3", linewidth=0.6)
    ax.plot(past[shown], results.fittedvalues[rows[shown]], color="C3", label="mean")
    for k, level in enumerate(sorted(levels, reverse=True)):
        ends = np.asarray(forecast.conf_int(1 - level)).T
        shade = 0.2 + 0.5 * k / len(levels)
        ax.fill_between(
            future, *ends, step="mid", color="C0", alpha=shade, lw=0, label=f"{level:.0%}"
        )
    ax.plot(future, np.asarray(forecast.predicted_mean), ".-", color="C3")
    label_dates(ax, future)
    return finish(ax, "Forecast", "time", design.endog_name)


def plot_residual_acf(
    results: SeriesResults,
    lags: int | None = None,
    alpha: float = 0.05,
    rng: Seed = 0,
    ax: Any = None,
) -> Any:
    """The autocorrelations of the quantile residuals, in the band of an independent series.

    Only pairs within one series, and with both counts seen, are used.

    Parameters
    ----------
    results : SeriesResults
    lags : int, optional
        By default ``10 log10(n)``.
    alpha : float
        The band has level ``1 - alpha`` at each lag.
    rng : int or Generator, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results = _series(results)
    likelihood, scores = results.model._likelihood(), np.asarray(results.resid_quantile(rng))
    lags = check_integer(
        "lags", min(int(10 * np.log10(scores.size)), scores.size - 1) if lags is None else lags
    )
    centred = np.zeros(likelihood.n_rows + 1)  # the last stands for a time before the series
    centred[:-1][likelihood.scored] = scores - scores.mean()
    _, *earlier = likelihood.panel.lagged(np.arange(likelihood.n_rows), lags)
    correlations = [centred[:-1] @ centred[rows] / (centred @ centred) for rows in earlier]
    ax, half = axes(ax), ndtri(1 - check_alpha(alpha) / 2) / np.sqrt(scores.size)
    ax.axhspan(-half, half, color="0.88", label=f"{1 - alpha:.0%} band")
    ax.stem(np.arange(1, lags + 1), correlations, basefmt="k-")
    ax.xaxis.get_major_locator().set_params(integer=True)
    return finish(ax, "Autocorrelation of quantile residuals", "lag", "correlation")
