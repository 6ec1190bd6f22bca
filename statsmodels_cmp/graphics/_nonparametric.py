"""Pictures of nonparametric mixtures."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._axes import axes, finish
from .._mixture.nonparametric.results import NonparametricResults
from ._checks import results_of


def _checked(results: NonparametricResults) -> NonparametricResults:
    return results_of(results, NonparametricResults, "a NonparametricMixture")


def _atom_axis(ax: Any, results: NonparametricResults) -> None:
    if results.atoms[-1] > 20 * (results.weights @ results.atoms + 1):
        ax.set_xscale("symlog", linthresh=1)


def plot_mixing(results: NonparametricResults, ax: Any = None) -> Any:
    """The mixing distribution: each atom's weight.

    Parameters
    ----------
    results : NonparametricResults
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results, ax = _checked(results), axes(ax)
    _atom_axis(ax, results)
    ax.vlines(results.atoms, 0, results.weights)
    ax.plot(results.atoms, results.weights, "o")
    ax.axhline(0, color="k", linewidth=0.8)
    return finish(ax, "Mixing distribution", "atom", "weight")


def plot_gradient(results: NonparametricResults, ax: Any = None) -> Any:
    """The gradient function. At the optimum it touches zero at the atoms, and is never below.

    Parameters
    ----------
    results : NonparametricResults
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    results, ax = _checked(results), axes(ax)
    whole, last = results._family.whole, 1.3 * results.atoms[-1] + 2
    first = results._family.lower + 1 if whole else 0
    places = first + np.r_[np.linspace(0, last - first, 600), np.geomspace(0.01, last - first, 600)]
    places = np.union1d(np.rint(places) if whole else places, results.atoms)
    _atom_axis(ax, results)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.plot(places, results.gradient(places))
    ax.plot(results.atoms, results.gradient(results.atoms), "o", color="C3", label="atoms")
    return finish(ax, "Gradient function", "atom", "gradient")


def plot_cross_validation(results: NonparametricResults, ax: Any = None) -> Any:
    """The cross-validation score of each candidate k or nu, above the least one.

    Parameters
    ----------
    results : NonparametricResults
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    scores = _checked(results).cv
    if scores is None:
        raise ValueError("this fit was not cross-validated; give several values of k or nu")
    ax = axes(ax)
    ax.plot(scores.index, scores - scores.min(), ".-")
    ax.plot(scores.idxmin(), 0, "o", color="C3", fillstyle="none", ms=10, label="chosen")
    return finish(ax, "Cross-validation", scores.index.name, "score above the least")
