"""The options of `fit`, and statsmodels' own optimisers as a first leg."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._numeric.newton import MAX_ITERATIONS, TOLERANCE, Outcome, maximize
from .._typing import Array
from .._util import check_choice, check_integer, reject_unknown
from .objective import Coordinates, Objective

METHODS = (
    "newton", "irls", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize",
)  # fmt: skip
# What statsmodels' optimisers accept. Newton has no use for them, but a script may pass them.
OPTIMIZER_KEYWORDS = (
    "gtol", "xtol", "ftol", "maxfun", "norm", "epsilon", "m", "pgtol", "factr", "approx_grad",
    "avextol", "fhess_p", "start_direc", "ridge_factor", "niter", "niter_success", "T", "stepsize",
    "interval", "minimizer", "seed", "min_method", "bounds", "constraints",
)  # fmt: skip
UNUSED_KEYWORDS = (
    "optim_kwds_prelim", "max_start_irls", "atol", "rtol", "tol_criterion", "wls_method",
    "attach_wls", "optim_hessian", "use_transparams", "skip_hessian", "retall",
)  # fmt: skip


Optimizer = Callable[[Objective, Array], Outcome]


@dataclasses.dataclass
class Settings:
    method: str = "newton"
    maxiter: int | None = None
    tol: float | None = None
    callback: Callable[[Array], object] | None = None
    extra: dict[str, Any] = dataclasses.field(default_factory=dict)
    trusts_start: bool = False  # so that a boundary reached from it needs no second opinion

    def __post_init__(self) -> None:
        self.method = check_choice("method", str(self.method).lower(), METHODS)
        if self.maxiter is not None:
            check_integer("maxiter", self.maxiter, 0)
        if self.tol is not None and not self.tol > 0:
            raise ValueError(f"tol must be positive, not {self.tol!r}")
        reject_unknown(self.extra, OPTIMIZER_KEYWORDS + UNUSED_KEYWORDS, "fit")
        if "bounds" in self.extra or "constraints" in self.extra:
            raise ValueError("fit takes no bounds or constraints; use fit_constrained")

    def optimizer_for(self, coordinates: Coordinates) -> Optimizer:
        """A function that maximises from a start, and always ends with Newton's test."""
        report = functools.partial(self._report, coordinates.base, coordinates.to_params)
        return functools.partial(self._optimize, report)

    def _report(self, base: Array, to_params: Array, x: Array) -> None:
        if self.callback is not None:
            self.callback(base + to_params @ x)

    def _optimize(
        self, report: Callable[[Array], None], objective: Objective, start: Array
    ) -> Outcome:
        maxiter = MAX_ITERATIONS if self.maxiter is None else self.maxiter
        if self.method not in ("newton", "irls") and maxiter and start.size:
            start = self._first_leg(objective, start, maxiter, report)
        tol = min(max(self.tol or TOLERANCE, 1e-11), TOLERANCE)
        return maximize(objective, start, maxiter, tol, report)

    def _first_leg(
        self, objective: Objective, start: Array, maxiter: int, report: Callable[[Array], None]
    ) -> Array:
        options = {key: self.extra[key] for key in OPTIMIZER_KEYWORDS if key in self.extra}
        if self.method == "basinhopping":
            options.setdefault("seed", 0)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if not objective.point(start).is_finite:
                return start
            fitted = _Adapter(objective).fit(
                start,
                method=self.method,
                maxiter=maxiter,
                disp=False,
                skip_hessian=True,
                callback=lambda x, *_: report(x),
                **options,
            )
            end = np.atleast_1d(fitted.params)
            return end if objective.value(end) > objective.value(start) else start


class _Adapter(LikelihoodModel):
    """An objective, dressed as the model that statsmodels' optimisers expect."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective.likelihood.lower)
        self.objective = objective

    def loglike(self, params: Array) -> float:
        return float(np.nan_to_num(self.objective.value(params), nan=-1e300, neginf=-1e300))

    def score(self, params: Array) -> Array:
        return np.nan_to_num(self.objective.point(params).gradient)

    def hessian(self, params: Array) -> Array:
        return np.nan_to_num(self.objective.point(params).hessian)
