"""What a fit is: its parameters, covariance and criteria, and how it is stored."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper

from .. import _storage
from .._compat import start_cache
from .._design.design import Design
from .._fitting.estimate import Estimate
from .._fitting.information import expected_covariance
from .._inference import terms
from .._typing import Array
from .._util import check_alpha, check_choice
from . import summary
from .covariance import NONROBUST, CovarianceOptions, sandwich


def per_row(function: Callable[[Any], Any]) -> Any:
    """A cached attribute with a value for each row. It is None once the data are removed."""

    @functools.wraps(function)
    def read(self: FitResults) -> Any:
        if not self.model._design.n_rows:
            return None
        if function.__name__ not in self._row_values:
            self._row_values[function.__name__] = function(self)
        return self._row_values[function.__name__]

    return property(read)


def remembered(function: Callable[[Any], Any]) -> Any:
    """A cached attribute that needs the data, and is kept when they are removed or saved."""

    @functools.wraps(function)
    def read(self: FitResults) -> Any:
        if function.__name__ not in self._remembered:
            self._remembered[function.__name__] = function(self)
        return self._remembered[function.__name__]

    read.is_remembered = True  # type: ignore[attr-defined]
    return property(read)


def labelled(values: Array, index: pd.Index | None, columns: Any = None) -> Any:
    if index is None:
        return values
    return pd.Series(values, index) if values.ndim == 1 else pd.DataFrame(values, index, columns)


class FitResults(_storage.Storable, LikelihoodModelResults):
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
        self.model = model
        self._estimate = estimate
        self._facts = facts
        self._remembered = remembered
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
    def _free(self) -> Array:
        """The parameters as the solver left them. Natural ones lose digits at an end of a range."""
        return self._estimate.details.get("free", self._estimate.params)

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

    wald_test_terms = terms.wald_test_terms
    t_test_pairwise = terms.t_test_pairwise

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

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        return {"AIC": f"{self.aic:.2f}"}, {
            "Df Residuals": f"{self.df_resid:.12g}",
            "Parameters": f"{self._n_params:g}",
            "Log-Likelihood": f"{self.llf:#8.5g}",
            "BIC": f"{self.bic:.2f}",
        }

    @remembered
    def _dispersion_ranges(self) -> dict[str, list[float]]:
        """The least, median and largest value of each dispersion that varies by row."""
        layout = self.model._layout
        eta = layout.predictors(self.model._design, self.params)
        inverse = np.exp if self.model._family.nu_link == "log" else np.positive
        with np.errstate(over="ignore"):
            return {
                name: inverse(np.quantile(eta[name], [0, 0.5, 1])).tolist()
                for name, slot in layout.slots.items()
                if slot.block == "nu" and eta[name].size > 1
            }

    def _coefficient_tables(self, names: Sequence[str], alpha: float) -> list[Any]:
        return [summary.coefficient_table(self, range(len(names)), names, alpha)]

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        return [summary.dispersion_rows(self, alpha)]

    def _notes(self) -> list[str]:
        return summary.family_notes(self.model._family) + summary.fit_notes(self)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        yname_list: Any = None,
    ) -> Any:
        """The statsmodels summary, with nu itself and the scale of the coefficients.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response, the parameters and the table.
        alpha : float
            The intervals have level ``1 - alpha``.
        yname_list
            Accepted for compatibility.
        """
        return summary.summary(self, yname, None if xname is None else list(xname), title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Any:
        """The same as `summary`, in statsmodels' second style, whose tables are frames."""
        return summary.summary2(self, yname, xname, title, alpha, float_format)

    def _carried_over(self, model: Any, free: Array, nobs: int) -> Any:
        """This estimate, as the results of a model with more rows."""
        with np.errstate(all="ignore"):
            estimate = dataclasses.replace(self._estimate, llf=model._likelihood().value(free))
        note = f"The parameters were estimated from the first {self.nobs} terms."
        facts = {
            "nobs": nobs,
            "wnobs": nobs,
            "method": "Fixed",
            "notes": self._facts.get("notes", [note]),
        }
        longer = object.__new__(type(self))
        longer._restore(model, estimate, self._facts | facts, {})
        return model._wrapper_class(longer)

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


class FitResultsWrapper(_storage.Storable, LikelihoodResultsWrapper):
    """Puts the labels of pandas data on results."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues"), "columns"),
        **dict.fromkeys(("fittedvalues", "resid", "resid_response", "resid_pearson"), "rows"),
        "normalized_cov_params": "cov",
    }

    def __getattribute__(self, name: str) -> Any:
        if type(self)._wrap_attrs.get(name) == "rows" and getattr(self._results, name) is None:
            return None
        return super().__getattribute__(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._results,)
