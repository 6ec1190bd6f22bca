"""The profile likelihood of single parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._likelihood.objective import constrain
from .._numeric.newton import maximize
from .._util import check_alpha, suggestion, warn
from .checks import maximum_likelihood_fit
from .protocols import Results


class Profile:
    """Twice the fall in log-likelihood when one parameter is held and the rest are refitted."""

    def __init__(self, results: Results, position: int) -> None:
        self.results, self.position = results, position
        self.free = results.model._coordinates()
        self.solved = {results.params[position]: results.params}
        self.converged = True

    def __call__(self, value: float) -> float:
        j, estimate = self.position, self.results._fit.estimate
        held = constrain(self.free, np.eye(estimate.params.size)[[j]], np.array([value]))
        near = self.solved[min(self.solved, key=lambda known: abs(known - value))]
        starts = [near, np.where(np.arange(near.size) == j, value, near)]
        if not estimate.unbounded[j]:
            starts.append(
                near + (value - near[j]) * estimate.covariance[j] / estimate.covariance[j, j]
            )
        with np.errstate(all="ignore"):
            points = [held.x(start) for start in starts]
            heights = np.nan_to_num([held.objective.value(x) for x in points], nan=-np.inf)
        outcome = maximize(held.objective, points[int(np.argmax(heights))])
        self.converged = outcome.converged
        if not outcome.point.is_finite:
            return 1e100
        self.solved[value] = held.params(outcome.point.x)
        return 2 * (estimate.llf - outcome.point.value)

    def limit(self, side: int, level: float) -> float:
        """Where the profile first reaches `level` on one side; infinite if it never does."""
        estimate, j = self.results._fit.estimate, self.position
        unit = np.linalg.norm(self.free.to_params[j])  # moves the predictor by about 1
        error = unit if estimate.unbounded[j] else np.sqrt(estimate.covariance[j, j])
        inner, step, fall = estimate.params[j], min(error * np.sqrt(level), 100 * unit), 0.0
        step = min(step, 2 * unit) if not self.free.objective.curved else step
        for _ in range(60):
            outer, before = inner + side * step, fall
            fall = self(outer)
            if fall >= level:
                root = optimize.brentq(
                    lambda v: np.sqrt(max(self(v), 0)) - np.sqrt(level),
                    inner,
                    outer,
                    xtol=1e-7 * min(step, error),
                )
                return root if self.converged else np.nan
            far = abs(outer - estimate.params[j]) > 100 * max(unit, abs(estimate.params[j]) / 20)
            if far and abs(fall - before) < 1e-4:
                break
            inner, step = outer, 1.5 * step
        return side * np.inf


def profile_conf_int(
    results: Results, alpha: float = 0.05, names: Sequence[Any] | str | None = None
) -> Any:
    """Confidence intervals from the profile likelihood.

    They suit small samples and boundary fits, where Wald's intervals fail. They assume that the
    model is right, whatever the fit's ``cov_type``.

    Parameters
    ----------
    alpha : float
        The intervals have level ``1 - alpha``.
    names : str or list, optional
        The parameters; by default all.

    Returns
    -------
    DataFrame or ndarray
        In columns 0 and 1, like `conf_int`. A limit that the data do not give is infinite.
    """
    results = maximum_likelihood_fit(results, "profile_conf_int")
    level = stats.chi2.isf(check_alpha(alpha), 1)
    known = results.model._spec.layout.names
    names = known if names is None else [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            raise ValueError(f"{name!r} is not a parameter{suggestion(name, known)}")
    profiles = (Profile(results, known.index(name)) for name in names)
    limits = np.array([[profile.limit(side, level) for side in (-1, 1)] for profile in profiles])
    if failed := [name for name, pair in zip(names, limits, strict=True) if np.isnan(pair).any()]:
        warn(f"the profile of {failed} did not converge, so that limit is NaN", ConvergenceWarning)
    return limits if results.model._spec.design.index is None else pd.DataFrame(limits, names)
