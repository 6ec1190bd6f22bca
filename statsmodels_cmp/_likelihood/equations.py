"""Estimates that solve equations in the moments of the counts, with a sandwich covariance."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod

import numpy as np
from scipy import optimize

from .._probability.base import TableTooLarge
from .._typing import Array
from .estimate import Estimate
from .estimators import Estimable, Estimator
from .objective import Constraints
from .optimizers import Settings

# The most that a trial may move a predictor from the start. Equations without a root level off as
# a parameter nears its boundary, and the solver would go on doubling its steps there.
FARTHEST = 20.0
LEAST_SLOPE = 1e-4  # the score's is 1, and differences of the equations can err by 1e-6


class EstimatingEquations(Estimator):
    """They are solved from the likelihood's maximum, in units of its standard errors."""

    has_likelihood = False
    has_own_sandwich = True

    @abstractmethod
    def terms(self, model: Estimable, params: Array) -> Array:
        """Each row's estimating function, with an entry for each parameter."""

    @abstractmethod
    def sensitivity(self, model: Estimable, params: Array, directions: Array) -> Array:
        """Minus the change in the sum of the terms along each column of `directions`."""

    def variance_of_sum(self, model: Estimable, terms: Array) -> Array:
        return (terms.T * model._spec.design.frequencies) @ terms

    def _sandwich(self, model: Estimable, params: Array, root: Array) -> Array | None:
        """None where the equations have levelled off: such a root lies on a boundary."""
        slopes = np.nan_to_num(root.T @ self.sensitivity(model, params, root))
        if np.linalg.norm(slopes, -2) < LEAST_SLOPE:
            return None
        influence = self.terms(model, params) @ root @ np.linalg.inv(slopes).T
        return root @ self.variance_of_sum(model, influence) @ root.T

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        if constraints is not None:
            raise ValueError("quasi-likelihood fits take no constraints")
        likeliest = self.of_likelihood.estimate(model, None, Settings(), None)
        unknown = np.full_like(likeliest.covariance, np.nan)
        if likeliest.boundaries or not likeliest.converged:
            return dataclasses.replace(likeliest, converged=False, covariance=unknown)
        origin = likeliest.params if start is None else start
        root, frequencies = likeliest.root(), model._spec.design.frequencies
        coordinates = model._coordinates()

        def total(x: Array) -> Array:
            if coordinates.objective.reach(coordinates.from_params @ root @ x, FARTHEST) > FARTHEST:
                return np.full(x.size, 1e10)
            try:
                terms = self.terms(model, origin + root @ x)
            except (np.linalg.LinAlgError, TableTooLarge):  # a trial step far from the data
                return np.full(x.size, 1e10)
            return np.nan_to_num(frequencies @ terms @ root, nan=1e10)

        most = 0 if settings.maxiter is None else settings.maxiter + 1
        with np.errstate(all="ignore"):
            solved = optimize.root(
                total, np.zeros(origin.size), options={"maxfev": most, "factor": 1, "eps": 1e-10}
            )
            params, decrement = origin + root @ solved.x, float(solved.fun @ solved.fun)
            sandwich = self._sandwich(model, params, root) if decrement < 1e-9 else None
            llf = model._likelihood().value(params)
        is_solved, covariance = (False, unknown) if sandwich is None else (True, sandwich)
        details = {"iterations": int(solved.nfev), "decrement": decrement}
        return Estimate(
            params, llf, is_solved, covariance, likeliest.flat, origin.size,
            details=details,
        )  # fmt: skip
