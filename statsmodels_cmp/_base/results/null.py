"""What a regression's results owe to its null model and to its constraints."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.discrete.discrete_model import CountResults
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._inference.anova import overall_test
from ..._likelihood.criterion import LIKELIHOOD
from ..._util import reject_unknown, warn
from . import summary
from .core import FitResults, constraints, remembered
from .protocols import Regression


class RegressionResults(FitResults, CountResults):
    model: Regression

    constraints = property(constraints)

    @remembered
    def llnull(self) -> float:
        """The greatest log-likelihood with a constant for each predictor, and the same offsets."""
        constant = all(block.matrix is None for block in self.model._spec.design.blocks.values())
        if constant and self._is_maximum_likelihood and self.df_model == 0 and self.converged:
            return self.llf
        null = self.model._null_model()
        # With absorbed effects the two criteria are far apart in the null model too.
        estimate = (null if null._spec.design.absorbed else null._under(LIKELIHOOD))._estimate()
        if not estimate.converged:
            warn("the null model did not converge, so llnull is a lower bound", ConvergenceWarning)
        return estimate.llf

    def set_null_options(
        self, llnull: float | None = None, attach_results: bool = True, **kwargs: Any
    ) -> None:
        """Set `llnull`, or fit the null model again.

        Parameters
        ----------
        llnull : float, optional
            The value to use.
        attach_results : bool
            Keep the null fit as ``res_null``.
        **kwargs
            Passed to the null model's ``fit``.
        """
        if llnull is not None:  # nothing is fitted
            reject_unknown(kwargs, inspect.signature(self.model.fit).parameters, "set_null_options")
        self.__dict__.pop("res_null", None)
        if llnull is None:
            null = self.model._null_model().fit(**kwargs)
            llnull = null.llf
            if attach_results:
                self.res_null = null
        self._remembered["llnull"] = llnull

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the null model."""
        return 2 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """The p-value of the hypothesis that every predictor is constant.

        It is the chi-square p-value of `llr`, on ``df_model`` degrees of freedom. With
        ``reml=True``, or a covariance that is not the model's own, it is that of Wald's test.
        """
        if self._tests_by_wald:
            return overall_test(self).pvalue
        return float(stats.chi2.sf(self.llr, self.df_model))

    @property
    def _tests_by_wald(self) -> bool:
        return self.model._criterion.reml or not self._assumes_likelihood

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo-R-squared."""
        return 1 - self.llf / self.llnull if abs(self.llnull) > 1e-6 else np.nan

    def pseudo_rsquared(self, kind: str = "cs") -> float:
        """Cox and Snell's (``"cs"``) or McFadden's (``"mcf"``) pseudo-R-squared."""
        kind = kind.lower()
        if kind.startswith("mcf"):
            return self.prsquared
        if kind.startswith("cox") or kind in ("cs", "lr"):
            return -np.expm1(-self.llr / self.wnobs)
        raise ValueError(f"kind must be 'cs' or 'mcf', not {kind!r}")

    def _null_notes(self) -> list[str]:
        if (
            self._tests_by_wald
            or self.k_constant
            or self.model._spec.design.blocks["main"].matrix is None
        ):
            return []
        return ["Without a constant the null model is not nested in this one: ignore the LLR."]

    def _notes(self) -> list[str]:
        return super()._notes() + self._null_notes()

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        return summary.likelihood_header(self)
