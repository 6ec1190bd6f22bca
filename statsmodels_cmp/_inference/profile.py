"""The profile likelihood of single parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._likelihood.fixed_effects import dispersion_parameters
from .._likelihood.objective import constrain
from .._likelihood.rescaled import START_INSIDE, exposing
from .._numeric.newton import maximize
from .._typing import Array
from .._util import check_alpha, suggestion, warn
from .checks import maximum_likelihood_fit
from .held import dispersion_held
from .protocols import Results

NEAR_END = 1e-7  # a limit that lies nearer than this to an end of the range is that end


class Solved(NamedTuple):
    params: Array
    fall: float


class Profile:
    """Twice the fall in the fit's criterion when one parameter is held and the rest are refitted.

    A restricted likelihood says nothing of the fixed effects. Their profile is the plain
    likelihood's, with the dispersion held at its estimate.
    """

    def __init__(self, results: Results, position: int) -> None:
        model, estimate = results.model, results._fit.estimate
        self.results, self.position = results, position
        self.solved = {results.params[position]: Solved(results.params, 0.0)}
        self.converged, self.peak = True, estimate.maximum
        self.free, self.scales = exposing(model._coordinates(), model._parametrisation, [position])
        self.variance = estimate.covariance[position, position]
        self.uses_t = results.use_t and not results._assumes_likelihood
        if not model._criterion.reml:
            return
        if (held := dispersion_parameters(model._spec))[position]:
            self.free = model._estimator.restricted(self.free, estimate)
            return
        self.uses_t = results.use_t
        self.free = constrain(self.free, *dispersion_held(results)[1])
        with np.errstate(all="ignore"):
            self.peak = self.free.objective.value(self.free.x(results.params))
        shared = estimate.covariance[position, held]
        self.variance -= shared @ np.linalg.pinv(estimate.covariance[np.ix_(held, held)]) @ shared

    def level(self, alpha: float) -> float:
        """The fall at an interval's ends. It grows with any variance that the profile lacks."""
        results, j = self.results, self.position
        df = results._df_of(np.eye(results.params.size)[[j]])
        level = stats.f.isf(alpha, 1, df) if self.uses_t else stats.chi2.isf(alpha, 1)
        if results._fit.estimate.unbounded[j]:
            return level if results._assumes_likelihood else np.nan
        if results._assumes_likelihood:  # the expected information is no reason to rescale
            return level * results._fit.estimate.covariance[j, j] / self.variance
        return level * results._fit.covariance[j, j] / self.variance

    def __call__(self, value: float) -> float:
        j, estimate = self.position, self.results._fit.estimate
        held = constrain(self.free, np.eye(estimate.params.size)[[j]], np.array([value]))
        near = self.solved[min(self.solved, key=lambda known: abs(known - value))].params
        starts = [near, np.where(np.arange(near.size) == j, value, near)]
        if not estimate.unbounded[j]:
            starts.append(
                near + (value - near[j]) * estimate.covariance[j] / estimate.covariance[j, j]
            )
        with np.errstate(all="ignore"):
            points = [held.x(self.scales.free(start, START_INSIDE)) for start in starts]
            points = [x for x in points if np.isfinite(x).all()]
            heights = np.nan_to_num([held.objective.value(x) for x in points], nan=-np.inf)
        outcome = maximize(held.objective, points[int(np.argmax(heights))])
        self.converged = outcome.converged
        if not outcome.point.is_finite:
            return 1e100
        fall = 2 * (self.peak - outcome.point.value)
        self.solved[value] = Solved(self.scales.natural(held.params(outcome.point.x)), fall)
        return fall

    def _farthest_maximum(self, side: int, level: float) -> float:
        """The value at the outermost of the search's sound maxima that lie within the interval."""
        estimate, j = self.results._fit.estimate, self.position
        model = self.results.model
        if not model._estimator.has_comparable_maxima(model._spec.family):
            return estimate.params[j]
        near = [
            found["params"]
            for found in estimate.details.get("solutions", ())
            if found["converged"] and not found["spurious"] and "params" in found
            if 0 <= 2 * (self.peak - found["llf"]) < level
        ]
        params = max([self.results.params, *near], key=lambda params: side * params[j])
        self.solved[params[j]] = Solved(params, 0.0)
        return params[j]

    def _crossing(self, ends: dict[float, float], level: float, tolerance: float) -> float:
        """The falls at the `ends` are kept, since another start might give others."""

        def gap(value: float) -> float:
            return np.sqrt(max(ends[value] if value in ends else self(value), 0)) - np.sqrt(level)

        return optimize.brentq(gap, *ends, xtol=tolerance)

    def _is_cliff(self, root: float, side: int, level: float) -> bool:
        """Whether the profile only seemed to reach `level` there, by falling to a lower maximum."""
        inside = side * max(side * v for v, own in self.solved.items() if own.fall < level)
        if self.solved[inside].fall > 0.99 * level:
            return False
        self.solved = {v: own for v, own in self.solved.items() if side * v <= side * inside}
        return self(root) < 0.99 * level

    def limit(self, side: int, level: float) -> float:
        """Where the profile first reaches `level` on one side; else the end of the range."""
        estimate, j = self.results._fit.estimate, self.position
        if np.isnan(level):
            return np.nan
        unit = np.linalg.norm(self.free.to_params[j])  # moves the predictor by about 1
        error = unit if estimate.unbounded[j] else np.sqrt(estimate.covariance[j, j])
        inner, step, fall = (
            self._farthest_maximum(side, level),
            min(error * np.sqrt(level), 100 * unit),
            0.0,
        )
        step = min(step, 2 * unit) if not self.free.objective.curved else step
        end = self.results.model._parametrisation.ends(j)[side > 0]
        last, is_rugged = end - side * NEAR_END, self.results.model._estimator.has_many_maxima
        step /= 4 if is_rugged else 1  # a long step may land on another maximum
        for _ in range(80):
            if side * (last - inner) <= 0:
                break
            if is_rugged and abs(end - inner) > 1e3 * NEAR_END:
                step = min(step, 0.6 * abs(end - inner))
            outer, before = side * min(side * inner + step, side * last), fall
            fall = self(outer)
            if fall >= level:
                root = self._crossing({inner: before, outer: fall}, level, 1e-7 * min(step, error))
                is_sound = self.converged
                if not self._is_cliff(root, side, level):
                    return root if is_sound else np.nan
                inner, step, fall = root, abs(outer - root) / 4, self.solved[root].fall
                continue
            far = abs(outer - estimate.params[j]) > 100 * max(unit, abs(estimate.params[j]) / 20)
            if far and abs(fall - before) < 1e-4:
                break
            inner, step = outer, 1.5 * step
        return end


def profile_conf_int(
    results: Results, alpha: float = 0.05, names: Sequence[Any] | str | None = None
) -> Any:
    """Confidence intervals from the profile likelihood.

    They suit small samples and boundary fits, where Wald's intervals fail. They follow the fit's
    ``reml`` and ``nu_prior_sd``. Under a robust covariance, the likelihood's fall is divided by
    the ratio of the robust variance to the model's. Where a mixture's components or a chain's
    states are of one kind, an interval also holds each other maximum that the search found to be
    nearly as high.

    Parameters
    ----------
    alpha : float
        The intervals have level ``1 - alpha``.
    names : str or list, optional
        The parameters; by default all.

    Returns
    -------
    DataFrame or ndarray
        In columns 0 and 1, like `conf_int`. A limit that the data do not give is the end of the
        parameter's range, which may be infinite.
    """
    results = maximum_likelihood_fit(results, "profile_conf_int")
    check_alpha(alpha)
    known = results.model._spec.layout.names
    names = known if names is None else [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            raise ValueError(f"{name!r} is not a parameter{suggestion(name, known)}")
    profiles = (Profile(results, known.index(name)) for name in names)
    limits = np.array([[p.limit(side, p.level(alpha)) for side in (-1, 1)] for p in profiles])
    if failed := [name for name, pair in zip(names, limits, strict=True) if np.isnan(pair).any()]:
        cause = "did not converge"
        if not results._assumes_likelihood:
            cause += ", or has no robust variance at a boundary"
        warn(f"the profile of {failed} {cause}, so that limit is NaN", ConvergenceWarning)
    return limits if results.model._spec.design.index is None else pd.DataFrame(limits, names)
