"""Statistics for linear hypotheses, and the distributions to which a fit refers them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._likelihood.fit import Fit
from .._typing import Array
from .protocols import Results


class Referred(NamedTuple):
    """The statistic is chi-square where `df_denom` is infinite, and otherwise F."""

    statistic: float
    df: int
    df_denom: float
    pvalue: float

    @property
    def distribution(self) -> str:
        if np.isinf(self.df_denom):
            return f"chi-square, {self.df} df"
        return f"F, {self.df} and {self.df_denom:.6g} df"


def independent(fit: Fit, contrasts: Array) -> Array:
    """Combinations of the contrasts that are independent and of unit variance under the model.

    Those that a constraint holds already are left out. The rows are NaN if one runs to infinity.
    """
    estimate = fit.estimate
    if not np.isfinite(estimate.covariance).all() or not fit.is_testable(contrasts):
        return np.full_like(contrasts, np.nan)
    spread = contrasts @ estimate.root()
    # What a constraint leaves of a contrast's error is rounding, beside those of its terms.
    sizes = np.abs(contrasts) @ np.sqrt(np.abs(np.diag(estimate.covariance)))
    sizes[sizes == 0] = 1.0
    turn, errors, _ = np.linalg.svd(spread / sizes[:, None], full_matrices=False)
    kept = errors > 1e-11
    return (turn[:, kept] / errors[kept]).T @ (contrasts / sizes[:, None])


def design_effects(fit: Fit, contrasts: Array) -> Array:
    """The variances of `independent` contrasts in the fit's covariance, on their principal axes."""
    if np.isnan(contrasts).any():
        return np.full(len(contrasts), np.nan)
    return np.linalg.eigvalsh(contrasts @ fit.covariance @ contrasts.T)


def wald(results: Results, contrasts: Array, origin: Array | float = 0.0) -> Referred:
    """The test that contrasts @ (params - origin) is zero, with the fit's covariance."""
    fit = results._fit
    contrasts = independent(fit, contrasts)
    effects = design_effects(fit, contrasts)
    if not (effects.size and effects[0] > 1e-10 * effects[-1]):  # as with too few clusters
        return referred(results, np.nan, contrasts)
    gaps = contrasts @ (fit.estimate.params - origin)
    square = gaps @ np.linalg.solve(contrasts @ fit.covariance @ contrasts.T, gaps)
    return referred(results, float(square), contrasts)


def referred(results: Results, square: float, contrasts: Array, use_f: bool = True) -> Referred:
    """A chi-square statistic for these contrasts, which becomes an F if the fit uses t."""
    df = len(contrasts)
    if not (use_f and results.use_t and df):
        return Referred(square, df, np.inf, float(stats.chi2.sf(square, df)))
    df_denom = results._df_of(contrasts)
    return Referred(square / df, df, df_denom, float(stats.f.sf(square / df, df, df_denom)))


def likelihood_based(results: Results, square: float, contrasts: Array, use_f: bool) -> Referred:
    """A likelihood ratio or a score statistic of these contrasts.

    Under a covariance that is not the model's, it is a weighted sum of chi-squares. Then it is
    divided by the mean weight, and the degrees of freedom match its variance (Rao and Scott).
    """
    if results._assumes_likelihood:
        return referred(results, square, contrasts, use_f)
    contrasts = independent(results._fit, contrasts)
    effects = design_effects(results._fit, contrasts)
    test = referred(results, square / effects.mean(), contrasts)
    df = effects.sum() ** 2 / (effects**2).sum()
    mean_square = square / effects.sum()
    pvalue = (
        stats.chi2.sf(df * mean_square, df)
        if np.isinf(test.df_denom)
        else stats.f.sf(mean_square, df, test.df_denom)
    )
    return test._replace(pvalue=float(pvalue))
