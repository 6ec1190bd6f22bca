"""Models that report their parameters on a natural scale, and fit free ones in their place."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..._likelihood.estimate import Estimate
from ..._likelihood.objective import Constraints
from ..._likelihood.optimizers import Settings
from ..._likelihood.scales import jacobian, mapped, pulled_back, values_of
from ..._typing import Array
from ..results.covariance import CovarianceOptions
from .boundaries import compose
from .likelihood import LikelihoodModel, Results

FLOOR = 1e-9  # derivatives at an end of a range are taken this far inside it


class ScaledModel(LikelihoodModel[Results]):
    """The likelihood and the layout's predictors are in the free parameters."""

    _unit_groups = None
    _widens_priors = True

    def _typical(self, predictor: str) -> tuple[float, float]:
        return 0.0, 1.0

    def _free_estimate(self) -> Estimate:
        return self._maximum(None, None, None)

    def _free(self, params: Any, floor: float = 0.0) -> Array:
        return values_of(mapped(self._scales(), self._spec.checked(params), floor))

    def _natural(self, free: Array) -> Array:
        return values_of(mapped(self._scales(), free))

    def _coefficients(self, params: Any) -> Array:
        return self._free(params)[self._layout.expansion]

    def _derivatives(self, params: Any) -> tuple[Array, Array]:
        free = mapped(self._scales(), self._spec.checked(params), FLOOR, derivatives=True)
        return pulled_back(free, *self._derivatives_at(values_of(free)))

    def _fit_options(
        self, method: str, maxiter: int | None, callback: Any, options: dict[str, Any]
    ) -> tuple[Settings, CovarianceOptions, bool]:
        settings, covariance, warns = super()._fit_options(method, maxiter, callback, options)
        covariance.require_observed()
        return settings, covariance, warns

    def information(self, params: Any) -> Array:
        """The observed information: minus the Hessian."""
        return -self.hessian(params)

    def _score_obs(self, params: Any) -> Array:
        free = mapped(self._scales(), self._spec.checked(params), FLOOR, derivatives=True)
        return self._free_scores(values_of(free)) @ jacobian(free)

    def _free_scores(self, free: Array) -> Array:
        return super()._score_obs(self._natural(free))

    def _start(self, start_params: Any) -> Array:
        free = self._free(super()._start(start_params), FLOOR)
        if outside := [n for n, x in zip(self._layout.names, free, strict=True) if np.isnan(x)]:
            raise ValueError(f"start_params are outside the range of {outside}")
        return free

    def _estimate(
        self,
        start_params: Any = None,
        settings: Settings | None = None,
        constraints: Constraints | None = None,
    ) -> Estimate:
        if settings and (callback := settings.callback):
            settings = dataclasses.replace(settings, callback=lambda x: callback(self._natural(x)))
        return self._in_natural_terms(self._maximum(start_params, settings, constraints))

    def _in_natural_terms(self, estimate: Estimate) -> Estimate:
        natural = mapped(self._scales(), estimate.params, derivatives=True)
        matrix, details = jacobian(natural), estimate.details
        details = {key: details[key] for key in details if key not in ("score", "Hessian")}
        history = [self._natural(free) for free in details["allvecs"]]
        with np.errstate(all="ignore"):
            mapped_estimate = dataclasses.replace(
                estimate,
                params=values_of(natural),
                covariance=matrix @ estimate.covariance @ matrix.T,
                flat=matrix @ estimate.flat,
                details=details | {"allvecs": history, "free": estimate.params},
            )
            self._keep_ends(estimate, mapped_estimate)
        return mapped_estimate

    def _keep_ends(self, free: Estimate, natural: Estimate) -> None:
        """An end that moves with other parameters has a variance, which would hide it."""
        for scale in self._scales():
            own = np.asarray(scale.positions, dtype=int)
            hidden = scale.at_end(free.params[own], free.unbounded[own]) & ~natural.unbounded[own]
            for j in own[hidden]:
                direction = np.abs(free.flat[j]).argmax()
                natural.flat[j, direction] = np.abs(natural.covariance[j, j]) ** 0.5 or 1.0

    def _edge_clauses(self, estimate: Estimate) -> list[str]:
        scaled = {int(j) for scale in self._scales() if scale.has_ends for j in scale.positions}
        at_end = [n for n, _ in estimate.edges if self._layout.slots[n].positions[0] in scaled]
        clauses = self._family.boundary_causes({e for e in estimate.edges if e[0] not in at_end})
        return clauses + ["an estimate is at an end of its range, or the data do not fix it, so "
                          "a simpler model may do"] * bool(at_end)  # fmt: skip

    def _boundary_message(self, estimate: Estimate) -> str:
        return compose(self._layout, estimate, self._edge_clauses(estimate))
