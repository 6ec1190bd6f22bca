"""Plots that check a fitted count model: ours, or statsmodels' Poisson and NegativeBinomial."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize

from .._axes import MOST_POINTS, axes, count_bins, dots, finish, pyplot
from .._base.results.results import CMPResults
from .._compat import unwrap
from .._inference.fitted import fitted_distributions
from .._inference.influence import hat_diagonal
from .._inference.pit import pit_histogram
from .._numeric.jet import Jet
from .._probability import NegativeBinomial
from .._typing import Seed
from .._util import check_integer
from ._checks import results_of
from ._residuals import averages, plot_qq, plot_residuals, similar


def plot_rootogram(results: Any, max_count: int | None = None, ax: Any = None) -> Any:
    """The hanging rootogram (Kleiber and Zeileis 2016).

    Bars of the root observed frequencies hang from the root fitted ones. A bar that ends below
    zero is a count that the model gives too seldom.

    Parameters
    ----------
    results : results
    max_count : int, optional
        The largest count to show. Wide ranges are grouped into at most 60 bins.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    fitted = fitted_distributions(results)
    fitted.require_exact_counts("a rootogram")
    edges = count_bins(
        fitted.counts, fitted.frequencies, fitted.distribution.support()[0].min(), max_count
    )
    observed, expected = np.sqrt([fitted.observed(edges), fitted.expected(edges)])
    middles, ax = (edges[:-1] + edges[1:] - 1) / 2, axes(ax)
    ax.bar(
        middles,
        observed,
        0.9 * (edges[1] - edges[0]),
        expected - observed,
        color="0.8",
        label="observed",
    )
    ax.plot(middles, expected, ".-", color="C3", label="fitted")
    ax.axhline(0, color="k", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(y=0.05)
    ax.xaxis.get_major_locator().set_params(integer=True)
    return finish(ax, "Hanging rootogram", fitted.name, "root of frequency")


def plot_pit(results: Any, bins: int = 10, ax: Any = None) -> Any:
    """The histogram of the non-randomised probability integral transform.

    It is flat under the model, a U where the fitted distributions are too narrow, and a hump where
    they are too wide (Czado, Gneiting and Held 2009).

    Parameters
    ----------
    results : results
    bins : int
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    heights, ax = (
        pit_histogram(fitted_distributions(results), check_integer("bins", bins)),
        axes(ax),
    )
    ax.bar(np.arange(bins) / bins, heights, 1 / bins, align="edge", color="0.8", edgecolor="w")
    ax.axhline(1, color="C3")
    return finish(ax, "PIT histogram", "probability integral transform", "density")


def plot_influence(results: Any, n_labels: int = 3, ax: Any = None) -> Any:
    """Cook's distance against leverage, with the most influential rows labelled.

    Parameters
    ----------
    results : results
        For statsmodels' results, the distance is that of a GLM with the fitted variance.
    n_labels : int
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results = unwrap(results)
    if type(results).__module__.startswith("statsmodels_cmp"):
        influence = results_of(results, CMPResults, "a regression").get_influence()
        leverage, distance = influence.hat_matrix_diag, influence.cooks_distance[0]
    else:
        fitted, exog = fitted_distributions(results), results.model.exog
        if hasattr(results.model, "exog_infl"):
            raise TypeError("plot_influence does not take statsmodels' zero-inflated results")
        weights = fitted.frequencies / fitted.var()
        leverage = hat_diagonal(exog * (fitted.mean() * np.sqrt(weights))[:, None])
        distance = weights * (fitted.counts - fitted.mean()) ** 2 * leverage / (1 - leverage) ** 2
        distance /= exog.shape[1]
    ax, labels = axes(ax), results.model.data.row_labels
    ax.scatter(leverage, distance, **dots(distance.size))
    ax.margins(0.1)
    if np.ptp(leverage) < 1e-6 * leverage.max():  # in a balanced design they differ by rounding
        ax.set_xlim(0, 2 * leverage.max())
    for row in np.argsort(-np.nan_to_num(distance))[:n_labels]:
        text = str(row if labels is None else labels[row])
        point = (leverage[row], distance[row])
        ax.annotate(text, point, (3, 3), textcoords="offset points", parse_math=False)
    return finish(ax, "Influence", "leverage", "Cook's distance")


def plot_variance(results: Any, ax: Any = None) -> Any:
    """The fitted variance against the mean, beside Poisson's, NB's and the data's.

    The negative binomial has the same means, and its likeliest alpha. The data's variance is the
    average squared residual in groups of similar means.

    Parameters
    ----------
    results : results
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    fitted = fitted_distributions(results)
    fitted.require_exact_counts("the variance plot")
    mean, var, ax = fitted.mean(), fitted.var(), axes(ax)
    log_mean = Jet(np.log(np.maximum(mean, 1e-300)))

    def loss(log_alpha: float) -> float:
        distribution = NegativeBinomial(log_mean, Jet.constant(log_alpha))
        return -float(fitted.frequencies @ distribution.log_pmf(fitted.counts))

    alpha = np.exp(optimize.minimize_scalar(loss, bounds=(-25, 8), method="bounded").x)
    grid = np.linspace(0.95 * mean.min(), 1.05 * mean.max(), 100)
    ax.plot(grid, grid, color="0.4", label="Poisson")
    ax.plot(grid, grid * (1 + alpha * grid), "--", color="C1", label="negative binomial")
    shown = slice(None, None, 1 + mean.size // MOST_POINTS)
    ax.scatter(mean[shown], var[shown], label="fitted", **dots(mean.size))
    group, squares = similar(mean, fitted.frequencies), (fitted.counts - mean) ** 2
    ax.plot(*averages(group, fitted.frequencies, mean, squares), "kx", label="data")
    return finish(ax, "Variance against mean", f"fitted mean of {fitted.name}", "variance")


def plot_diagnostics(results: Any, rng: Seed = 0, ax: Any = None) -> Any:
    """The rootogram, the Q-Q plot, the PIT histogram and the residuals, in one figure.

    Parameters
    ----------
    results : results
        With censored counts or a continuous response, the rootogram's panel is left empty.
    rng : int or Generator, optional
    ax : array of four matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    fitted = fitted_distributions(results)
    panels = np.ravel(
        pyplot().subplots(2, 2, figsize=(10, 7.5), layout="constrained")[1] if ax is None else ax
    )
    if panels.size != 4:
        raise ValueError(f"ax must hold four axes, not {panels.size}")
    if fitted.upper is fitted.lower and not fitted.distribution.continuous:
        plot_rootogram(results, ax=panels[0])
    else:
        panels[0].set_axis_off()
    plot_qq(results, rng=rng, ax=panels[1])
    plot_pit(results, ax=panels[2])
    return plot_residuals(results, rng=rng, ax=panels[3])
