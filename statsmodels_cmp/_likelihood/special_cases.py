"""The maxima of a family's special cases, as points of its own likelihood."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..families._base import SpecialCase
from .likelihood import Likelihood
from .starts import Parts


def restricted_to(likelihood: Likelihood, case: SpecialCase) -> Likelihood:
    terms = {name: term for name, term in likelihood.terms.items() if name not in case.held}
    return likelihood.replace(family=likelihood.family.with_core(case.core), terms=terms)


def with_constants(
    likelihood: Likelihood, parts: Parts, levels: Mapping[str, Array | float]
) -> Array:
    """With these predictors as near to these levels as their covariates allow."""
    weights = likelihood.row_weights
    return likelihood.join(
        parts | {n: likelihood.regress(n, v, weights) for n, v in levels.items()}
    )


def beside(likelihood: Likelihood, parts: Parts, case: SpecialCase) -> list[Array]:
    """Starts near a special case of the COM-type negative binomial, from which others are reached.

    At nu = 0 the likelihood is level in log nu, so one start moves inside. And a CMP whose nu is
    above 1 is met a second time as r grows, with a nu that is 1 smaller.
    """
    eta = {name: likelihood.terms[name].at(own) for name, own in parts.items()}
    mean = np.exp(
        np.average(eta["main"] + 0 * likelihood.row_weights, weights=likelihood.row_weights)
    )
    if "nu" in case.held:
        log_r = np.minimum(eta["r"], np.log(mean + 1) + 2) if "r" in eta else np.zeros(1)
        levels: dict[str, Array | float] = {"nu": -np.log(3 + 3 * mean * np.exp(-log_r.mean()))}
        return [
            with_constants(likelihood, parts, levels | ({"r": log_r - 0.5} if "r" in eta else {}))
        ]
    if "nu" in eta and (nu := np.exp(np.minimum(eta["nu"], 30))).mean() > 0.8:
        levels = {"nu": np.log(np.maximum(nu - 0.8, 0.1)), "r": np.log(5 + 4 * mean)}
        return [with_constants(likelihood, parts, levels)]
    return []
