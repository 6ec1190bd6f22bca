"""Leverage and the influence of single rows."""

from __future__ import annotations

import functools
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.special import gammaln
from statsmodels.stats.outliers_influence import MLEInfluence

from .._probability import CMP
from .._typing import Array
from .._util import check_choice, public
from . import delta
from .protocols import RegressionResults


def hat_diagonal(columns: Array) -> Array:
    """The diagonal of the projection on the columns, whatever their scale or rank."""
    sizes = np.linalg.norm(columns, axis=0)
    left, singular, _ = np.linalg.svd(columns / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return (left[:, singular > 1e-11 * singular[0]] ** 2).sum(axis=1)


def mean_slopes(results: RegressionResults) -> dict[str, Array]:
    """The derivative of each fitted row's mean in each predictor that moves it."""
    model, design = results.model, results._design
    model._spec.require_data()
    eta = model._spec.layout.predictors(design, results.params)
    steps = delta.natural_steps(
        model._spec.family, functools.partial(model._quantity, design), eta, model._mean_predictors
    )
    return delta.slopes(model._quantity(design, "mean"), eta, steps)


def get_hat_matrix_diag(
    results: RegressionResults, observed: bool = True, kind: str = "glm"
) -> Array:
    """The leverage of each row.

    Parameters
    ----------
    observed : bool
        Accepted for compatibility with GLM. The weights are always the expected ones.
    kind : {"glm", "sellers-shmueli"}
        ``"glm"`` is the hat matrix of the mean's gradient over the standard deviation, with nu
        held. The other, which R's COMPoissonReg reports, adds a column for nu. It is defined
        for the plain regressions, and is unstable where a count is close to its mean.
    """
    results.model._spec.require_no_absorbed("the leverage")
    check_choice("kind", kind, ("glm", "sellers-shmueli"))
    slopes, model, design = mean_slopes(results), results.model, results._design
    slopes = {
        name: s
        for name, s in slopes.items()
        if model._spec.layout.slots[name].block not in ("nu", "r")
    }
    var = np.maximum(results.predict(which="var"), 1e-300)
    columns = model._spec.layout.by_parameter(design, slopes)
    if kind != "glm":
        distribution = model._row_distribution(design, results.params)
        if not isinstance(distribution, CMP):
            raise ValueError("the Sellers-Shmueli leverage needs a plain CMP regression")
        extra = distribution.describe()["mean_logfact"] - gammaln(design.endog + 1)
        columns = np.column_stack([columns, var * extra / results.resid_response])
    weights = 1.0 if design.weights is None else design.weights
    return hat_diagonal(columns * np.sqrt(weights / var)[:, None])


@public("statsmodels_cmp.stats")
class Influence(MLEInfluence):
    """One-step approximations to the effect of deleting each row.

    It has the interface of statsmodels' ``MLEInfluence``: ``hat_matrix_diag``,
    ``cooks_distance``, ``dfbetas``, ``resid_studentized``, ``summary_frame``, ``plot_influence``
    and the rest. Parameters at a boundary are held there.
    """

    def __init__(self, results: RegressionResults) -> None:
        if results.model._spec.design.has_linked_rows:
            raise ValueError("the influence of a row is not defined in a model with groups")
        if not results.model._estimator.maximizes_likelihood:
            raise ValueError("influence measures need a likelihood model")
        super().__init__(results, hat_matrix_diag=get_hat_matrix_diag(results))

    @cached_property
    def _unexplained(self) -> Array:
        """1 less the leverage; NaN for a row that a coefficient fits alone."""
        return np.where(self.hat_matrix_diag < 1, 1 - self.hat_matrix_diag, np.nan)

    @cached_property
    def resid_studentized(self) -> Array:  # type: ignore[override]
        """The residuals, scaled for their leverage."""
        return self.resid / np.sqrt(self._unexplained)

    @cached_property
    def d_params(self) -> Array:
        """The estimate less the estimate without each row."""
        steps = self.score_obs @ self.results._fit.estimate.covariance
        return steps / self._unexplained[:, None]

    @cached_property
    def dfbetas(self) -> Array:
        """`d_params` over the standard errors; NaN where the error is zero or undefined."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.d_params / self.results.bse

    @cached_property
    def cooks_distance(self) -> tuple[Array, Array]:
        """Cook's distances, and their F p-values."""
        results = self.results
        spread = results._fit.estimate.root(results._fit.covariance)
        scale = np.linalg.norm(spread, axis=1) + 1e-3 * np.linalg.norm(
            results._fit.estimate.flat, axis=1
        )
        scale[scale == 0] = 1.0
        whitened = (self.d_params / scale) @ np.linalg.pinv(spread / scale[:, None]).T
        distance = (whitened**2).sum(axis=1) / spread.shape[1]
        return distance, stats.f.sf(distance, spread.shape[1], results.df_resid)

    @cached_property
    def d_fittedvalues(self) -> Array:
        """The change in each row's own mean."""
        model = self.results.model
        gradient = model._spec.layout.by_parameter(model._spec.design, mean_slopes(self.results))
        return (gradient * self.d_params).sum(axis=1)


def get_influence(results: RegressionResults, observed: bool = True) -> Influence:
    """Leverage, Cook's distance and dfbetas. `observed` is accepted for compatibility."""
    results.model._spec.require_no_absorbed("get_influence")
    return Influence(results)
