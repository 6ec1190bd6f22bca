"""Starting values for a regression."""

from __future__ import annotations

import numpy as np

from .._numeric.newton import maximize
from .._probability import CMP
from .._typing import Array
from ..families._choice import count_family
from ..families._links import LINKS
from ..families._wrappers import InflatedFamily
from .likelihood import Likelihood
from .objective import Objective

Parts = dict[str, Array]
SHAPES = ("nu", "r")


def starting_points(likelihood: Likelihood) -> list[Array]:
    family, weights = likelihood.family, likelihood.row_weights
    if not isinstance(family, InflatedFamily):
        starts = [rough_fit(likelihood, weights)]
    else:
        # The zeros may be mostly extra, or mostly the count part's own.
        zero = likelihood.lower == 0
        share = np.clip(np.average(zero, weights=weights), 0.02, 0.98)
        guesses = [(0.02, share)] if family.hurdle else [(0.02, 0.8 * share), (1.0, 0.1 * share)]
        starts = [
            rough_fit(likelihood, weights * np.where(zero, trust, 1.0))
            | {"infl": likelihood.regress("infl", LINKS[family.link][1](extra), weights)}
            for trust, extra in guesses
        ]
    return [likelihood.join(in_own_form(likelihood, parts)) for parts in starts]


def typical_counts(likelihood: Likelihood) -> Array:
    lower, upper = likelihood.lower, likelihood.upper
    return (
        lower if upper is lower else np.floor((lower + np.where(upper < np.inf, upper, lower)) / 2)
    )


def rough_fit(likelihood: Likelihood, weights: Array, largest_nu: float = np.inf) -> Parts:
    """Coefficients of the log mean from a Poisson fit, and of the dispersion from its residuals."""
    counts, main = typical_counts(likelihood), likelihood.terms["main"]
    poisson = Likelihood(count_family("poisson"), {"main": main}, counts, counts, weights)
    exposure = np.ones(1) if main.offset is None else np.exp(main.offset - main.offset.max())
    level = (
        exposure * max((weights * counts).sum(), 0.1 * weights.mean()) / (weights * exposure).sum()
    )
    guess = np.maximum(0.75 * counts + 0.25 * level, 1e-100)
    beta = poisson.regress("main", np.log(guess) + (counts - guess) / guess, weights * guess)
    beta = maximize(Objective(poisson), beta, 20, 0.1 * weights.mean() / poisson.unit).point.x
    if not likelihood.terms.keys() & SHAPES:
        return {"main": beta}
    mean = np.exp(np.minimum(main.at(beta), 100))
    return {"main": beta} | dispersion_start(likelihood, counts, mean, weights, largest_nu)


def dispersion_start(
    likelihood: Likelihood, counts: Array, mean: Array, weights: Array, largest_nu: float = np.inf
) -> Parts:
    mean = np.clip(mean, 0.05, None)
    average = np.average(counts, weights=weights)
    index = np.average((counts - mean) ** 2 / mean, weights=weights)
    return shapes_at(likelihood, index, average, weights, largest_nu)


def shapes_at(
    likelihood: Likelihood, index: float, mean: float, weights: Array, largest_nu: float
) -> Parts:
    """Coefficients of the shapes that make the variance about `index` times the mean."""
    start = likelihood.family.core.dispersion_starts(index, mean, largest_nu)
    return {n: likelihood.regress(n, start[n], weights) for n in SHAPES if n in likelihood.terms}


def in_own_form(likelihood: Likelihood, parts: Parts) -> Parts:
    """Turn a start for the log mean into one for the family's own main predictor.

    The mean form is fitted first: its parameters are nearly orthogonal, so that is quick.
    """
    core = likelihood.family.core
    if core.models_mean:
        return parts
    by_mean = likelihood.replace(family=likelihood.family.with_core(count_family("mcmp1", core.nu)))
    fitted = by_mean.split(maximize(Objective(by_mean), by_mean.join(parts), 30, 1e-3).point.x)
    candidates = [translate(likelihood, fitted), translate(likelihood, parts)]
    if "nu" in parts:
        poisson = likelihood.regress("nu", np.zeros(1), likelihood.row_weights)
        candidates.append(parts | {"nu": poisson})
    else:
        # At a small fixed nu the rate form needs rates below 1, and MCMP2 a large mean.
        eta, weights = likelihood.terms["main"].at(candidates[0]["main"]), likelihood.row_weights
        boundary = (
            np.log(0.5 / core.nu) + 1 - eta.min() if core.name == "mcmp2" and core.nu else None
        )
        moved = eta + (-eta.max() - 0.1 if boundary is None else boundary)
        candidates.append(parts | {"main": likelihood.regress("main", moved, weights)})
    values = [likelihood.value(likelihood.join(candidate)) for candidate in candidates]
    return candidates[int(np.argmax(np.nan_to_num(values, nan=-np.inf)))]


def translate(likelihood: Likelihood, parts: Parts, weights: Array | None = None) -> Parts:
    """The coefficients whose distributions are nearest to those of the mean form's `parts`."""
    core = likelihood.family.core
    predictors = likelihood.predictors(likelihood.join(parts))
    distribution = count_family("mcmp1", core.nu).distribution(predictors)
    assert isinstance(distribution, CMP)
    target = core.main_for(distribution)
    # Weighted by the information in each row, floored so that every row keeps a say.
    spread = (
        np.maximum(distribution.moments().var, 1e-6) if core.name == "cmp" else distribution.mean()
    )
    weights = (likelihood.row_weights if weights is None else weights) * spread
    usable = np.isfinite(target * weights)
    if not usable.any():
        return parts
    main = likelihood.regress("main", np.where(usable, target, 0), np.where(usable, weights, 0))
    return parts | {"main": main}
