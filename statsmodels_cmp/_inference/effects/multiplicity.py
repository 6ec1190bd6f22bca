"""P-values and critical values for a family of comparisons, and its letters."""

from __future__ import annotations

import dataclasses
import itertools
import string
from functools import cached_property

import numpy as np
from scipy import optimize, stats
from statsmodels.stats.multitest import multipletests

from ..._typing import Array

# These have no intervals of their own, and take Bonferroni's.
STEPWISE = ("holm", "holm-sidak", "simes-hochberg", "hommel", "fdr_bh", "fdr_by")
ADJUSTMENTS = ("none", "tukey", "dunnett", "bonferroni", "sidak", "scheffe", *STEPWISE)


@dataclasses.dataclass(frozen=True)
class Comparisons:
    """Wald ratios with their degrees of freedom and covariance. They compare `n_means` means."""

    ratios: Array
    df: Array
    covariance: Array
    n_means: int
    adjust: str

    @property
    def _method(self) -> str:
        return self.adjust if self.ratios.size > 1 else "none"

    @cached_property
    def _correlation(self) -> Array:
        sizes = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(sizes, sizes)

    @property
    def _rank(self) -> int:
        return int(np.linalg.matrix_rank(self._correlation, 1e-8, hermitian=True))

    def _beyond(self, size: float, df: float) -> float:
        """The chance that the largest of the ratios is past this size, by quasi-Monte Carlo."""
        bound, single = np.full(self.ratios.size, size), 2 * stats.t.sf(size, df)
        joint = stats.multivariate_t(shape=self._correlation, df=min(df, 1e7), allow_singular=True)
        inside = joint.cdf(bound, lower_limit=-bound, maxpts=20_000, random_state=0)
        # Far in the tail that is all rounding, but Bonferroni's bound is nearly exact.
        most = bound.size * single
        return most if most < 1e-4 else float(np.clip(1 - inside, single, most))

    def pvalues(self) -> Array:
        sizes, method = np.abs(self.ratios), self._method
        single = 2 * stats.t.sf(sizes, self.df)
        if method == "none":
            return single
        if method == "tukey":
            pvalues = stats.studentized_range.sf(np.sqrt(2) * sizes, self.n_means, self.df)
            most = np.minimum(sizes.size * single, 1)
            return np.where(most < 1e-9, most, np.clip(pvalues, single, most))
        if method == "dunnett":
            return np.array([self._beyond(*pair) for pair in zip(sizes, self.df, strict=True)])
        if method == "scheffe":
            return stats.f.sf(sizes**2 / self._rank, self._rank, np.minimum(self.df, 1e12))
        return multipletests(single, method=method)[1]

    def critical_values(self, alpha: float) -> Array:
        distinct, place = np.unique(self.df, return_inverse=True)
        return np.array([self._critical_value(alpha, df) for df in distinct])[place]

    def _critical_value(self, alpha: float, df: float) -> float:
        method, count = self._method, self.ratios.size
        if method == "tukey":
            return stats.studentized_range.isf(alpha, self.n_means, df) / np.sqrt(2)
        if method == "scheffe":
            if df > 1e9:  # where older versions of scipy lose the F quantile's digits
                return np.sqrt(stats.chi2.isf(alpha, self._rank))
            return np.sqrt(self._rank * stats.f.isf(alpha, self._rank, df))
        if method == "dunnett":
            ends = stats.t.isf([0.51 * alpha, 0.49 * alpha / count], df)
            return optimize.brentq(lambda size: self._beyond(size, df) - alpha, *ends, xtol=1e-4)
        levels = {"none": alpha, "sidak": -np.expm1(np.log1p(-alpha) / count)}
        return stats.t.isf(levels.get(method, alpha / count) / 2, df)


def letters(differ: Array) -> list[str]:
    """For means in ascending order: two share a letter exactly where they do not `differ`.

    One set of all is split at each pair that differs, and sets within others are absorbed.
    """
    sets = {frozenset(range(len(differ)))}
    for i, j in zip(*np.nonzero(np.triu(differ)), strict=True):
        split = {own for own in sets if i in own and j in own}
        sets = (sets - split) | {own - {k} for own in split for k in (i, j)}
        sets = {own for own in sets if not any(own < other for other in sets)}
    # Past the alphabet, a number tells the rounds apart.
    names = (f"{letter}{n or ''}" for n in itertools.count() for letter in string.ascii_lowercase)
    named = list(zip(names, sorted(sets, key=sorted), strict=False))
    return ["".join(name for name, own in named if k in own) for k in range(len(differ))]
