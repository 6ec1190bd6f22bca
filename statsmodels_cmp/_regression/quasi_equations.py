"""The quasi-likelihood equations in the first two moments, and their solution."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
from scipy import optimize

from .._inference import delta
from .._likelihood.estimate import Estimate
from .._likelihood.estimators import Estimable, Estimator, MaximumLikelihood
from .._likelihood.objective import Constraints
from .._likelihood.optimizers import Settings
from .._likelihood.specification import Specification
from .._probability import CMP
from .._typing import Array
from ..families._base import Family


@dataclasses.dataclass(frozen=True)
class QuasiLikelihood(Estimator):
    equations: str
    moments: str

    name = "QL"
    has_likelihood = False

    def advice(self, family: Family) -> str:
        return "the likelihood's maximum may be at a boundary; fit smc.cmp, which can reach one"

    def _cumulants(self, n_rows: int, eta: Mapping[str, Array]) -> Array:
        """Rows by the first four cumulants."""
        log_lam, nu, _ = np.broadcast_arrays(eta["main"], np.exp(eta["nu"]), np.zeros(n_rows))
        if self.moments == "exact":
            distribution = CMP.from_log_rate(log_lam.copy(), nu.copy()).describe()
            return np.column_stack(
                [distribution[name] for name in ("mean", "var", "third", "fourth")]
            )
        centre = np.exp(log_lam / nu)
        return np.column_stack([centre - (nu - 1) / (2 * nu), *(centre / nu**r for r in (1, 2, 3))])

    def _equations(self, spec: Specification, params: Array) -> tuple[Array, Array]:
        """Each row's estimating function, and minus the expected Jacobian of their sum."""
        design, layout = spec.design, spec.layout
        cumulants = functools.partial(self._cumulants, design.n_rows)
        eta = layout.predictors(design, params)
        mean, var, third, fourth = cumulants(eta).T
        steps = {"main": delta.STEP * np.minimum(np.exp(eta["nu"]), 1), "nu": np.array([1e-4])}
        # In y - mean and (y - mean)^2 - var: the same equations as in y and y^2, better scaled.
        slopes = layout.by_parameter(design, delta.slopes(cumulants, eta, steps))[:, :2]
        gap, square_var = design.endog - mean, fourth + 2 * var**2
        if self.equations == "joint":
            covariance = np.array([[var, third], [third, square_var]]).transpose(2, 0, 1)
            weights = np.linalg.solve(covariance, slopes)
        else:
            of_square = slopes[:, 1] + 2 * mean[:, None] * slopes[:, 0]
            of_square /= (square_var + 4 * mean * (third + mean * var))[:, None]
            is_nu = np.isin(np.arange(layout.size), layout.slots["nu"].positions)
            first = np.where(is_nu, 2 * mean[:, None] * of_square, slopes[:, 0] / var[:, None])
            weights = np.stack([first, is_nu * of_square], axis=1)
        rows = np.einsum("nmp,mn->np", weights, [gap, gap**2 - var])
        return rows, np.einsum("n,nmp,nmq->pq", design.frequencies, weights, slopes, optimize=True)

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        if constraints is not None:
            raise ValueError("quasi-likelihood fits take no constraints")
        spec, likeliest = model._spec, MaximumLikelihood().estimate(model, None, Settings(), None)
        if likeliest.boundaries or not likeliest.converged:
            return dataclasses.replace(likeliest, converged=False)
        origin = likeliest.params if start is None else start
        root, frequencies = likeliest.root(), spec.design.frequencies

        def total(x: Array) -> Array:
            try:
                return np.nan_to_num(
                    frequencies @ self._equations(spec, origin + root @ x)[0] @ root, nan=1e10
                )
            except np.linalg.LinAlgError:
                return np.full(x.size, 1e10)

        most = 0 if settings.maxiter is None else settings.maxiter + 1
        with np.errstate(all="ignore"):
            solved = optimize.root(
                total, np.zeros(origin.size), options={"maxfev": most, "factor": 1, "eps": 1e-10}
            )
            params, decrement = origin + root @ solved.x, float(solved.fun @ solved.fun)
            rows, jacobian = self._equations(spec, params)
            influence = rows @ root @ np.linalg.pinv(root.T @ jacobian @ root).T @ root.T
            llf = model._likelihood().value(params)
        covariance = (influence.T * frequencies) @ influence
        details = {"iterations": int(solved.nfev), "decrement": decrement}
        return Estimate(
            params, llf, decrement < 1e-9, covariance, likeliest.flat, origin.size,
            details=details,
        )  # fmt: skip
