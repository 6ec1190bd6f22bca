"""The quasi-likelihood equations in the first two moments."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from .._inference import delta
from .._likelihood.equations import EstimatingEquations
from .._likelihood.estimators import Estimable
from .._likelihood.specification import Specification
from .._probability import CMP
from .._typing import Array
from ..families._base import Family


@dataclasses.dataclass(frozen=True)
class QuasiLikelihood(EstimatingEquations):
    equations: str
    moments: str

    name = "QL"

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

    def terms(self, model: Estimable, params: Array) -> Array:
        return self._equations(model._spec, params)[0]

    def sensitivity(self, model: Estimable, params: Array, directions: Array) -> Array:
        return self._equations(model._spec, params)[1] @ directions

    def notes(self) -> list[str]:
        return [
            f"Estimates solve the {self.equations} quasi-likelihood equations with "
            f"{self.moments} moments. The log-likelihood is not a maximum."
        ]
