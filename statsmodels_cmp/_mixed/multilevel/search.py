"""The search for the maximum of a likelihood with several random terms."""

from __future__ import annotations

import functools

import numpy as np

from ..._likelihood import special_cases, starts
from ..._likelihood.objective import Coordinates, Objective
from ..._likelihood.optimizers import Optimizer, Settings
from ..._likelihood.search import alike
from ..._numeric.jet import Jet
from ..._numeric.multistart import best_of, highest
from ..._numeric.newton import TOLERANCE, Outcome, maximize
from ..._probability import CMP
from ..._typing import Array
from ...families._base import SpecialCase
from ...families._choice import count_family
from ..effects import loading, loadings_in
from ..estimator import Breakdown, MarginalLikelihood, watching
from ..starts import not_below_simpler
from .latent import Latent
from .likelihood import LaplaceLikelihood
from .structures.base import Structure

FEW_ROWS = 3.0  # at each level: below it a term's variance can pass for the counts' own
ROUGH_STEPS, ROUGH_TOLERANCE = 100, 1e-2


def confounded(latent: Latent, n_observations: float) -> list[Structure]:
    """The terms of the main predictor that can stand in for the dispersion."""
    main = (own for own in latent.structures if own.term.predictor == "main")
    return [own for own in main if n_observations < FEW_ROWS * own.size]


def _laplace(objective: Objective) -> LaplaceLikelihood:
    assert isinstance(objective.likelihood, LaplaceLikelihood)
    return objective.likelihood


def _poisson(likelihood: LaplaceLikelihood) -> tuple[LaplaceLikelihood, dict[str, float]]:
    """With the levels of the dispersion that make the given family Poisson, or nearly."""
    core = likelihood.family.core
    held = {name: core.poisson_level * (name == "nu") for name in core.predictors if name != "main"}
    simpler = special_cases.restricted_to(likelihood, SpecialCase(count_family("poisson"), held))
    assert isinstance(simpler, LaplaceLikelihood)
    return simpler, held


def _spreads(likelihood: LaplaceLikelihood, main: Array) -> dict[int, float]:
    """For each main term's first effect, from how its levels' totals stray from a Poisson fit."""
    mean, found = np.exp(np.minimum(likelihood.terms["main"].at(main), 100)), {}
    terms = [own for own in likelihood.linkage.latent.structures if own.term.predictor == "main"]
    for own in terms:
        levels = np.unique(likelihood.linkage.positions[:, own.first], return_inverse=True)[1]
        observed, expected = (
            np.bincount(levels, likelihood.row_weights * values) + 0.5
            for values in (likelihood.lower, mean)
        )
        excess = np.var(np.log(observed / expected)) - np.mean(1 / (expected + 1))
        found[own.first] = float(np.sqrt(np.clip(excess, 0.005, 4)))
    # Nested terms show the same variation, so they share the largest.
    total = np.linalg.norm(list(found.values())) if found else 1.0
    return {k: spread * max(found.values()) / total for k, spread in found.items()}


def _with_spreads(likelihood: LaplaceLikelihood, parts: starts.Parts, start: int) -> starts.Parts:
    spreads = _spreads(likelihood, parts["main"])
    smallest = min(spreads.values(), default=0.3)
    parts = likelihood.split(likelihood.with_effects(parts, smallest, start))
    for k, spread in spreads.items():
        parts[loading("main", k)][0] = spread
    return parts


def _given_effects(likelihood: LaplaceLikelihood, parts: starts.Parts) -> starts.Parts:
    """With the dispersion that is left about a Poisson fit of the effects."""
    poisson, held = _poisson(likelihood)
    if not held or (integral := poisson.integral(poisson.join(parts))) is None:
        return parts
    counts, mean = likelihood.lower, np.maximum(np.exp(integral.state.eta["main"]), 0.05)
    weights = likelihood.row_weights * ((counts > 0) | ("infl" not in parts))
    left = np.ones(counts.size)
    if "main" in integral.integrand.matrices:
        left = np.maximum(1 - mean * integral.covariance("main", "main"), 0.05)
    index = weights @ ((counts - mean) ** 2 / mean) / (weights @ left + 1e-300)
    average = np.average(counts, weights=likelihood.row_weights)
    levels = likelihood.family.core.dispersion_starts(index, average, np.inf)
    return likelihood.split(
        special_cases.with_constants(likelihood, parts, {n: levels[n] for n in held})
    )


def _from_mean_form(objective: Objective) -> list[Array]:
    """The mean form is fitted first: its parameters are nearly orthogonal, so that is quick."""
    likelihood, core = _laplace(objective), objective.likelihood.family.core
    by_mean = likelihood.replace(family=likelihood.family.with_core(count_family("mcmp1", core.nu)))
    fitted = objective.coefficients(_explored(objective.on(by_mean)).point.x)
    parts, plain = by_mean.split(fitted), likelihood.without_effects()
    eta = plain.predictors(plain.join(parts))
    rows = (
        by_mean.family.core.distribution(eta | {"main": Jet(eta["main"].value + d)})
        for d in (0, 0.1)
    )
    low, high = (core.main_for(own) for own in rows if isinstance(own, CMP))
    slope = np.nan_to_num(np.nanmedian(high - low) / 0.1, nan=1.0)
    loadings = [name for name, (moved, _) in loadings_in(parts).items() if moved == "main"]
    own = starts.translate(plain, parts) | {name: slope * parts[name] for name in loadings}
    poisson = special_cases.with_constants(likelihood, parts, _poisson(likelihood)[1])
    return [highest(objective, [objective.nearest(x) for x in (likelihood.join(own), poisson)])]


def _starting_points(objective: Objective) -> list[Array]:
    likelihood = _laplace(objective)
    if not likelihood.family.core.models_mean:
        return _from_mean_form(objective)
    plain, latent = likelihood.without_effects(), likelihood.linkage.latent
    fits = [plain.split(x) for x in starts.starting_points(plain)]
    points = [_given_effects(likelihood, _with_spreads(likelihood, own, 0)) for own in fits]
    # The next has all the counts' spread in the dispersion, and a faint but far-reaching term.
    if confounded(latent, likelihood.total_weight) or latent.shape_keys:
        points.append(likelihood.split(likelihood.with_effects(fits[0], 0.2, 1)))
    return [objective.nearest(likelihood.join(parts)) for parts in points]


def _rough_run(objective: Objective, x: Array, tolerance: float) -> Outcome:
    rough = objective.on(_laplace(objective).rough())
    watch = watching(rough.likelihood)
    return maximize(rough, x, ROUGH_STEPS, tolerance, lambda x: watch(rough.coefficients(x)))


def roughly(objective: Objective, x: Array, tolerance: float = ROUGH_TOLERANCE) -> Outcome:
    """A run that leads to a breakdown counts for no more than its start."""
    try:
        return _rough_run(objective, x, tolerance)
    except Breakdown:
        return maximize(objective.on(_laplace(objective).rough()), x, 0)


def _explored(objective: Objective) -> Outcome:
    return best_of([roughly(objective, x) for x in _starting_points(objective)])


def _from_poisson(objective: Objective) -> list[Array]:
    """The Poisson fit, where a term could take the dispersion's place, so none ends below it."""
    likelihood = _laplace(objective)
    poisson, held = _poisson(likelihood)
    if not (held and confounded(likelihood.linkage.latent, likelihood.total_weight)):
        return []
    simpler = alike(objective, poisson.rough())
    parts = poisson.split(roughly(simpler, _explored(simpler).point.x, 1e-6).point.x)
    for name, (moved, _) in loadings_in(parts).items():
        if moved == "nu":  # near enough to zero, where no slope would lead away
            parts[name] = 0.1 * parts[name]
    return [objective.nearest(special_cases.with_constants(likelihood, parts, held))]


def search(objective: Objective, optimizer: Optimizer) -> Outcome:
    """Get near from several starts, finish the best, and compare with the simpler models."""
    ends = [_explored(objective), *(roughly(objective, x) for x in _from_poisson(objective))]
    # A rough end may lie a little below its maximum, so all that are close are finished roughly.
    top = best_of(ends).point.value
    close = [end.point.x for end in ends if end.point.value > top - 0.05 * objective.unit]
    if len(close) > 1:
        close = [best_of([roughly(objective, x, 1e-6) for x in close]).point.x]
    first = optimizer(objective, close[0] if close else ends[0].point.x)
    return not_below_simpler(first, objective, optimizer, search)


def _after_rough_steps(optimizer: Optimizer, objective: Objective, x: Array) -> Outcome:
    return optimizer(objective, _rough_run(objective, x, TOLERANCE / 10).point.x)


class LaplaceEstimator(MarginalLikelihood):
    """An exact Hessian costs two gradients for each parameter, so rough ones lead the way."""

    def optimizer(self, settings: Settings, coordinates: Coordinates) -> Optimizer:
        exact = super().optimizer(settings, coordinates)
        return exact if settings.maxiter == 0 else functools.partial(_after_rough_steps, exact)
