"""Pictures of cure-rate fits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._axes import axes, finish
from .._design.frames import look_up
from .._design.labels import fitted_rows
from .._typing import Array
from .._util import check_alpha
from ..duration._prediction import log_values
from ..duration._results import CureResults
from ._checks import results_of

MOST_ROWS = 2000  # of a group, for its average curve


def _cure_fit(results: CureResults) -> CureResults:
    return results_of(results, CureResults, "a CureRate")


def _kaplan_meier(
    results: CureResults, times: Array, entry: Array | None, rows: Array
) -> tuple[Array, Array]:
    from statsmodels.duration.survfunc import SurvfuncRight  # slow to import

    design = results._design
    lower, upper = results.model._bounds(design)
    if np.any((lower < upper) & (upper < np.inf)):
        raise ValueError("Kaplan-Meier needs exact or right-censored times, not intervals")
    rows = rows & (design.frequencies > 0) & (True if entry is None else entry < times)
    if entry is not None and np.any(design.frequencies[rows] != 1):
        raise ValueError("statsmodels' Kaplan-Meier does not take entry with freq_weights")
    options = (
        {"freq_weights": design.frequencies[rows]} if entry is None else {"entry": entry[rows]}
    )
    curve = SurvfuncRight(times[rows], 1 * (upper[rows] < np.inf), **options)
    return np.r_[0, curve.surv_times, times[rows].max()], np.r_[1, curve.surv_prob][
        [*range(curve.surv_prob.size + 1), -1]
    ]


def plot_survival(results: CureResults, by: Any = None, ax: Any = None) -> Any:
    """The fitted survival, averaged over the rows, over statsmodels' Kaplan-Meier curve.

    Parameters
    ----------
    results : CureResults
    by : str or array_like, optional
        Labels, or the name of their column: a pair of curves for each of up to ten groups.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results = _cure_fit(results)
    model, design = results.model, results._design
    frame = getattr(model.data, "frame", None)
    labels = np.zeros(design.n_rows) if by is None else look_up("by", by, frame)
    codes, names = pd.factorize(pd.Series(fitted_rows(model._given_rows, "by", labels)), sort=True)
    if len(names) > 10:
        raise ValueError(f"by has {len(names)} groups, and the limit is 10")
    ax, grid = axes(ax), np.linspace(0, design.endog.max(), 150)
    for k, name in enumerate(names):
        steps = _kaplan_meier(results, design.endog, design.vectors.get("entry"), codes == k)
        ax.step(
            *steps, where="post", color=f"C{k}", linewidth=0.8, label="Kaplan-Meier" * (by is None)
        )
        rows = np.flatnonzero(codes == k)
        part = design.take(np.sort(np.random.default_rng(0).permutation(rows)[:MOST_ROWS]))
        curves = np.exp(
            log_values(results, part, "survival", np.tile(grid, (part.n_rows, 1)), False)[0]
        )
        label = "fitted" if by is None else f"{by} = {name}" if isinstance(by, str) else str(name)
        ax.plot(
            grid, np.average(curves, 0, part.frequencies), color=f"C{k}", linewidth=2, label=label
        )
    ax.set_ylim(0, 1.03)
    return finish(ax, "Fitted survival over Kaplan-Meier", design.endog_name, "survival")


def plot_cox_snell(results: CureResults, ax: Any = None) -> Any:
    """The cumulative hazard of the Cox-Snell residuals. Under the model it is the diagonal.

    Parameters
    ----------
    results : CureResults
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results, ax = _cure_fit(results), axes(ax)
    residuals = np.asarray(results.resid_cox_snell)
    points, survival = _kaplan_meier(results, residuals, None, residuals >= 0)
    ax.step(points[survival > 0], -np.log(survival[survival > 0]), where="post")
    ax.plot(points[[0, -1]], points[[0, -1]], color="k", linewidth=0.8)
    return finish(ax, "Cox-Snell residuals", "residual", "cumulative hazard")


def plot_nu_profile(results: CureResults, alpha: float = 0.05, ax: Any = None) -> Any:
    """The profile log-likelihood of nu, from 0 to infinity, with the line of its interval.

    Parameters
    ----------
    results : CureResults
    alpha : float
        The values above the line are the interval of level ``1 - alpha``.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results, ax = _cure_fit(results), axes(ax)
    profile, ticks = results.profile_nu(), np.array([0, 0.25, 0.5, 1, 2, 4, np.inf])
    ax.plot(1 - 1 / (1 + profile.index.to_numpy()), profile.to_numpy(), ".-")
    level = max(profile.max(), results.llf) - stats.chi2.isf(check_alpha(alpha), 1) / 2
    ax.axhline(level, color="0.4", linestyle="--", label=f"{1 - alpha:.0%} interval")
    ax.set_xticks(1 - 1 / (1 + ticks), [f"{tick:g}" for tick in ticks])
    return finish(ax, "Profile of nu", "nu", "log-likelihood")
