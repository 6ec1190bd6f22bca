"""Maximum likelihood and the COM-Poissonness line."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._design.arrays import from_arrays
from .._design.design import Design
from .._design.validation import NO_OPTION
from .._regression.plain import ACMPRegression, CMPRegression, MCMP1Regression, MCMP2Regression
from .._typing import Array
from .._util import check_choice, public

FORMS = {m.family: m for m in (MCMP1Regression, CMPRegression, ACMPRegression, MCMP2Regression)}


def unpacked(values: Any, freq_weights: Any) -> tuple[Any, Any]:
    """Values and their frequencies, which may come together as a dict."""
    counted = isinstance(values, pd.Series) and values.name == "count" and values.index.name
    if counted and freq_weights is None and values.index.dtype.kind in "iuf":
        raise ValueError(
            "this Series looks like value_counts(); pass its .to_dict() for a frequency table, "
            "or its .to_numpy() for values"
        )
    if isinstance(values, Mapping):
        if freq_weights is not None:
            raise ValueError("a dict of frequencies needs no freq_weights")
        values, freq_weights = list(values), list(values.values())
    return values, freq_weights


def read_sample(values: Any, freq_weights: Any = None, missing: str = NO_OPTION) -> Design:
    values, freq_weights = unpacked(values, freq_weights)
    return from_arrays(values, {"main": None}, {"freq_weights": freq_weights}, missing)


def frequency_table(values: Any, freq_weights: Any = None) -> tuple[Array, Array]:
    return tabulate(read_sample(values, freq_weights))


def tabulate(design: Design) -> tuple[Array, Array]:
    """The distinct counts that occur, in order, and their frequencies."""
    counts, place = np.unique(design.endog, return_inverse=True)
    frequencies = np.bincount(place, design.frequencies)
    return counts[frequencies > 0], frequencies[frequencies > 0]


def fit_sample(
    values: Any, freq_weights: Any = None, family: str = "mcmp1", nu: float | None = None
) -> Any:
    """Fit one CMP distribution to a sample by maximum likelihood.

    Parameters
    ----------
    values : array_like or dict
        The counts, or a dict from each count to its frequency.
    freq_weights : array_like, optional
        The frequency of each value.
    family : {"mcmp1", "cmp", "acmp", "mcmp2"}
        The form of the parameters. The fitted distribution is the same.
    nu : float, optional
        Hold nu at this value.

    Returns
    -------
    CMPResults
        Of the frequency table. ``np.exp(results.params)`` are the arguments of the distribution
        named by `family`.
    """
    counts, frequencies = frequency_table(values, freq_weights)
    endog = pd.Series(counts, counts.astype(np.int64), name=getattr(values, "name", None))
    return FORMS[check_choice("family", family, FORMS)](
        endog, freq_weights=frequencies, nu=nu
    ).fit()


@public("statsmodels_cmp.stats")
@dataclasses.dataclass(frozen=True)
class Poissonness:
    """The line ``log(f(x - 1) / f(x)) = -log(lam) + nu * log(x)``.

    Attributes
    ----------
    lam, nu : float
    cov : ndarray
        The covariance of ``(log lam, nu)``.
    points : DataFrame
        ``log_ratio`` and its standard error ``se``, indexed by the count x.
    """

    lam: float
    nu: float
    cov: Array
    points: pd.DataFrame


def com_poissonness(values: Any, freq_weights: Any = None, weighted: bool = True) -> Poissonness:
    """Estimate lam and nu from the ratios of neighbouring frequencies (Shmueli et al. 2005).

    Parameters
    ----------
    values, freq_weights
        As in `fit_sample`.
    weighted : bool
        Use generalised least squares with the ratios' own covariance. Without weights, the
        rare counts of the tail can put nu on the wrong side of 1.

    Returns
    -------
    Poissonness
    """
    counts, frequencies = frequency_table(values, freq_weights)
    at = np.flatnonzero(np.diff(counts) == 1) + 1
    if at.size < 2:
        raise ValueError("the line needs at least two pairs of neighbouring counts that occur")
    if at.size > 5000:
        raise ValueError("the line is limited to 5,000 distinct counts; use fit_sample")
    ratios = np.log(frequencies[at - 1] / frequencies[at])
    shared = np.where(np.diff(at) == 1, -1 / frequencies[at[:-1]], 0)
    variances = 1 / frequencies[at - 1] + 1 / frequencies[at]
    spread = np.diag(variances) + np.diag(shared, 1) + np.diag(shared, -1)
    design = np.column_stack([-np.ones(at.size), np.log(counts[at])])
    instruments = np.linalg.solve(spread, design) if weighted else design
    lever = np.linalg.solve(instruments.T @ design, instruments.T)
    log_lam, nu = lever @ ratios
    points = pd.DataFrame({"log_ratio": ratios, "se": np.sqrt(variances)}, counts[at].astype(int))
    return Poissonness(float(np.exp(log_lam)), float(nu), lever @ spread @ lever.T, points)
