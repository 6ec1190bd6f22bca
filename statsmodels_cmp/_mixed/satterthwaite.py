"""Wald tests in which each contrast has degrees of freedom of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
import patsy
from scipy import stats

from .._base.results.results import CMPResults
from .._typing import Array
from .._util import check_alpha


class SatterthwaiteResults(CMPResults):
    """A covariate that is constant within groups is tested against their number, not the rows'.

    That needs the restricted likelihood's variance components, and the model's own covariance.
    """

    @property
    def _has_own_dfs(self) -> bool:
        is_set = hasattr(self, "df_resid_inference")
        return self.use_t and "satterthwaite" in self._estimate.details and not is_set

    def _df_of(self, contrasts: Array) -> float:
        if not self._has_own_dfs:
            return super()._least_df
        return self._fit.satterthwaite_df(contrasts, self.df_resid)

    def _df_of_each(self, contrasts: Array) -> Array:
        return np.array([self._df_of(row[None]) for row in contrasts])

    @property
    def _least_df(self) -> float:
        return float(self._df_of_each(np.eye(self.params.size)).min())

    def _contrasts(self, r_matrix: Any) -> Array:
        names = list(map(str, self.model._spec.layout.names))
        return patsy.DesignInfo(names).linear_constraint(r_matrix).coefs

    @property
    def pvalues(self) -> Array:  # type: ignore[override]
        """The two-sided p-value of each parameter."""
        return 2 * self._of_parameters().sf(np.abs(self.tvalues))

    def _of_parameters(self) -> Any:
        return stats.t(self._df_of_each(np.eye(self.params.size))) if self.use_t else stats.norm

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> Array:
        """The interval of each parameter, or of those in `cols`, at the level ``1 - alpha``."""
        half = self._of_parameters().isf(check_alpha(alpha) / 2) * self.bse
        limits = np.column_stack([self.params - half, self.params + half])
        return limits if cols is None else limits[np.asarray(cols)]

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """statsmodels' test of each row of a linear hypothesis, with its arguments and result."""
        test = super().t_test(r_matrix, cov_p, use_t)
        if self._has_own_dfs and test.distribution == "t":
            df = self._df_of_each(self._contrasts(r_matrix))
            test.df_denom = df.item() if df.size == 1 else df
            test.dist_args = (test.df_denom,)
            test.pvalue = np.squeeze(2 * stats.t.sf(np.abs(np.ravel(test.tvalue)), df))
        return test

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = None,
    ) -> Any:
        """As `CMPResults.wald_test`."""
        test = super().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)
        if self._has_own_dfs and test.distribution == "F":
            test.df_denom = self._df_of(self._contrasts(r_matrix))
            test.dist_args = test.df_num, test.df_denom
            test.pvalue = np.squeeze(stats.f.sf(test.statistic, *test.dist_args))[()]
        return test
