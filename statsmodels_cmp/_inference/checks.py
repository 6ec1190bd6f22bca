"""What a procedure may assume of the results that it is given."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from .._compat import unwrap
from .protocols import Results

Fitted = TypeVar("Fitted", bound=Results)


def is_sandwich(cov_type: str) -> bool:
    return cov_type.lower() not in (
        "nonrobust",
        "oim",
        "eim",
        "naive",
        "fixed scale",
        "fixed_scale",
    )


def require_independent_rows(results: Any, purpose: str) -> None:
    """Of our results or statsmodels'. A robust covariance says whether the user doubts that."""
    kind = str(getattr(results, "cov_type", "nonrobust")).lower()
    is_weighted = np.any(getattr(getattr(results, "model", None), "var_weights", 1) != 1)
    if is_sandwich(kind) and (is_weighted or not kind.startswith("hc")):
        raise ValueError(
            f"{purpose} needs independent rows without survey weights, so it cannot follow this "
            f"fit's covariance ({results.cov_type}); compare the frequencies in a rootogram"
        )


def plain_fit(results: Fitted, purpose: str) -> Fitted:
    """The unwrapped results, if they are what one of our models' `fit` gave, and converged."""
    results = unwrap(results)
    if not hasattr(results, "_estimate"):
        raise TypeError(f"{purpose} needs the results of a statsmodels_cmp model")
    results.model._spec.require_data()
    is_free = results._fit.estimate.n_free == len(results.params)
    if results.method != results.model._method or not is_free:
        raise ValueError(f"{purpose} needs a plain maximum-likelihood fit, from fit()")
    if not results.converged:
        raise ValueError(f"{purpose} needs a fit that converged")
    return results


def maximum_likelihood_fit(results: Fitted, purpose: str) -> Fitted:
    results = plain_fit(results, purpose)
    if not results._is_maximum_likelihood:
        raise ValueError(
            f"{purpose} needs a plain maximum-likelihood fit, from fit() of a model without "
            "smooths or estimating equations"
        )
    return results


def model_based_fit(results: Fitted, purpose: str) -> Fitted:
    """For a test that rests on the likelihood, and has no robust version."""
    results = maximum_likelihood_fit(results, purpose)
    if not results._assumes_likelihood:
        raise ValueError(
            f"{purpose} assumes that the likelihood is right, so it cannot follow this fit's "
            f"covariance ({results.cov_type}, scale {results.scale:g}); if the rows are "
            "independent and are not survey-weighted, fit again without cov_type and scale"
        )
    return results
