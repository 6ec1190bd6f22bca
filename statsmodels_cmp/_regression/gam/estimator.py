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
    inner: MaximumLikelihood

    name = "PMLE"

    @property
    def can_restrict(self) -> bool:
        return True

    def advice(self, family: Family) -> str:
        return "the smoothing may not have settled; give alpha, or use fewer or smaller smooths"

    def restarts(self, objective: Objective) -> list[Outcome]:
        return self.inner.restarts(objective)

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        estimate = self.inner.estimate(model, start, settings, constraints)
        alpha, settled = self.weights()
        smoothing = self.smoothing()
        free = smoothing.unpenalised
        forward, back = free.to_params, free.from_params
        with np.errstate(all="ignore"):
            point = free.objective.point(free.x(estimate.params))
            covariance, information = back @ estimate.covariance @ back.T, -point.hessian
            if model._criterion.reml and estimate.converged:  # without the adjustment's curvature
                root = back @ estimate.root()
                total = information + np.diag(2 * np.minimum(alpha @ smoothing.diagonals, 1e30))
                covariance = root @ np.linalg.solve(root.T @ total @ root, root.T)
            shrinkage = forward @ (covariance @ information) @ back
        # A parameter at a boundary counts, as in every model.
        at_boundary = estimate.unbounded * estimate.flat.shape[1] / max(estimate.unbounded.sum(), 1)
        edf = np.diag(shrinkage) + at_boundary
        estimate.details |= {
            "alpha": alpha,
            "edf": edf,
            "edf_unbiased": 2 * edf - np.diag(shrinkage @ shrinkage) - at_boundary,
            "penalized_llf": estimate.maximum,
        }
        if (
            "df_resid" in estimate.details
        ):  # it has counted only the coefficients that have no penalty
            main = model._spec.layout.slots["main"].positions
            n_free = main.size - np.count_nonzero((alpha @ smoothing.diagonals)[main])
            estimate.details["df_resid"] -= max(edf[main].sum() - n_free, 0)
        return dataclasses.replace(estimate, converged=estimate.converged and settled)
