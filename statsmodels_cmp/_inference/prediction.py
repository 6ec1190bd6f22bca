"""Predictions with their uncertainty."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, roots_hermitenorm
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design.columns import to_vector
from .._design.design import Design
from .._numeric.jet import Jet
from .._probability import Distribution, Mixture
from .._tables import ShownAsFrame
from .._typing import Array
from .._util import check_alpha, check_choice, public, row_blocks, warn
from . import delta
from .protocols import RegressionResults

POSITIVE = ("mean", "mean-main", "mean-nonzero", "nu", "proportion")


@public("statsmodels_cmp.stats")
class Prediction(ShownAsFrame):
    """Predicted values with delta-method standard errors.

    Attributes
    ----------
    predicted, se, var_pred : ndarray
        Also under GLM's names: ``predicted_mean``, ``se_mean`` and ``var_pred_mean``.
    row_labels : Index or None
    """

    def __init__(
        self,
        results: RegressionResults,
        design: Design,
        which: str,
        quantity: Any,
        shares: Array | None,
    ) -> None:
        """`quantity` gives the function to predict on a design; `shares` average it over rows."""
        self._results, self._design, self._which = results, design, which
        self._averaged, self.df = shares is not None, results._least_df
        self.row_labels = None if self._averaged else design.index
        layout, values, variances, total = results.model._spec.layout, [], [], 0.0
        width = quantity(design.take(slice(1)))(
            layout.predictors(design.take(slice(1)), results.params)
        ).size
        for rows in row_blocks(design.n_rows, 2**21 // (max(width, 16) * layout.size)):
            part = design.take(rows)
            function, eta = quantity(part), layout.predictors(part, results.params)
            slopes = delta.slopes(function, eta, self._steps(part, eta))
            values.append(function(eta))
            if shares is None:
                variances.append(self._row_variances(part, slopes))
            else:
                values[-1] = shares[rows] @ values[-1]
                total += self._summed(part, slopes, shares[rows])  # type: ignore[assignment]
        if shares is None:
            self.predicted, self.var_pred = np.concatenate(values), np.concatenate(variances)
        else:
            self.predicted = np.atleast_1d(np.sum(values, axis=0))
            self.var_pred = self._variance_of_sum(np.atleast_2d(total))
        if np.isnan(self.predicted).any():
            results.model._spec.require_blocks(design, f"which={which!r}")
        self.se = np.sqrt(self.var_pred)
        self.predicted_mean = self.predicted
        self.se_mean = self.se
        self.var_pred_mean = self.var_pred

    def _caption(self) -> str:
        return f"Prediction of {self._which!r}, with 95% confidence intervals"

    def _steps(self, design: Design, eta: delta.Predictors) -> dict[str, Array]:
        model = self._results.model
        names = model._mean_predictors if self._which == "mean" else tuple(model._spec.layout.slots)
        return delta.natural_steps(
            model._spec.family,
            functools.partial(model._quantity, design),
            eta,
            names,
            self._which.startswith("prob"),
        )

    def _row_variances(self, design: Design, slopes: dict[str, Array]) -> Array:
        return self._variance(self._results.model._spec.layout.by_parameter(design, slopes))

    def _summed(self, design: Design, slopes: dict[str, Array], shares: Array) -> Array:
        return delta.summed_by_parameter(self._results.model._spec.layout, design, slopes, shares)

    def _variance_of_sum(self, gradient: Array) -> Array:
        return self._variance(gradient)

    def _variance(self, gradient: Array) -> Array:
        return self._results._fit.delta_variance(gradient)

    @property
    def tvalues(self) -> Array:
        """The predictions over their standard errors."""
        return self.predicted / self.se

    def t_test(self, value: Any = 0, alternative: str = "two-sided") -> tuple[Array, Array]:
        """The statistics and p-values for the hypothesis that a prediction equals `value`.

        `alternative` is ``"two-sided"``, ``"larger"`` or ``"smaller"``.
        """
        check_choice("alternative", alternative, ("two-sided", "larger", "smaller"))
        statistic, distribution = (
            (self.predicted - value) / self.se,
            self._results._reference_distribution(),
        )
        if alternative == "two-sided":
            return statistic, 2 * distribution.sf(np.abs(statistic))
        return statistic, distribution.sf(statistic if alternative == "larger" else -statistic)

    def conf_int(self, method: str = "endpoint", alpha: float = 0.05, obs: bool = False) -> Array:
        """Intervals of level ``1 - alpha``, with the two ends on the last axis.

        Parameters
        ----------
        method : {"endpoint", "delta"}
            ``"endpoint"`` builds the interval of a row's mean, or of nu, on the link's scale.
            All other intervals are symmetric.
        alpha : float
        obs : bool
            Give `prediction_interval` instead.
        """
        if obs:
            return self.prediction_interval(alpha)
        check_choice("method", method, ("endpoint", "delta"))
        half = np.multiply.outer(self._results._critical_value(alpha) * self.se, [-1, 1])
        centre = self.predicted[..., None]
        family = self._results.model._spec.family
        link = family.nu_link if self._which == "nu" else family.main_link
        if method == "delta" or self._which not in POSITIVE or self._averaged or link == "identity":
            return centre + half
        with np.errstate(all="ignore"):
            if link == "log":
                return centre * np.exp(half / centre)
            top = 1.0 if self._which == "proportion" else self._design.vectors["trials"][:, None]
            return top * expit(logit(centre / top) + half / (centre * (1 - centre / top)))

    def prediction_interval(self, alpha: float = 0.05, plug_in: bool = False) -> Array:
        """Whole-number bounds that hold a new count with probability at least ``1 - alpha``.

        Parameters
        ----------
        alpha : float
        plug_in : bool
            Use the fitted distribution as if it were known. By default the distribution is averaged
            over the uncertainty of each row's mean, which widens the interval.
        """
        if self._which != "mean" or self._averaged:
            raise ValueError("an interval for the count needs which='mean' and average=False")
        self._results.model._spec.require_counts("an interval for the response")
        self._results.model._spec.require_blocks(self._design, "an interval for the count")
        bounds = np.empty((self._design.n_rows, 2))
        for rows in row_blocks(len(bounds), 2**16):
            part = self._design.take(rows)
            distribution = (
                self._results.model._row_distribution(part, self._results.params)
                if plug_in
                else self._predictive(part)
            )
            tail = np.full(part.n_rows, check_alpha(alpha) / 2)
            with np.errstate(all="ignore"):
                bounds[rows] = np.column_stack(
                    [distribution.quantile(tail), distribution.quantile(tail, upper=True)]
                )
        return bounds

    def _predictive(self, design: Design) -> Distribution:
        """Gauss-Hermite nodes along the direction in which the estimate moves each row's mean."""
        results, model = self._results, self._results.model
        eta = model._spec.layout.predictors(design, results.params)
        nodes, weights = roots_hermitenorm(9)
        slopes = delta.slopes(model._quantity(design, "mean"), eta, self._steps(design, eta))
        gradient = model._spec.layout.by_parameter(design, slopes)
        with np.errstate(all="ignore"):
            shift = np.nan_to_num(
                gradient @ results._fit.covariance / np.sqrt(self._variance(gradient))[:, None]
            )
            moves = {
                name: (slot.matrix(design) * shift[:, slot.positions]).sum(axis=1)
                for name, slot in model._spec.layout.slots.items()
            }
            distributions = [
                model._spec.family.distribution({n: Jet(eta[n] + z * moves.get(n, 0)) for n in eta})
                for z in nodes
            ]
        return Mixture(
            tuple(distributions), tuple(map(Jet.constant, np.log(weights / weights.sum())))
        )

    def summary_frame(self, alpha: float = 0.05, obs: bool = False) -> pd.DataFrame:
        """``predicted``, ``se``, ``ci_lower`` and ``ci_upper``.

        With `obs`, also ``obs_ci_lower`` and ``obs_ci_upper``: the interval for the count. A
        table of probabilities has one row for each row and each position in ``y_values``.
        """
        lower, upper = np.moveaxis(self.conf_int(alpha=alpha), -1, 0)
        columns = {"predicted": self.predicted, "se": self.se, "ci_lower": lower, "ci_upper": upper}
        if obs:
            columns["obs_ci_lower"], columns["obs_ci_upper"] = self.prediction_interval(alpha).T
        index = self.row_labels
        if self.predicted.ndim == 2:
            n_rows, width = self.predicted.shape
            labels = range(n_rows) if index is None else pd.Index(index).to_flat_index()
            index = pd.MultiIndex.from_product([labels, range(width)])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def get_prediction(
    results: RegressionResults,
    exog: Any = None,
    transform: bool = True,
    which: str | None = "mean",
    row_labels: Any = None,
    average: bool = False,
    agg_weights: Any = None,
    y_values: Any = None,
    **rows: Any,
) -> Prediction:
    """Predictions with standard errors and intervals.

    Parameters
    ----------
    exog, transform, which, y_values, **rows
        As in `predict`, with ``exposure``, ``offset`` and a mixture's ``component`` by keyword.
        The fitted rows keep their offset and exposure.
    row_labels : array_like, optional
        The index of ``summary_frame``.
    average : bool
        Predict the average over the rows, with the fitted rows' weights.
    agg_weights : array_like, optional
        Multiply the rows before averaging. As in statsmodels, they should have mean 1.

    Returns
    -------
    Prediction
    """
    results.model._spec.require_no_absorbed("get_prediction")
    which, options = which or "mean", {key: rows.pop(key) for key in ("component",) if key in rows}
    design, shares = results._new_rows(exog, transform, **rows), None
    if average:
        shares = design.shares
        if agg_weights is not None:
            shares = shares * to_vector("agg_weights", agg_weights, design.n_rows, design.labels)
    elif agg_weights is not None:
        warn("agg_weights has no effect without average=True", ValueWarning)
    prediction = results._prediction_class(
        results,
        design,
        which,
        lambda part: results.model._quantity(part, which, y_values, **options),
        shares,
    )
    if row_labels is not None:
        prediction.row_labels = row_labels
    return prediction
