"""How well the fitted distributions describe the counts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from .._probability.base import TableTooLarge
from .._typing import Array
from .._util import warn
from .checks import require_independent_rows
from .fitted import Fitted, fitted_distributions, no_distribution
from .outcome import HypothesisTest


def _merged(edges: Array, expected: Array, least: float) -> Array:
    """Drop edges until every bin expects at least `least` counts."""
    kept, pending = [edges[0]], 0.0
    for edge, amount in zip(edges[1:], expected, strict=True):
        pending += amount
        if pending >= least:
            kept.append(edge)
            pending = 0.0
    return np.array([*kept[: max(len(kept) - 1, 1)], np.inf])


def test_chisquare(results: Any, bin_edges: Any = None, min_expected: float = 5) -> HypothesisTest:
    """Pearson's chi-square test of the observed against the fitted frequencies.

    The degrees of freedom are the bins less one, less one for each linear predictor. That is
    the classical test for a sample without covariates. With covariates it is an approximation,
    and ``get_diagnostic().test_chisquare_prob`` allows for them exactly in large samples.

    Parameters
    ----------
    results : results
        Ours or statsmodels'.
    bin_edges : array_like, optional
        The least count of each bin. The first bin and the last have no outer end.
    min_expected : float
        Without `bin_edges`, neighbouring counts are merged until each bin expects this many.

    Returns
    -------
    HypothesisTest
    """
    require_independent_rows(results, "the chi-square test")
    fitted = fitted_distributions(results)
    constants = fitted.n_constants
    fitted.require_exact_counts("the chi-square test")
    least = min(fitted.distribution.support()[0].min(), 0)
    if bin_edges is None:
        steps = np.linspace(fitted.counts.min(), fitted.counts.max() + 1, 200)
        edges = np.unique(np.r_[least, np.floor(steps), np.inf])
        edges = _merged(edges, fitted.expected(edges), min_expected)
    else:
        edges = np.r_[least, np.asarray(bin_edges, dtype=float)[1:], np.inf]
        if not np.all(np.diff(edges) > 0) or np.any(edges != np.floor(edges)):
            raise ValueError("bin_edges must be whole numbers that increase")
    df, expected = edges.size - 2 - constants, fitted.expected(edges)
    if df < 1 or not np.all(expected > 0):
        raise ValueError(
            f"{edges.size - 1} bins are too few for {constants} fitted constants, or one is "
            "impossible; lower min_expected or give bin_edges"
        )
    statistic = float(((fitted.observed(edges) - expected) ** 2 / expected).sum())
    pvalue = float(stats.chi2.sf(statistic, df))
    return HypothesisTest(statistic, pvalue, df, f"chi-square, {df} df", "Chi-square test of fit")


def scoring_rules(results: Any, exog: Any = None, endog: Any = None, **rows: Any) -> pd.Series:
    """Average proper scores of the predictive distributions (Czado, Gneiting and Held 2009).

    Parameters
    ----------
    results : results
        Ours or, for the fitted rows, statsmodels'.
    exog, **rows : optional
        New rows to score, as in ``predict``. By default the fitted rows.
    endog : array_like, optional
        The counts of the new rows, if `exog` is not a frame that holds the response.

    Returns
    -------
    Series
        ``logarithmic``, ``quadratic``, ``spherical``, ``ranked_probability``,
        ``dawid_sebastiani`` and ``squared_error``. Lower is better.
    """
    fitted = fitted_distributions(results, exog, endog, **rows)
    return row_scores(fitted).apply(np.average, weights=fitted.frequencies)


def _sums_over_counts(fitted: Fitted) -> tuple[Array, Array]:
    """Each row's sum of squared probabilities, and its ranked probability score."""
    squares, ranked = np.full((2, fitted.size), np.nan)
    try:
        for block, values, pmf in fitted.distribution.windows(fitted.size):
            y = fitted.counts[block]
            squares[block] = (pmf**2).sum(axis=1)
            outside = np.maximum(values[:, 0] - y, 0) + np.maximum(y - values[:, -1] - 1, 0)
            gaps = pmf.cumsum(axis=1) - (values >= y[:, None])
            ranked[block] = outside + (gaps**2).sum(axis=1)
    except TableTooLarge:
        warn(
            f"some distributions are too wide to sum, with means up to {fitted.mean().max():.3g}, "
            "so the quadratic, spherical and ranked probability scores are NaN",
            ValueWarning,
        )
    return squares, ranked


def row_scores(fitted: Fitted) -> pd.DataFrame:
    fitted.require_exact_counts("a scoring rule")
    with np.errstate(all="ignore"):
        squares, ranked = _sums_over_counts(fitted)
        log_pmf, var = fitted.distribution.log_pmf(fitted.counts), fitted.var()
        errors = (fitted.counts - fitted.mean()) ** 2
        scores = {
            "logarithmic": -log_pmf,
            "quadratic": squares - 2 * np.exp(log_pmf),
            "spherical": -np.exp(log_pmf) / np.sqrt(squares),
            "ranked_probability": ranked,
            "dawid_sebastiani": errors / var + np.log(var),
            "squared_error": errors,
        }
    if undefined := int(np.isnan(errors).sum()):
        warn(f"{no_distribution(undefined, fitted.size)}, so the scores are NaN", ValueWarning)
    return pd.DataFrame(scores)


test_chisquare.__test__ = False  # type: ignore[attr-defined]
