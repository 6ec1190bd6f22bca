"""The penalised estimate of an additive model, with its effective degrees of freedom."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ..._likelihood.estimate import Estimate
from ..._likelihood.estimators import Estimable, Estimator, MaximumLikelihood
from ..._likelihood.objective import Constraints, Objective
from ..._likelihood.optimizers import Settings
from ..._numeric.newton import Outcome
from ..._typing import Array
from ...families._base import Family
from .smoothing import Smoothing


@dataclasses.dataclass(frozen=True)
class PenalisedLikelihood(Estimator):
    """The model's coordinates hold the penalty. `weights` gives its, and whether they settled."""

    smoothing: Callable[[], Smoothing]
    weights: Callable[[], tuple[Array, bool]]

    name = "PMLE"

    def advice(self, family: Family) -> str:
        return "the smoothing may not have settled; give alpha, or use fewer or smaller smooths"

    def restarts(self, objective: Objective) -> list[Outcome]:
        return MaximumLikelihood().restarts(objective)

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        estimate = MaximumLikelihood().estimate(model, start, settings, constraints)
        alpha, settled = self.weights()
        free = self.smoothing().unpenalised
        forward, back = free.to_params, free.from_params
        with np.errstate(all="ignore"):
            point = free.objective.point(free.x(estimate.params))
            shrinkage = forward @ (back @ estimate.covariance @ back.T @ -point.hessian) @ back
        # A parameter at a boundary counts, as in every model.
        at_boundary = estimate.unbounded * estimate.flat.shape[1] / max(estimate.unbounded.sum(), 1)
        edf = np.diag(shrinkage) + at_boundary
        estimate.details |= {
            "alpha": alpha,
            "edf": edf,
            "edf_unbiased": 2 * edf - np.diag(shrinkage @ shrinkage) - at_boundary,
            "penalized_llf": estimate.llf,
        }
        return dataclasses.replace(
            estimate, llf=point.value, converged=estimate.converged and settled
        )
