"""What a fit is: its parameters, covariance and criteria, and how it is stored."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper

from ... import _storage
from ..._compat import start_cache
from ..._design.design import Design
from ..._inference import parameters, terms
from ..._inference.anova import anova
from ..._inference.checks import is_sandwich
from ..._likelihood.estimate import Estimate
from ..._likelihood.fit import Fit
from ..._likelihood.information import expected_information
from ..._likelihood.objective import Constraints
from ..._likelihood.optimizers import Settings
from ..._tables import Table, captioned
from ..._typing import Array
from ..._util import check_alpha, check_choice, real_array
from . import summary
from .covariance import JACKKNIVES, NONROBUST, CovarianceOptions, jackknife_attributes, sandwich
from .protocols import Reporting

# What statsmodels' `get_robustcov_results` sets, beside the covariance itself.
SETTABLE = ("cov_type", "cov_kwds", "use_t", "n_groups", "df_resid_inference")
COVARIANCE_ATTRIBUTES = (*SETTABLE, "covariance", "scale")


def per_row(function: Callable[[Any], Any]) -> Any:
    """A cached attribute with a value for each row. It is None once the data are removed."""

    @functools.wraps(function)
    def read(self: FitResults) -> Any:
        if self.model._spec.design.is_partitioned:
            self.model._spec.require_data()
        if not self.model._spec.design.n_rows:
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


def constraints(results: FitResults) -> patsy.LinearConstraint:
    """The constraints of `fit_constrained`, with ``coefs`` and ``constants``."""
    if "_constraints" not in results._attributes:
        raise AttributeError("this fit has no constraints")
    names = list(map(str, results.model._spec.layout.names))
    return patsy.LinearConstraint(names, *results._constraints)


class FitResults(_storage.Storable, LikelihoodModelResults):
    model: Reporting
    method: str
    nobs: int
    wnobs: float
    df_resid: float
    converged: bool
    scale: float
    cov_type: str
    _constraints: Constraints  # of a constrained fit alone
    normalized_cov_params: Any
    cov_kwds: dict[str, Any]
    mle_retvals: dict[str, Any]

    def __init__(
        self,
        model: Reporting,
        estimate: Estimate,
        optimizer: str,
        covariance: CovarianceOptions,
        more: dict[str, Any] | None = None,
    ) -> None:
        attributes = {
            "nobs": model._spec.design.n_rows,
            "wnobs": model._spec.design.total_frequency,
            "cov_type": covariance.cov_type,
            "cov_kwds": {"description": NONROBUST},
            "mle_settings": {"optimizer": optimizer, "cov_type": covariance.cov_type},
            "scale": 1.0,
            "use_t": covariance.use_t,
            "covariance": estimate.covariance,
            "method": model._method,
            **(more or {}),
        }
        self._restore(model, estimate, attributes, {})
        self._use_covariance(covariance)

    def _use_covariance(self, options: CovarianceOptions) -> None:
        model, estimate, attributes = self.model, self._estimate, self._attributes
        if not np.isfinite(estimate.covariance).all():
            return
        if isinstance(options.scale, str):
            spread = getattr(self, "pearson_chi2" if options.scale.lower() == "x2" else "deviance")
            attributes["scale"] = spread / self._df_of_scale
        elif options.scale is not None:
            attributes["scale"] = float(options.scale)
        if options.is_robust and estimate.n_free > estimate.flat.shape[1]:
            robust = jackknife_attributes if options.kind in JACKKNIVES else sandwich
            attributes |= robust(model, estimate, options)
        elif not is_sandwich(attributes["cov_type"]):
            if options.kind == "eim":
                attributes["covariance"] = estimate.inverted(
                    expected_information(model._spec, model._likelihood(), estimate.params)
                )
                attributes["cov_kwds"] = {
                    "description": "Standard Errors use the expected information."
                }
            if (factor := options.keywords.get("scaling_factor")) is not None:
                attributes["cov_kwds"] = attributes["cov_kwds"] | {"scaling_factor": factor}
            attributes["covariance"] = (
                attributes["scale"] * (factor or 1.0) * attributes["covariance"]
            )
        self._restore(model, estimate, attributes, self._remembered)

    def _get_robustcov_results(
        self,
        cov_type: str = "nonrobust",
        use_self: bool = True,
        use_t: bool | None = None,
        **cov_kwds: Any,
    ) -> None:
        """statsmodels' way to give a fit another covariance. It is the one that `fit` gives."""
        if not use_self:
            raise ValueError("use_self must be True; for new results, fit again with cov_type=")
        options = {"cov_type": cov_type, "cov_kwds": cov_kwds, "scale": self.scale}
        options["use_t"] = self.use_t if use_t is None else use_t
        if self.scale == 1:
            del options["scale"]
        settings, covariance, _ = self.model._fit_options("newton", None, None, options)
        own = {
            key: value
            for key, value in self._attributes.items()
            if key not in COVARIANCE_ATTRIBUTES
        }
        fresh = self.model._results(self._estimate, settings, covariance, **own)
        for name in COVARIANCE_ATTRIBUTES:
            self.__dict__.pop(name, None)
        self._restore(self.model, self._estimate, fresh._attributes, self._remembered)

    def _restore(
        self,
        model: Reporting,
        estimate: Estimate,
        attributes: dict[str, Any],
        remembered: dict[str, Any],
    ) -> None:
        """Set every attribute from the stored state."""
        self.model = model
        self._estimate = estimate
        self._attributes = attributes
        self._remembered = remembered
        self._row_values: dict[str, Any] = {}
        start_cache(self)
        for name, value in attributes.items():
            if name != "covariance":
                setattr(self, name, value)
        self.params, self.converged = estimate.params.copy(), estimate.converged
        self.mle_retvals = estimate.details | {
            "converged": estimate.converged,
            "warnflag": int(not estimate.converged),
        }
        self.k_constant = model.k_constant
        n_absorbed = model._spec.design.n_absorbed  # which the null model has too
        self.df_model = model.df_model - (model.nparams + n_absorbed - self._n_params)
        self.df_resid = float(
            estimate.details.get("df_resid", attributes["wnobs"] - self._n_params)
        )
        self.normalized_cov_params = self._fit.blanked(estimate.covariance)

    @property
    def _covariance(self) -> Array:
        """The one covariance behind every error and test. It is finite, as the estimate's is."""
        return self._attributes["covariance"]

    @property
    def _is_maximum_likelihood(self) -> bool:
        """False also for a regularised fit, and for one that was carried over to more rows."""
        estimator = self.model._estimator
        return estimator.maximizes_likelihood and self.method == self.model._method

    @property
    def _assumes_likelihood(self) -> bool:
        """Whether the covariance is the model's own: neither robust nor rescaled."""
        is_scaled = self.scale != 1 or self.cov_kwds.get("scaling_factor") not in (None, 1)
        return not (is_sandwich(self.cov_type) or is_scaled)

    def _by_maximum_likelihood(self) -> Any:
        """This fit or, if it is restricted, the same model's by the plain likelihood."""
        criterion = self.model._criterion
        if not criterion.reml:
            return self
        return self._again_as(self.model._under(dataclasses.replace(criterion, reml=False)))

    def _again_as(self, model: Reporting) -> Any:
        """The fit of a twin of the model, from this estimate and under its constraints."""
        estimate = model._estimate(self.params, Settings(), self._attributes.get("_constraints"))
        return model._results(estimate, Settings(), CovarianceOptions(model))

    def _refitted(self, design: Design) -> Any:
        """The same model on other rows, from this estimate and with its own covariance."""
        model = self.model._sibling(design)
        return model._results(model._refit(self.params), Settings(), CovarianceOptions(model))

    @property
    def _trimmed(self) -> Array:
        return self._attributes.get("trimmed", np.zeros(self.params.size, dtype=bool))

    @property
    def _fit(self) -> Fit:
        return Fit(self.model._spec, self._estimate, self._covariance, self._trimmed)

    @property
    def cov_params_default(self) -> Array:
        """The covariance of the parameters. Setting it changes every error and test of the fit."""
        return self._fit.blanked(self._covariance)

    @cov_params_default.setter
    def cov_params_default(self, covariance: Array | None) -> None:
        if covariance is not None:  # statsmodels sets None on its way to a robust one
            was_blank = np.isnan(self.cov_params_default) & np.isnan(np.asarray(covariance))
            self._attributes["covariance"] = np.where(was_blank, self._covariance, covariance)
            start_cache(self)

    @property
    def _design(self) -> Design:
        """The fitted rows, as fitted values and residuals see them."""
        return self.model._spec.design

    @property
    def _df_of_scale(self) -> float:
        return self.df_resid

    @property
    def _n_params(self) -> float:
        """What the criteria and the degrees of freedom count."""
        return self._estimate.n_free + self.model._spec.design.n_absorbed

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
        stay valid in a boundary fit. One that holds a coefficient which a penalty set to zero is
        NaN too. `scale` takes the place of the fit's own.
        """
        if cov_p is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        factor = 1.0
        if scale is not None:  # a sandwich does not hold the fit's scale
            factor = scale / (1.0 if is_sandwich(self.cov_type) else self.scale)
        if r_matrix is None:
            return factor * super().cov_params(None, column, None, self.cov_params_default, other)
        covariance = factor * super().cov_params(r_matrix, column, None, self._covariance, other)
        left, right = (
            self._estimate.is_unbounded(contrasts) | np.any(contrasts[..., self._trimmed], axis=-1)
            for contrasts in map(real_array, (r_matrix, r_matrix if other is None else other))
        )
        return np.where(np.logical_or.outer(left, right), np.nan, covariance)[()]

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = None,
    ) -> Any:
        """statsmodels' Wald test of a joint linear hypothesis, with its arguments and result."""
        options = {} if scalar is None else {"scalar": scalar}
        try:
            return super().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, **options)
        except ValueError as error:
            if "asymptotically non-normal" not in str(error):
                raise
            raise ValueError(
                "the hypothesis holds a parameter without a standard error, which Wald's test "
                "needs; leave it out, or compare the likelihoods of two fits"
            ) from None

    wald_test_terms = terms.wald_test_terms
    t_test_pairwise = terms.t_test_pairwise
    anova = anova
    summary_frame = parameters.summary_frame

    def _df_of(self, contrasts: Array) -> float:
        """The denominator's degrees of freedom in a t or F test of these contrasts."""
        return self._least_df

    def _critical_value(self, alpha: float) -> float:
        level = 1 - check_alpha(alpha) / 2
        return float(self._reference_distribution().ppf(level))

    def _reference_distribution(self) -> Any:
        """The distribution of a Wald ratio under its null hypothesis."""
        return stats.t(self._least_df) if self.use_t else stats.norm

    @property
    def _least_df(self) -> float:
        """For a function of any of the parameters."""
        return getattr(self, "df_resid_inference", self.df_resid)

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
        layout = self.model._spec.layout
        eta = layout.predictors(self.model._spec.design, self.params)
        with np.errstate(over="ignore"):
            return {
                name: slot.predictor.inverse(np.quantile(eta[name], [0, 0.5, 1])).tolist()
                for name, slot in layout.slots.items()
                if slot.block in ("nu", "r") and eta[name].size > 1
            }

    def _sections(self) -> summary.Sections:
        """The parameters in each of the summary's tables, by its title."""
        return {None: range(self.params.size)}

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        return [summary.dispersion_rows(self, alpha)]

    def _notes(self) -> list[str]:
        return self.model._spec.family.notes() + summary.fit_notes(self)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        yname_list: Any = None,
        *,
        keep: parameters.Names = None,
        drop: parameters.Names = None,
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
        keep, drop : str or list of str, optional
            The parameters to show, or to leave out: names of parameters or of terms, or else
            regular expressions.
        """
        spec, names = self.model._spec, None if xname is None else list(xname)
        is_shown = parameters.selected(spec.layout.names, [spec], keep, drop)
        return summary.summary(self, yname, names, title, alpha, is_shown)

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

    def __repr__(self) -> str:
        model, state = self.model, "" if self.converged else ", not converged"
        return (
            f"<{type(model).__name__} fit of {model.endog_names}: {self.wnobs:.12g} observations, "
            f"{len(self.params)} parameters, method {self.method}{state}>"
        )

    def _repr_html_(self) -> str:
        """The coefficients alone, since the whole summary would fit the null model."""
        table = summary.coefficient_table(
            self, range(len(self.params)), self.model.exog_names, 0.05
        )
        table.__class__ = Table
        return captioned(repr(self).strip("<>"), table.as_html())

    def _carried_over(self, model: Reporting, free: Array, nobs: int) -> Any:
        """This estimate, as the results of a model with more or other rows."""
        with np.errstate(all="ignore"):
            estimate = dataclasses.replace(self._estimate, llf=model._likelihood().value(free))
        note = f"The parameters were estimated from {self.nobs} terms, and carried to these rows."
        notes = [*self._attributes.get("notes", []), *[note] * (self.method != "Fixed")]
        attributes = {"nobs": nobs, "wnobs": nobs, "method": "Fixed", "notes": notes}
        longer = object.__new__(type(self))
        longer._restore(model, estimate, self._current_attributes() | attributes, {})
        return model._wrapper_class(longer)

    def remove_data(self) -> None:
        """Drop every array that has a value for each row.

        The summary, the criteria and prediction for new rows keep working. Other results of the
        same model are not affected.
        """
        if not self.model._spec.design.n_rows:
            return
        for name in dir(type(self)):
            if getattr(getattr(getattr(type(self), name), "fget", None), "is_remembered", False):
                getattr(self, name, None)
        self.cov_kwds = {k: v for k, v in self.cov_kwds.items() if k not in ("groups", "time")}
        self._attributes["cov_kwds"] = self.cov_kwds
        self.model, self._row_values = self.model._without_data(), {}
        self.__dict__.pop("res_null", None)

    def _current_attributes(self) -> dict[str, Any]:
        """With those that the user or statsmodels may have set since the fit."""
        changed = {name: getattr(self, name) for name in SETTABLE if hasattr(self, name)}
        kept = {key: value for key, value in self.cov_kwds.items() if not callable(value)}
        return self._attributes | changed | {"cov_kwds": kept}

    def __getstate__(self) -> dict[str, Any]:
        estimate = dataclasses.asdict(self._estimate)
        estimate["edges"] = estimate.pop("boundaries")  # the stored keys are the format's
        return _storage.stamped(
            model=self.model,
            estimate=estimate,
            facts=self._current_attributes(),
            remembered=dict(self._remembered),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        _storage.check_format(state)
        stored = dict(state["estimate"])
        estimate = Estimate(boundaries=stored.pop("edges"), **stored)
        self._restore(state["model"], estimate, state["facts"], state["remembered"])


class FitResultsWrapper(_storage.Storable, LikelihoodResultsWrapper):
    """Puts the labels of pandas data on results."""

    _wrap_attrs = {  # noqa: RUF012
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues"), "columns"),
        **dict.fromkeys(("fittedvalues", "resid", "resid_response", "resid_pearson"), "rows"),
        "normalized_cov_params": "cov",
    }

    _wrap_methods = {"conf_int": "columns"}  # noqa: RUF012

    @functools.wraps(FitResults.cov_params)
    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        covariance, size = self._results.cov_params(*args, **kwargs), self._results.params.size
        is_whole = np.shape(covariance) == (size, size)  # statsmodels' wrapper fails on a part
        return self.model.data.wrap_output(covariance, "cov") if is_whole else covariance

    def __getattribute__(self, name: str) -> Any:
        if type(self)._wrap_attrs.get(name) == "rows" and getattr(self._results, name) is None:
            return None
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*SETTABLE, "cov_params_default"):  # or the wrapper would contradict its fit
            setattr(self._results, name, value)
        else:
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        return repr(self._results)

    def _repr_html_(self) -> str:
        return self._results._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._results,)
