"""What a fit is: its parameters, covariance and criteria, and how it is stored."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import patsy
from scipy import stats
from statsmodels.discrete.discrete_model import CountResults
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .. import _storage
from .._compat import start_cache
from .._design.design import Design
from .._fitting.estimate import Estimate
from .._fitting.information import expected_covariance
from .._typing import Array
from .._util import check_alpha, check_choice, warn
from .covariance import NONROBUST, CovarianceOptions, sandwich


def per_row(function: Callable[[Any], Any]) -> Any:
    """A cached attribute with a value for each row. It is None once the data are removed."""

    @functools.wraps(function)
    def read(self: CoreResults) -> Any:
        if not self.model._design.n_rows:
            return None
        if function.__name__ not in self._row_values:
            self._row_values[function.__name__] = function(self)
        return self._row_values[function.__name__]

    return property(read)


def remembered(function: Callable[[Any], Any]) -> Any:
    """A cached attribute that needs the data, and is kept when they are removed or saved."""

    @functools.wraps(function)
    def read(self: CoreResults) -> Any:
        if function.__name__ not in self._remembered:
            self._remembered[function.__name__] = function(self)
        return self._remembered[function.__name__]

    read.is_remembered = True  # type: ignore[attr-defined]
    return property(read)


class CoreResults(_storage.Storable, CountResults):
    method: str
    cov_kwds: dict[str, Any]
    mle_retvals: dict[str, Any]

    def __init__(
        self,
        model: Any,
        estimate: Estimate,
        optimizer: str,
        covariance: CovarianceOptions,
        more: dict[str, Any] | None = None,
    ) -> None:
        facts = {
            "nobs": model._design.n_rows,
            "wnobs": model._design.total_frequency,
            "cov_type": covariance.cov_type,
            "cov_kwds": {"description": NONROBUST},
            "mle_settings": {"optimizer": optimizer, "cov_type": covariance.cov_type},
            "scale": 1.0,
            "use_t": covariance.use_t,
            "covariance": estimate.covariance,
            "method": model._method,
            **(more or {}),
        }
        self._restore(model, estimate, facts, {})
        if not np.isfinite(estimate.covariance).all():
            return
        if isinstance(covariance.scale, str):
            spread = self.pearson_chi2 if covariance.scale.lower() == "x2" else self.deviance
            facts["scale"] = spread / self.df_resid
        elif covariance.scale is not None:
            facts["scale"] = float(covariance.scale)
        if covariance.is_robust and estimate.n_free > estimate.flat.shape[1]:
            facts |= sandwich(model, estimate, covariance)
        else:
            if covariance.kind == "eim":
                facts["covariance"] = expected_covariance(model, estimate)
                facts["cov_kwds"] = {"description": "Standard Errors use the expected information."}
            factor = facts["scale"] * (covariance.keywords.get("scaling_factor") or 1.0)
            facts["covariance"] = factor * facts["covariance"]
        self._restore(model, estimate, facts, self._remembered)

    def _restore(
        self, model: Any, estimate: Estimate, facts: dict[str, Any], remembered: dict[str, Any]
    ) -> None:
        """Set every attribute from the stored state."""
        self.model, self._estimate, self._facts, self._remembered = (
            model,
            estimate,
            facts,
            remembered,
        )
        self._row_values: dict[str, Any] = {}
        start_cache(self)
        for name, value in facts.items():
            setattr(self, "_covariance" if name == "covariance" else name, value)
        self.params, self.converged = estimate.params.copy(), estimate.converged
        self.mle_retvals = estimate.details | {
            "converged": estimate.converged,
            "warnflag": int(not estimate.converged),
        }
        self.k_constant = model.k_constant
        self.df_model = model.df_model - (model.nparams - self._n_params)
        self.df_resid = float(facts["wnobs"] - self._n_params)
        blank = estimate.unbounded | facts.get("trimmed", False)
        blank = blank | blank[:, None]
        self.normalized_cov_params = np.where(blank, np.nan, estimate.covariance)
        self.cov_params_default = np.where(blank, np.nan, facts["covariance"])

    @property
    def _design(self) -> Design:
        """The fitted rows, as fitted values and residuals see them."""
        return self.model._design

    @property
    def _n_params(self) -> float:
        """What the criteria and the degrees of freedom count."""
        return self._estimate.n_free

    @property
    def constraints(self) -> Any:
        """The constraints of `fit_constrained`, with ``coefs`` and ``constants``."""
        if "_constraints" not in self._facts:
            raise AttributeError("this fit has no constraints")
        return patsy.LinearConstraint(list(map(str, self.model._layout.names)), *self._constraints)

    @property
    def fit_history(self) -> dict[str, Any]:
        """The parameters and the log-likelihood at each iteration, and their number."""
        kept = {"params": "allvecs", "llf": "llf_history", "iteration": "iterations"}
        return {name: self.mle_retvals.get(key) for name, key in kept.items()}

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimate."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. Every estimated parameter counts, also one at a boundary."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the total frequency as the sample size."""
        return self.info_criteria("bic")

    bic_llf = bic

    def info_criteria(self, crit: str, dk_params: float = 0) -> Any:
        """An information criterion.

        Parameters
        ----------
        crit : {"aic", "bic", "tic", "gbic"}
            As in statsmodels, "tic" is Takeuchi's criterion, and "gbic" gives a pair: the
            generalised BIC of Lv and Liu (2014), and its version with a prior.
        dk_params : float
            Added to the number of parameters in the first two.
        """
        crit = check_choice("crit", crit.lower(), ("aic", "bic", "tic", "gbic"))
        size = self._n_params + dk_params
        if crit in ("aic", "bic"):
            return -2 * self.llf + size * (2 if crit == "aic" else np.log(self.wnobs))
        ratio = self.im_ratio
        if crit == "tic":
            return -2 * self.llf + 2 * np.trace(ratio)
        eigenvalues = np.sort(np.linalg.eigvals(ratio).real)[::-1]
        rank = self._estimate.n_free - self._estimate.flat.shape[1]
        generalised = self.bic - np.log(eigenvalues[:rank]).sum()
        return generalised, generalised + np.trace(ratio)

    @property
    def im_ratio(self) -> Array:
        """The inverse information times the outer product of the scores."""
        scores, frequencies = self.model.score_obs(self.params), self.model._unit_frequencies()
        outer = (scores.T / np.where(frequencies > 0, frequencies, 1)) @ scores
        return self._estimate.covariance @ outer

    @remembered
    def llnull(self) -> float:
        """The log-likelihood with a constant for each predictor, and the same offsets."""
        constant = all(block.matrix is None for block in self.model._design.blocks.values())
        if constant and self.method == "MLE" and self.df_model == 0 and self.converged:
            return self.llf
        estimate = self.model._null_model()._estimate()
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
        """The chi-square p-value of `llr`, on ``df_model`` degrees of freedom."""
        return float(stats.chi2.sf(self.llr, self.df_model))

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

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of the parameters, or of the contrasts in `r_matrix`, as in statsmodels.

        A contrast is NaN only if it runs to infinity itself, so tests of the other parameters
        stay valid in a boundary fit.
        """
        if r_matrix is None or cov_p is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        covariance = super().cov_params(r_matrix, column, scale, self._covariance, other)
        left, right = (
            self._estimate.is_unbounded(np.asarray(contrasts, dtype=float))
            for contrasts in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(np.logical_or.outer(left, right), np.nan, covariance)[()]

    def _critical_value(self, alpha: float) -> float:
        level = 1 - check_alpha(alpha) / 2
        return float(self._reference_law().ppf(level))

    def _reference_law(self) -> Any:
        """The law of a Wald ratio under its null hypothesis."""
        return (
            stats.t(getattr(self, "df_resid_inference", self.df_resid))
            if self.use_t
            else stats.norm
        )

    def remove_data(self) -> None:
        """Drop every array that has a value for each row.

        The summary, the criteria and prediction for new rows keep working. Other results of the
        same model are not affected.
        """
        if not self.model._design.n_rows:
            return
        for name in dir(type(self)):
            if getattr(getattr(getattr(type(self), name), "fget", None), "is_remembered", False):
                getattr(self, name, None)
        self.cov_kwds = {k: v for k, v in self.cov_kwds.items() if k not in ("groups", "time")}
        self._facts["cov_kwds"] = self.cov_kwds
        self.model, self._row_values = self.model._without_data(), {}
        self.__dict__.pop("res_null", None)

    def __getstate__(self) -> dict[str, Any]:
        return _storage.stamped(
            model=self.model,
            estimate=dataclasses.asdict(self._estimate),
            facts=self._facts | {"use_t": self.use_t},
            remembered=dict(self._remembered),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        _storage.check_format(state)
        estimate = Estimate(**state["estimate"])
        self._restore(state["model"], estimate, state["facts"], state["remembered"])
