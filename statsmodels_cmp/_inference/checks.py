"""What a procedure may assume of the results that it is given."""

from __future__ import annotations

from typing import TypeVar

from .._compat import unwrap
from .protocols import Results

Fitted = TypeVar("Fitted", bound=Results)


def plain_fit(results: Fitted, purpose: str) -> Fitted:
    """The unwrapped results, if they are what one of our models' `fit` gave, and converged."""
    results = unwrap(results)
    if not hasattr(results, "_estimate"):
        raise TypeError(f"{purpose} needs the results of a statsmodels_cmp model")
    results.model._spec.require_data()
    is_free = results._fit.estimate.n_free == len(results.params)
    if results.method != results.model._estimator.name or not is_free:
        raise ValueError(f"{purpose} needs a plain maximum-likelihood fit, from fit()")
    if not results.converged:
        raise ValueError(f"{purpose} needs a fit that converged")
    return results


def maximum_likelihood_fit(results: Fitted, purpose: str) -> Fitted:
    results = plain_fit(results, purpose)
    if not results._is_maximum_likelihood:
        raise ValueError(f"{purpose} needs a plain maximum-likelihood fit, from fit()")
    return results
