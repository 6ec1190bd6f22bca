"""Pictures of joint fits."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from statsmodels.tools.sm_exceptions import ValueWarning

from .._axes import axes, dots, finish
from .._typing import Array
from .._util import warn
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
    ax.set_ylim(bottom=-0.03 * line[1])
    title = f"Cells of {results.model.endog_names}"
    figure = finish(ax, title, "root of fitted frequency", "root of observed frequency")
    worst = (roots.observed - roots.fitted).abs().nlargest(n_labels).index
    points = roots[["fitted", "observed"]]
    texts = [", ".join(map(str, cell)) for cell in worst]
    _label_apart(ax, points.loc[worst].to_numpy(), texts, points.to_numpy())
    return figure


def _label_apart(ax: Any, points: Array, texts: list[str], crowd: Array) -> None:
    """Put each text at the nearest place in the axes that covers no earlier one and no named
    point, and if it can none of the `crowd`. A line leads back to its own."""
    ax.figure.draw_without_rendering()  # settles the layout, and so the pixels
    frame, scale = ax.get_window_extent(), ax.figure.dpi / 72
    pixels = ax.transData.transform(points)
    centres, halves = pixels, np.full(pixels.shape, 2 * scale)  # of what is taken
    places = np.reshape(np.meshgrid(*np.linspace(frame.min, frame.max, 100).T), (2, -1)).T
    line = {"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "shrinkA": 0, "relpos": (0.5, 0.5)}
    for point, pixel, text in zip(points, pixels, texts, strict=True):
        probe = ax.text(0, 0, text)
        half = probe.get_window_extent().size / 2 + np.array([6, 3]) * scale  # wider than a space
        probe.remove()
        is_free = np.all((places - half > frame.min) & (places + half < frame.max), axis=1)
        is_free &= (np.abs(places[:, None] - centres) > halves + half).any(axis=2).all(axis=1)
        if not is_free.any():
            warn(
                f"there is room for only {len(centres) - len(points)} labels; lower n_labels, "
                "or enlarge the figure",
                ValueWarning,
            )
            return
        free = places[is_free]
        covers = KDTree(ax.transData.transform(crowd) / half).query(free / half, p=np.inf)[0] < 1
        place = free[(np.hypot(*(free - pixel).T) + 50 * scale * covers).argmin()]
        centres, halves = np.vstack([centres, place]), np.vstack([halves, half - 2 * scale])
        offset = tuple((place - pixel) / scale)
        ax.annotate(
            text,
            tuple(point),
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            arrowprops=line,
        ).set_in_layout(False)
