"""Pictures of joint fits."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._axes import axes, dots, finish
from ..multivariate import JointResults
from ._checks import results_of


def plot_cells(results: JointResults, n_labels: int = 5, ax: Any = None) -> Any:
    """The observed against the fitted frequency of each combination of counts, on root scales.

    The band lies two standard deviations either side of a frequency's root.

    Parameters
    ----------
    results : JointResults
    n_labels : int
        How many of the worst cells to name.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results = results_of(results, JointResults, "a model in statsmodels_cmp.multivariate")
    roots, ax = np.sqrt(results.cells()), axes(ax)
    line = np.array([0, roots.max().max()])
    ax.fill_between(line, line - 1, line + 1, color="0.9")
    ax.plot(line, line, color="k", linewidth=0.8)
    ax.scatter(roots.fitted, roots.observed, **dots(len(roots)))
    for cell in (roots.observed - roots.fitted).abs().nlargest(n_labels).index:
        point, text = roots.loc[cell, ["fitted", "observed"]], ", ".join(map(str, cell))
        ax.annotate(text, tuple(point), (3, 3), textcoords="offset points")
    ax.set_ylim(bottom=-0.03 * line[1])
    title = f"Cells of {results.model.endog_names}"
    return finish(ax, title, "root of fitted frequency", "root of observed frequency")
