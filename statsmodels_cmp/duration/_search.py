"""Starts from Kaplan-Meier, the profile over nu, and EM."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._likelihood.estimators import MaximumLikelihood
from .._likelihood.likelihood import Likelihood
from .._likelihood.objective import Coordinates, Objective
from .._likelihood.optimizers import Optimizer, Settings
from .._likelihood.search import MultiStart
from .._numeric.multistart import best_of
from .._numeric.newton import Outcome, maximize
from .._typing import Array
from ._family import LARGEST_LOG_NU

GRID = (np.inf, 8, 4, 2, 1, 0.5, 0.25, 0.1, 0.03, 0)
MANY_ROWS = 20_000  # past this, the grid is the three values that have closed forms
EM_STEPS = 500
SMALL_LOG_Q = -12  # the likelihood's slope there is still well above the solver's tolerance


def _times(likelihood: Likelihood) -> tuple[Array, Array]:
    """One time for each row, and whether it is an event's."""
    is_event = likelihood.upper < np.inf
    return np.where(is_event, (likelihood.lower + likelihood.upper) / 2, likelihood.lower), is_event


def first_points(likelihood: Likelihood) -> list[Array]:
    """The cure rate is the last value of Kaplan-Meier's curve, or well under it."""
    family: Any = likelihood.family
    (times, is_event), weights = _times(likelihood), likelihood.row_weights
    order = np.lexsort((~is_event, times))
    at_risk = np.cumsum(weights[order][::-1])[::-1]
    plateau = np.clip(np.prod(1 - (weights * is_event)[order] / at_risk), 0.05, 0.95)
    logs, shares = np.log(times[is_event]), weights[is_event]
    mu = np.average(logs, weights=shares)
    sigma = max(np.sqrt(np.average((logs - mu) ** 2, weights=shares)), 0.1)
    points = []
    for cured, later in (plateau, 0.4), (0.6 * plateau, 1.2):
        main = np.log(1 / cured - 1)
        if family.link == "log":  # the geometric rate is valid at every nu
            main = np.log(1 - cured)
        levels = {
            "main": main,
            "stay": 0.5 + later,
            "mu": mu + later * sigma,
            "logsigma": np.log(0.8 * sigma),
        }
        levels |= {"logq": -0.3, "nu": 0.0}
        parts = {
            name: likelihood.regress(name, levels.get(name, 0.0), weights)
            for name in likelihood.terms
        }
        points.append(likelihood.join(parts))
    return points


def with_dispersion(likelihood: Likelihood, value: float) -> Likelihood:
    terms = {name: term for name, term in likelihood.terms.items() if name != "nu"}
    family = dataclasses.replace(likelihood.family, dispersion=value)  # type: ignore[type-var]
    return likelihood.replace(family=family, terms=terms)


def profile(likelihood: Likelihood, values: Iterable[float]) -> dict[float, Outcome]:
    """The fit at each nu, from the fit at the one before."""
    found: dict[float, Outcome] = {}
    start = None
    for value in values:
        objective = Objective(with_dispersion(likelihood, value))
        if start is not None and (outcome := maximize(objective, start, 60)).converged:
            found[value] = outcome
        else:
            found[value] = MultiStart(first_points)(objective, lambda o, x: maximize(o, x, 60))
        start = _next_start(objective.likelihood, found[value])
    return found


def _next_start(likelihood: Likelihood, outcome: Outcome) -> Array | None:
    """A start on a plateau would strand the next fit there.

    That of q at 0, the lognormal, is common, and a small q is off it and still near the rest.
    """
    x, is_inside = outcome.point.x.copy(), np.ones(likelihood.size, dtype=bool)
    if (shape := likelihood.slices.get("logq")) and x[shape] < SMALL_LOG_Q:
        x[shape], is_inside[shape] = SMALL_LOG_Q, False
    information = -outcome.point.hessian[np.ix_(is_inside, is_inside)]
    return x if outcome.converged and np.linalg.eigvalsh(information)[0] > 1e-4 else None


def search(objective: Objective, optimizer: Optimizer) -> Outcome:
    likelihood: Any = objective.likelihood
    if not (likelihood.family.causes == "cmp" and likelihood.family.is_free):
        return MultiStart(first_points)(objective, optimizer)
    fits = profile(likelihood, GRID if likelihood.n_rows <= MANY_ROWS else (np.inf, 1, 0))
    heights = {nu: np.nan_to_num(fit.point.value, nan=-np.inf) for nu, fit in fits.items()}
    best = max(heights, key=heights.__getitem__)
    # From an end the slope in log nu is nil, so also start from the grid point beside it.
    inner = max((nu for nu in fits if 0 < nu < np.inf), key=heights.__getitem__)
    log_nus = {
        nu: np.log(nu) if 0 < nu < np.inf else LARGEST_LOG_NU + 1 if nu else -25
        for nu in (best, inner)
    }
    points = (objective.nearest(np.append(fits[nu].point.x, log)) for nu, log in log_nus.items())
    return best_of([optimizer(objective, x) for x in points])


class CureEstimator(MaximumLikelihood):
    """It also knows the method "em"."""

    def optimizer(self, settings: Settings, coordinates: Coordinates) -> Optimizer:
        if settings.method != "em":
            return super().optimizer(settings, coordinates)
        newton = Settings("newton", settings.maxiter, settings.tol, settings.callback)
        return functools.partial(_optimize_by_em, newton.optimizer_for(coordinates))


def _optimize_by_em(optimizer: Optimizer, objective: Objective, start: Array) -> Outcome:
    """EM, with cure as the missing data and a Newton step for each M step; and then `optimizer`."""
    likelihood, history = objective.likelihood, [(start, objective.value(start))]
    for _ in range(EM_STEPS):
        x, value = history[-1]
        distribution: Any = likelihood.family.distribution(
            likelihood.predictors(objective.coefficients(x))
        )
        shares = -np.expm1(
            distribution.event.log_cured().value
            - distribution.event.log_survival(likelihood.lower).value
        )
        complete = objective.on(likelihood.replace(known=likelihood.known | {"shares": shares}))
        history.append((x := maximize(complete, x, 1).point.x, objective.value(x)))
        if not history[-1][1] > value + 1e-6:
            break
    outcome = optimizer(objective, history[-1][0])
    outcome.history[:1] = history
    return outcome
