"""The picture of one sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._axes import axes, finish
from .._univariate.estimators import com_poissonness


def plot_com_poissonness(values: Any, freq_weights: Any = None, ax: Any = None) -> Any:
    """The log ratios of neighbouring frequencies, which a CMP sample puts on a line of slope nu.

    Parameters
    ----------
    values : array_like or dict
        The counts, or a dict from each count to its frequency.
    freq_weights : array_like, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
        The bars are two standard errors, and the line is the weighted fit.
    """
    fit, ax = com_poissonness(values, freq_weights), axes(ax)
    log_x = np.log(fit.points.index.to_numpy())
    ax.errorbar(log_x, fit.points.log_ratio, 2 * fit.points.se, fmt="o", elinewidth=0.8)
    label = rf"$\lambda$ = {fit.lam:.3g}, $\nu$ = {fit.nu:.3g}"
    ax.plot(log_x, fit.nu * log_x - np.log(fit.lam), color="C3", label=label)
    return finish(ax, "COM-Poissonness plot", "log x", "log(f(x - 1) / f(x))")
