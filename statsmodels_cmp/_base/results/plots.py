"""GLM's three plots of the effect of one covariate."""

from __future__ import annotations

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._axes import axes, dots, finish
from ..._design.collinearity import find_aliasing
from ..._design.design import Block
from ..._exceptions import SmallSampleWarning
from ..._inference.influence import mean_slopes
from ..._typing import Array

if TYPE_CHECKING:
    from .results import CMPResults


def _focus(results: CMPResults, focus_exog: int | str) -> tuple[int, Any, Array]:
    model = results.model
    model._spec.require_data()
    model._spec.require_no_absorbed("this plot")
    if "main" not in model._spec.layout.slots:
        raise ValueError("this plot needs one main predictor; for a mixture see plot_classes")
    names = model._spec.design.blocks["main"].columns
    if model._spec.design.blocks["main"].matrix is None:
        raise ValueError("this plot needs a covariate, but the main predictor is a constant")
    if focus_exog not in names and focus_exog not in range(len(names)):
        raise ValueError(f"focus_exog must be one of {names} or its position, not {focus_exog!r}")
    j = names.index(focus_exog) if focus_exog in names else int(focus_exog)
    return j, names[j], model.exog[:, j]


def _refitted(results: CMPResults, matrix: Array, options: Any = None) -> Any:
    design = results.model._spec.design
    blocks = design.blocks | {"main": Block(matrix, [f"x{j}" for j in range(matrix.shape[1])])}
    refit = results.model._sibling(dataclasses.replace(design, blocks=blocks, index=None))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SmallSampleWarning)  # no test of this fit is shown
        return refit.fit(**(options or {}))._results


def _on_predictor_scale(results: CMPResults) -> Array:
    return results.resid_response / mean_slopes(results)["main"]


def _scatter(ax: Any, x: Array, y: Array, *labels: Any) -> Any:
    ax = axes(ax)
    ax.scatter(x, y, **dots(x.size))
    return finish(ax, *labels)


def plot_partial_residuals(results: CMPResults, focus_exog: int | str, ax: Any = None) -> Any:
    """A covariate's term plus the working residuals, against the covariate. Returns the figure."""
    j, name, values = _focus(results, focus_exog)
    partial = results.params[j] * values + _on_predictor_scale(results)
    return _scatter(ax, values, partial, "Partial residuals plot", name, "Component plus residual")


def plot_added_variable(
    results: CMPResults,
    focus_exog: int | str,
    resid_type: str | None = None,
    use_glm_weights: bool = True,
    fit_kwargs: dict[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The residuals without a covariate, against the part of it that the others do not explain.

    The arguments are GLM's. A model without a deviance shows its Pearson residuals. Returns the
    figure.
    """
    j, name, values = _focus(results, focus_exog)
    others, roots = np.delete(results.model.exog, j, axis=1), np.sqrt(results.model.freq_weights)
    if not others.size:
        raise ValueError(f"without {name!r} no column is left; see plot_partial_residuals")
    smaller = _refitted(results, others, fit_kwargs)
    usual = "resid_deviance" if hasattr(smaller, "resid_deviance") else "resid_pearson"
    residuals = getattr(smaller, resid_type or usual)
    if use_glm_weights:
        roots = roots * mean_slopes(results)["main"] / np.sqrt(results.predict(which="var"))
    explained = others @ np.linalg.lstsq(others * roots[:, None], values * roots, rcond=None)[0]
    response = f"{results.model.endog_names} residuals"
    return _scatter(ax, values - explained, residuals, "Added variable plot", name, response)


def plot_ceres_residuals(
    results: CMPResults,
    focus_exog: int | str,
    frac: float = 0.66,
    cond_means: Any = None,
    ax: Any = None,
) -> Any:
    """Cook's (1993) CERES plot: partial residuals that allow for curved covariate relations.

    `cond_means` are the other covariates' means given this one; by default their lowess fits
    with span `frac`. Returns the figure.
    """
    from statsmodels.nonparametric.smoothers_lowess import lowess  # slow to import

    j, name, values = _focus(results, focus_exog)
    others = np.delete(results.model.exog, j, axis=1)
    if cond_means is None:
        left, singular, _ = np.linalg.svd(others - others.mean(axis=0), full_matrices=False)
        _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
        smooths = [
            # lowess has no width where one value, such as a dummy's, fills its span.
            (np.bincount(place, u) / ties)[place]
            if ties.max() >= int(frac * values.size)
            else lowess(u, values, frac=frac, return_sorted=False)
            for u in left.T[singular > 1e-6]
        ]
        cond_means = np.column_stack(smooths or [values])
    cond_means = np.reshape(cond_means, (values.size, -1))
    whole = np.column_stack([others, cond_means])
    repeats = find_aliasing(whole, list(range(whole.shape[1]))).dropped
    cond_means = np.delete(whole, repeats, axis=1)[:, others.shape[1] :]
    refit = _refitted(results, np.column_stack([others, cond_means]))
    partial = cond_means @ refit.params[others.shape[1] :][: cond_means.shape[1]]
    partial += _on_predictor_scale(refit)
    return _scatter(ax, values, partial, "CERES residuals plot", name, "Component plus residual")
