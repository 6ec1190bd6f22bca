"""The fitted distribution of each row, from our results or from statsmodels' count results."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from statsmodels.discrete import discrete_model as discrete
from statsmodels.tools.sm_exceptions import ValueWarning

from .._compat import unwrap
from .._design.design import Design
from .._design.new_rows import with_censoring, with_counts
from .._numeric.jet import Jet
from .._probability import Distribution, NegativeBinomial, Poisson
from .._probability.base import ONE
from .._probability.frozen import Frozen
from .._typing import Array
from .._util import row_blocks, warn
from .protocols import RegressionResults
from .resampling import observation_rows


@dataclasses.dataclass(frozen=True)
class Fitted:
    """Rows with some weight. `lower` and `upper` differ only where a count is censored."""

    distribution: Distribution
    counts: Array
    lower: Array
    upper: Array
    frequencies: Array
    name: str
    n_params: float
    n_constants: float  # the parameters that would remain without covariates
    log_exposure: Array | None = None  # with any offset

    @property
    def size(self) -> int:
        return self.counts.size

    def mean(self) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.distribution.mean(), self.size)

    def var(self) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.distribution.moments().var, self.size)

    def require_exact_counts(self, purpose: str) -> None:
        if self.distribution.continuous:
            raise ValueError(f"{purpose} needs counts, but the response is continuous")
        if self.upper is not self.lower:
            raise ValueError(f"{purpose} needs exact counts, but some are censored")

    def one_row_each(self) -> Fitted:
        """A row for every observation. Fractional frequencies are refused."""
        if np.all(self.frequencies == 1):
            return self
        rows = observation_rows(self.frequencies, "a residual for each observation")
        lower = self.lower[rows]
        upper = lower if self.upper is self.lower else self.upper[rows]
        distribution, ones = self.distribution.take(rows), np.ones(rows.size)
        return dataclasses.replace(
            self,
            distribution=distribution,
            counts=self.counts[rows],
            lower=lower,
            upper=upper,
            frequencies=ones,
            log_exposure=None if self.log_exposure is None else self.log_exposure[rows],
        )

    def observed(self, edges: Array) -> Array:
        """The frequency of each bin edges[i] <= y < edges[i + 1]."""
        bins = np.searchsorted(edges, self.counts, side="right")
        return np.bincount(bins, self.frequencies, edges.size + 1)[1:-1]

    def expected(
        self, edges: Array, distribution: Distribution | None = None, share: Array | float = 1.0
    ) -> Array:
        """The expected frequency of each bin, under this distribution or a share of another."""
        distribution, weights = distribution or self.distribution, self.frequencies * share
        expected = np.zeros(edges.size - 1)
        for rows in row_blocks(self.size, 2**17):
            part = distribution.take(rows)
            for i in range(expected.size):
                first, last = edges[i : i + 1], edges[i + 1 : i + 2] - 1
                with np.errstate(all="ignore"):
                    chance = np.exp(part.log_prob(first, first if last == first else last).value)
                expected[i] += (weights[rows] * chance).sum()
        return expected


def distributions_on(results: RegressionResults, design: Design) -> Fitted:
    model = results.model
    distribution, size = model._row_distribution(design, results.params), results._n_params
    return Fitted(
        distribution,
        design.endog,
        *model._bounds(design),
        design.frequencies,
        str(design.endog_name),
        size,
        min(model._null_size() + (design.absorbed is not None), size),
        design.offset("main") if model._spec.family.main_link == "log" else None,
    )


def has_one_response(results: Any) -> bool:
    """False for those of our fits that have no `Fitted`: of cure rates, and of several counts."""
    results = unwrap(results)
    if hasattr(results, "_fitted_distributions") or not hasattr(results, "_estimate"):
        return True
    return hasattr(results.model, "pdf")


def fitted_distributions(results: Any, exog: Any = None, endog: Any = None, **rows: Any) -> Fitted:
    """The distributions of the fitted rows or, for our results, of new rows with their counts."""
    results = unwrap(results)
    model = getattr(results, "model", None)
    if hasattr(results, "_fitted_distributions"):
        return results._fitted_distributions(exog, endog, **rows)
    if not has_one_response(results):
        raise TypeError(
            f"expected the results of a model of one count, not of a {type(model).__name__}"
        )
    if hasattr(results, "_estimate") and model is not None:
        model._spec.require_counts("a check of the distribution")
        if exog is None and endog is None and not rows:
            model._spec.require_data()
            design = results._design.take(model._spec.design.active)
        else:
            design = results._new_rows(exog, True, **rows)
            model._spec.require_blocks(design, "the distribution")
            design = with_counts(design, model._spec.design, exog, endog)
            design = with_censoring(design, model._spec.design, exog)
            design = _with_a_distribution(results, design)
        return distributions_on(results, design)
    if getattr(model, "endog", None) is None or model is None:
        raise TypeError(f"expected the results of a count model, not {type(results).__name__}")
    if exog is not None or endog is not None or rows:
        raise TypeError("new rows need the results of a statsmodels_cmp model")
    counts = np.ascontiguousarray(model.endog, dtype=float)
    frequencies = np.ones(counts.size)
    if not isinstance(model, discrete.DiscreteModel):  # which store weights, and ignore them
        frequencies = frequencies * getattr(model, "freq_weights", 1.0)
    name, size = str(model.endog_names), np.size(results.params)
    distribution = _statsmodels_distribution(results)
    constants = 1 + getattr(model, "k_extra", 0) + hasattr(model, "k_inflate")
    offsets = [getattr(model, key, None) for key in ("offset", "exposure")]  # both are logs
    logs = sum((np.asarray(own) for own in offsets if own is not None), 0 * counts)
    return Fitted(distribution, counts, counts, counts, frequencies, name, size, constants, logs)


def _with_a_distribution(results: Any, design: Design) -> Design:
    """Rows that lack a value go in silence, as in a fit. Leaving others out flatters the model."""
    model, params = results.model, results.params
    is_left_out = np.isnan(design.endog + model._row_distribution(design, params).log_pmf(ONE))
    is_complete = ~np.isnan(sum(model._layout.predictors(design, params).values(), design.endog))
    if count := int(np.sum(is_left_out & is_complete)):
        warn(f"{no_distribution(count, design.n_rows)}, so they are left out", ValueWarning)
    return design.take(~is_left_out)


def no_distribution(count: int, n_rows: int) -> str:
    return (
        f"the model gives no distribution for {count} of the {n_rows} rows (they are beyond the "
        "family's range, as 'mcmp2' is at small means; 'mcmp1' has no such limit)"
    )


def _statsmodels_distribution(results: Any) -> Distribution:
    model, kind = results.model, type(results.model).__name__
    if kind == "GLM":
        kind = f"GLM {type(model.family).__name__}"
    if kind not in ("Poisson", "GLM Poisson", "NegativeBinomial", "GLM NegativeBinomial"):
        if isinstance(model, discrete.CountModel) and hasattr(model, "get_distribution"):
            return Frozen(results.get_distribution())
        raise TypeError(f"expected the results of a count model, not of a {kind}")
    log_mean = Jet(np.log(np.asarray(results.predict(), dtype=float)))
    if kind.endswith("Poisson"):
        return Poisson.from_log_mean(log_mean)
    method = getattr(model, "loglike_method", "glm")
    alpha = {"glm": lambda: model.family.alpha, "geometric": lambda: 1.0}.get(
        method, lambda: np.asarray(results.params)[-1]
    )()
    log_alpha = np.log([max(alpha, 1e-20)])
    return NegativeBinomial(
        log_mean, Jet(log_alpha - log_mean.value if method == "nb1" else log_alpha)
    )
