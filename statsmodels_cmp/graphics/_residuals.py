"""Plots of residuals: those of our fits, or of statsmodels' count models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._axes import MOST_POINTS, axes, dots, finish, plain_text
from .._base.results.results import CMPResults
from .._compat import unwrap
from .._design import columns
from .._design.frames import look_up
from .._design.labels import fitted_rows
from .._design.variables import Variable
from .._inference.effects.arguments import covariates_of, level_codes
from .._inference.fitted import Fitted, fitted_distributions
from .._inference.pit import quantile_residuals
from .._typing import Array, Seed
from .._util import check_alpha, check_choice, check_integer, generator

QUARTILES = np.array([0.25, 0.5, 0.75])


def _residuals(fitted: Fitted, rng: Seed) -> Array:
    uniforms = generator(rng).random(fitted.size)
    return quantile_residuals(fitted.distribution, fitted.lower, fitted.upper, uniforms)


def plot_qq(
    results: Any, n_sim: int = 999, alpha: float = 0.05, rng: Seed = 0, ax: Any = None
) -> Any:
    """A normal Q-Q plot of randomised quantile residuals, in a simulated pointwise envelope.

    The envelope is that of data from the fitted model, without refitting.

    Parameters
    ----------
    results : results
    n_sim : int
        The number of simulated samples.
    alpha : float
        The envelope has level ``1 - alpha``.
    rng : int or Generator, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    source, tail = generator(rng), check_alpha(alpha) / 2
    residuals = np.sort(_residuals(fitted_distributions(results).one_row_each(), source))
    size = residuals.size
    normal = ndtri((np.arange(size) + 0.5) / size)
    # Show every rank in the tails, and enough of the middle to draw the same line.
    ranks = np.arange(size)
    if size > 2000:
        ranks = np.unique(
            np.searchsorted(normal, np.linspace(normal[0], normal[-1], 2000)).clip(0, size - 1)
        )
    # Such residuals are exactly normal, and gamma spacings give their order statistics.
    spacings = source.gamma(
        np.diff(np.r_[-1, ranks, size]), size=(check_integer("n_sim", n_sim), ranks.size + 1)
    )
    simulated = ndtri(spacings.cumsum(axis=1)[:, :-1] / spacings.sum(axis=1, keepdims=True))
    ax, band = axes(ax), np.quantile(simulated, [tail, 1 - tail], axis=0)
    ax.fill_between(normal[ranks], *band, color="0.85", label=f"{1 - alpha:.0%} envelope")
    ax.plot(normal[[0, -1]], normal[[0, -1]], color="k", linewidth=0.8)
    ax.scatter(normal[ranks], residuals[ranks], **dots(ranks.size))
    return finish(ax, "Q-Q plot", "normal quantile", "quantile residual")


def similar(x: Array, weights: Array) -> Array:
    """Codes of up to 12 groups of similar values."""
    count = int(np.clip(weights.sum() // 25, 2, 12))
    if np.unique(x).size > count:
        x = np.searchsorted(np.quantile(x, np.arange(1, count) / count), x)
    return np.unique(x, return_inverse=True)[1]


def averages(group: Array, weights: Array, *columns: Array) -> list[Array]:
    return [np.bincount(group, weights * own) / np.bincount(group, weights) for own in columns]


def _variable_of(results: Any, x: Any) -> pd.Series:
    """For the rows of `fitted_distributions`: a column of the frame or the design, or values."""
    results = unwrap(results)
    model, name = results.model, x if isinstance(x, str) else getattr(x, "name", None) or "x"
    if isinstance(results, CMPResults):
        if isinstance(x, str):
            return covariates_of(results).column(x).values.rename(x)
        values = pd.Series(fitted_rows(model._given_rows, "x", x), name=name)
        return values.iloc[model._spec.design.active]
    if hasattr(results, "_estimate"):
        raise TypeError("x needs the results of a regression")
    frame, labels = getattr(model.data, "frame", None), model.data.row_labels
    if isinstance(x, str):
        x = look_up(
            "x",
            x,
            pd.DataFrame(model.exog, labels, model.data.xnames[: model.exog.shape[1]])
            if frame is None
            else frame,
        )
    values = pd.Series(columns.align(x, labels, "x"), name=name)
    columns.check_length(len(values), len(model.endog), "x")
    return values


def plot_residuals(
    results: Any, kind: str = "quantile", rng: Seed = 0, ax: Any = None, *, x: Any = None
) -> Any:
    """Residuals against the fitted means or any variable.

    Lines join the quartiles of quantile residuals in groups, and should follow the level ones.
    For the other kinds, a line joins the averages.

    Parameters
    ----------
    results : results
    kind : {"quantile", "pearson", "response"}
    rng : int or Generator, optional
        For the quantile residuals, and for the 20,000 points shown of larger data.
    ax : matplotlib Axes, optional
    x : str or array_like, optional
        A column of the data, in the model or not; or a value for each row. It may be a factor.

    Returns
    -------
    matplotlib Figure
    """
    check_choice("kind", kind, ("quantile", "pearson", "response"))
    fitted, source = fitted_distributions(results), generator(rng)
    along = (
        pd.Series(fitted.mean(), name=f"fitted mean of {fitted.name}")
        if x is None
        else _variable_of(results, x)
    )
    if kind == "quantile" and (each := fitted.one_row_each()) is not fitted:
        along, fitted = along.repeat(fitted.frequencies.astype(int)), each
    residuals = _residuals(fitted, source) if kind == "quantile" else fitted.counts - fitted.mean()
    if kind == "pearson":
        residuals = residuals / np.sqrt(np.maximum(fitted.var(), 1e-300))
    if not (is_known := along.notna().to_numpy()).any():
        raise ValueError(f"{along.name!r} has no value in any fitted row")
    variable, ax = Variable(along.name, along[is_known]), axes(ax)
    residuals, weights = residuals[is_known], fitted.frequencies[is_known]
    if variable.is_factor:
        group = level_codes(variable, variable.levels)
        places = group + source.uniform(-0.2, 0.2, group.size)
        ax.set_xticks(range(len(variable.levels)), list(map(plain_text, variable.levels)))
    else:
        places, group = variable.numbers, similar(variable.numbers, weights)
    shown = np.sort(source.permutation(places.size)[:MOST_POINTS])
    ax.scatter(places[shown], residuals[shown], **dots(shown.size))
    ax.axhline(0, color="k", linewidth=0.8)
    centres, lines = averages(group, weights, group if variable.is_factor else places, residuals)
    if kind == "quantile":
        lines = pd.Series(residuals).groupby(group).quantile(QUARTILES).unstack().to_numpy()
        for level in ndtri(QUARTILES[::2]):
            ax.axhline(level, color="k", linewidth=0.8, linestyle=":")
    style = {"marker": "_", "linestyle": "", "ms": 24} if variable.is_factor else {"marker": "."}
    ax.plot(centres, lines, color="C3", **style)
    title = f"Residuals against {'fitted' if x is None else along.name}"
    return finish(ax, title, along.name, f"{kind} residual")
