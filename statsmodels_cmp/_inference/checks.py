"""What a procedure may assume of the results that it is given."""

from __future__ import annotations

from typing import TypeVar

from .._compat import unwrap
from .protocols import Results

Fitted = TypeVar("Fitted", bound=Results)


def maximum_likelihood_fit(results: Fitted, purpose: str, method: str = "MLE") -> Fitted:
    """The unwrapped results, if they are an unrestricted maximum of one of our models."""
    results = unwrap(results)
    if not hasattr(results, "_estimate"):
        raise TypeError(f"{purpose} needs the results of a statsmodels_cmp model")
    results.model._spec.require_data()
    if results.method != method or results._fit.estimate.n_free != len(results.params):
        raise ValueError(f"{purpose} needs a plain maximum-likelihood fit, from fit()")
    if not results.converged:
        raise ValueError(f"{purpose} needs a fit that converged")
    return results
