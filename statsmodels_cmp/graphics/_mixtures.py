"""Pictures of finite mixtures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._axes import axes, count_bins, dots, finish
from .._design.design import Block, Design
from .._inference.fitted import fitted_distributions
from .._mixture.base import MixtureModel
from .._mixture.results import ComponentResults
from .._probability import Mixture
from .._typing import Array
from .._util import check_choice
from ._checks import results_of

CURVE_POINTS = 200


def _mixture(results: ComponentResults) -> ComponentResults:
    return results_of(results, ComponentResults, "a FiniteMixture or a MixtureLink")


def plot_components(
    results: Any, max_count: int | None = None, ax: Any = None, band: pd.DataFrame | None = None
) -> Any:
    """The histogram of the counts, under the fitted mixture and its weighted components.

    Parameters
    ----------
    results : results of a mixture of any kind
        With covariates, the curves are averages over the rows.
    max_count : int, optional
        The largest count to show.
    ax : matplotlib Axes, optional
    band : DataFrame, optional
        From `NonparametricResults.bootstrap_band`, to shade.

    Returns
    -------
    matplotlib Figure
    """
    fitted = fitted_distributions(results)
    distribution, total = fitted.distribution, fitted.frequencies.sum()
    if not isinstance(distribution, Mixture):
        raise TypeError("this plot needs the results of a mixture, such as a FiniteMixture")
    fitted.require_exact_counts("this plot")
    edges = count_bins(
        fitted.counts, fitted.frequencies, distribution.support()[0].min(), max_count
    )
    middles, ax = (edges[:-1] + edges[1:] - 1) / 2, axes(ax)
    width = 0.9 * (edges[1] - edges[0])
    ax.bar(middles, fitted.observed(edges) / total, width, color="0.85", label="observed")
    pairs = zip(distribution.components, distribution.weights(), strict=True)
    curves = [fitted.expected(edges, part, share) / total for part, share in pairs]
    for k, curve in enumerate(curves):
        label = f"component {k + 1}" if len(curves) <= 10 else None
        ax.plot(middles, curve, ".-", color=f"C{k}", label=label)
    if band is not None:
        shown = band[(band.index >= edges[0]) & (band.index < edges[-1])] * (edges[1] - edges[0])
        ax.fill_between(shown.index, shown.ci_lower, shown.ci_upper, alpha=0.3, label="band")
    ax.plot(middles, sum(curves), "k--", linewidth=1.2, label="mixture")
    return finish(ax, "Fitted components", fitted.name, "proportion")


def plot_classes(results: ComponentResults, x: str | None = None, ax: Any = None) -> Any:
    """The data, coloured by likeliest component, under each component's mean curve.

    Parameters
    ----------
    results : MixtureResults or MixtureLinkResults
    x : str, optional
        The numeric covariate for the horizontal axis; by default the first. Along the curves,
        other covariates and the exposure are held at their median or commonest value.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results = _mixture(results)
    model, covariates = results.model, _covariates(results.model)
    numeric = [
        name
        for name, column in covariates.items()
        if column.dtype.kind in "iuf" and column.nunique() > 1
    ]
    if not numeric:
        raise ValueError("this plot needs a numeric covariate; see plot_components")
    x = numeric[0] if x is None else check_choice("x", x, numeric)
    values = covariates[x].to_numpy(dtype=float)
    grid = np.linspace(values.min(), values.max(), CURVE_POINTS)
    if covariates[x].dtype.kind != "f":  # it may be a factor's codes
        grid = np.unique(
            np.quantile(covariates[x], np.linspace(0, 1, CURVE_POINTS), method="nearest")
        )
    design, classes = _along(model, covariates, x, grid), results.predict(which="class")
    shown, ax = model.freq_weights > 0, axes(ax)
    for k in range(1, len(model._family) + 1):
        rows, colour = shown & (classes == k), f"C{k - 1}"
        ax.scatter(values[rows], model.endog[rows], color=colour, **dots(values.size))
        curve = model._predict(design, results.params, "mean", None, component=k)
        ax.plot(grid, curve, color=colour, label=f"component {k}")
    top = model.endog[shown].max() + 1
    if model._response == "counts":
        ax.set_ylim(max(ax.get_ylim()[0], -0.05 * top), min(ax.get_ylim()[1], 1.15 * top))
    return finish(ax, "Classes and component means", x, model.endog_names)


def plot_posteriors(results: ComponentResults, ax: Any = None) -> Any:
    """For each component, the histogram of the posterior probabilities that it gets.

    A component that is well told apart has a peak at 1, and little in the middle. Probabilities
    below 0.01 are left out, and the heights are on a square-root scale.

    Parameters
    ----------
    results : MixtureResults or MixtureLinkResults
        With groups, each group counts once.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    posterior, frequencies = _mixture(results)._unit_posterior()
    edges, ax = np.linspace(0, 1, 21), axes(ax)
    for k, chances in enumerate(posterior):
        heights = np.histogram(chances.clip(max=1), edges, weights=frequencies * (chances >= 0.01))[
            0
        ]
        ax.stairs(heights, edges, color=f"C{k}", linewidth=2, label=f"component {k + 1}")
    ax.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
    ax.set_ylim(bottom=0)
    unit = "observations" if results.model._unit_groups is None else "groups"
    return finish(ax, "Posterior probabilities", "probability", unit)


def _covariates(model: MixtureModel[ComponentResults]) -> pd.DataFrame:
    design, main = model._design, model._design.blocks["main"]
    frame = getattr(model.data, "frame", None)
    if main.formula is None or frame is None:
        return pd.DataFrame(main.dense(design.n_rows), columns=main.columns)
    formulas = [block.formula for block in design.blocks.values() if block.formula]
    names = list(dict.fromkeys(name for formula in formulas for name in formula.variables))
    return frame[names] if design.kept is None else frame.loc[design.kept, names]


def _along(
    model: MixtureModel[ComponentResults], covariates: pd.DataFrame, x: str, grid: Array
) -> Design:
    """Rows in which only `x` moves."""
    typical = {
        name: column.median() if column.dtype.kind == "f" else column.mode().iloc[0]
        for name, column in covariates.items()
    }
    frame, fitted = pd.DataFrame(typical | {x: grid}), model._design
    blocks = {}
    for key, block in fitted.blocks.items():
        if block.formula is not None:
            matrix = fitted.matrix_for(key, frame)
        elif key == "main":
            matrix = frame.to_numpy(dtype=float)
        else:
            matrix = np.tile(np.median(block.dense(1), axis=0), (grid.size, 1))
        blocks[key] = Block(matrix, block.columns)
    vectors = {key: np.full(grid.size, np.median(v)) for key, v in fitted.vectors.items()}
    return Design(grid.size, blocks, vectors)


def plot_criteria(
    table: pd.DataFrame, criteria: str | Sequence[str] = ("aic", "bic", "icl"), ax: Any = None
) -> Any:
    """Information criteria against the number of components. A ring marks each lowest value.

    Parameters
    ----------
    table : DataFrame
        From a mixture's ``select``.
    criteria : str or sequence of str
        Any of ``"aic"``, ``"bic"``, ``"icl"`` and ``"sbic"``.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    styles = {"aic": ":", "bic": "-", "icl": "--", "sbic": "-."}
    names = [criteria] if isinstance(criteria, str) else criteria
    names, ax = [check_choice("criteria", name, styles) for name in names], axes(ax)
    for i, (family, rows) in enumerate(table.groupby(level="family", sort=False)):
        for name in names:
            values = rows[name].droplevel("family").sort_index()
            label = f"{family} {name.upper()}"
            ax.plot(values.index, values, styles[name], marker=".", color=f"C{i}", label=label)
            ax.plot(values.idxmin(), values.min(), "o", color=f"C{i}", fillstyle="none", ms=10)
    ax.set_xticks(table.index.unique("n_components"))
    return finish(ax, "Choosing the number of components", "components", "criterion")
