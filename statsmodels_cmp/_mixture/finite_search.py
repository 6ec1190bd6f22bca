"""The search for a finite mixture: its nested fits, and the rows that it explores."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, cast

import numpy as np

from .._likelihood.estimate import Estimate, conclude
from .._likelihood.estimators import Estimable
from .._likelihood.exploration import search
from .._likelihood.likelihood import Likelihood
from .._likelihood.maxima import Found
from .._likelihood.objective import Objective
from .._likelihood.optimizers import Optimizer, Settings
from .._likelihood.search import MultiStart
from .._likelihood.special_cases import with_constants
from .._numeric.newton import Outcome, maximize
from .._numeric.sparse import sort_keys
from .._regression.binomial import binomial_starts
from .._typing import Array
from ..families._base import Family
from . import components, narrow, starts
from .family import MixtureFamily
from .landscape import MixtureLandscape, finish, mixture_of
from .likelihood import MixtureLikelihood
from .nested import embedded, from_poisson, with_another, with_empty
from .search import Search, Searched

if TYPE_CHECKING:
    from .._base.results.core import FitResults
    from .base import MixtureModel
    from .model import FiniteMixture

EXPLORED_ROWS = 2000, 10_000  # rough runs use a quarter of the rows, if that is within these


def _explored_rows(likelihood: MixtureLikelihood) -> Array | None:
    least, most = EXPLORED_ROWS
    if (wanted := min(likelihood.n_rows // 4, most)) < least:
        return None
    units = likelihood.unit_weights.size
    size = max(units * wanted // likelihood.n_rows, min(units, 200))
    chosen = np.zeros(units, dtype=bool)
    chosen[np.random.default_rng(0).choice(units, size, replace=False)] = True
    return np.flatnonzero(likelihood.by_row(chosen))


def _condensed(
    likelihood: MixtureLikelihood, raw: Likelihood
) -> tuple[MixtureLikelihood, Likelihood]:
    """Each distinct row once, sorted by the `raw` covariates, which have no rounding errors.

    So the random starts do not depend on the order of the data, and neighbours with the same
    covariates share one call of the kernel.
    """
    parts = {id(part): part for term in raw.terms.values() for part in term if part is not None}
    if not parts and likelihood.groups is None:  # a frequency table already
        return likelihood, raw
    keys = np.column_stack([raw.lower, *raw.known.values(), *map(sort_keys, parts.values())])
    order = np.lexsort([raw.row_weights, *keys.T])
    is_new = np.diff(keys[order], axis=0, prepend=np.nan).any(axis=1)
    weights = np.add.reduceat(likelihood.row_weights[order], np.flatnonzero(is_new))
    merged = likelihood.take(order[is_new]).replace(weights=weights)
    is_alike = likelihood.groups is None and merged.unit == likelihood.unit
    return (
        (merged, raw.take(order[is_new])) if is_alike else (likelihood.take(order), raw.take(order))
    )


class FiniteSearch(Search):
    finish = staticmethod(finish)

    def has_comparable_maxima(self, family: Family) -> bool:
        """At another maximum, components of different kinds may describe each other's rows."""
        return isinstance(family, MixtureFamily) and len(set(family.kinds)) == 1

    def single(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        likelihood = mixture_of(objective)
        from_starts = MultiStart(binomial_starts) if likelihood.known else MultiStart()
        return from_starts(objective.on(likelihood.alone(0, likelihood.weights)), optimizer)

    def several(
        self,
        model: MixtureModel[FitResults],
        objective: Objective,
        optimizer: Optimizer,
        settings: Settings,
    ) -> Found:
        model, likelihood = cast("FiniteMixture", model), mixture_of(objective)
        smaller = self.run(model._smaller(), settings)
        points = [with_another(objective, smaller.parts)]
        if self.effort.is_thorough:
            if (poisson := model._poisson_version()) is not None:
                points.append(from_poisson(likelihood, self.run(poisson, settings).parts))
            for special, held in model._special_versions():
                points.append(with_constants(likelihood, self.run(special, settings).parts, held))
            for simpler in model._with_constants():
                points.append(embedded(likelihood, self.run(simpler, settings).parts))
        rows = _explored_rows(likelihood)
        both = likelihood, model._likelihood()
        sample, raw = _condensed(*(both if rows is None else (part.take(rows) for part in both)))
        explored = objective.on(sample)
        objective = explored if rows is None else objective

        def on_sample(fit: Searched) -> tuple[MixtureLikelihood, Array]:
            # On this model's rows: with no weights' covariate, the simpler one may be a table.
            simpler = mixture_of(fit.coordinates.objective)
            # Without the point masses before it, a lone regression has moved to the first place.
            alone = sample.family.own(sample.family.first).values()
            names = list(alone if len(simpler.family) == 1 else simpler.terms)
            terms = {
                own: sample.terms[name] for own, name in zip(simpler.terms, names, strict=True)
            }
            return sample.replace(family=simpler.family, terms=terms), fit.coefficients

        single = starts.sharing(*on_sample(self.run(model._smaller(1), settings)))
        fewer = on_sample(smaller)
        starter = starts.Starter(
            sample,
            single.residuals[0],
            starts.sharing(*fewer),
            starts.underrated_counts(*fewer),
            raw.terms[raw.family.main_predictors[0]].matrix,
        )
        return search(
            MixtureLandscape(objective, explored, optimizer, starter),
            self.effort,
            [objective.nearest(point) for point in points],
            lambda: objective.nearest(with_empty(objective, smaller.parts)),
        )

    def judged(self, objective: Objective, found: Found) -> Found:
        chosen = found.chosen
        coefficients = objective.coefficients(chosen.outcome.point.x)
        doubtful = narrow.doubtful(mixture_of(objective), coefficients)
        # Without a search there is no other maximum beside which to judge a component.
        spurious = chosen.faults.spurious or [
            k for k, gain in doubtful.items() if gain < chosen.discounts.get(k, -np.inf)
        ]
        redundant = {*spurious, *chosen.faults.empty, *np.ravel(chosen.faults.coincident)}
        others = [k for k in doubtful if k not in redundant]
        chosen.faults = dataclasses.replace(chosen.faults, spurious=spurious, doubtful=others)
        return found

    def refit(self, model: Estimable, start: Array) -> Estimate:
        """The components keep the labels of those that they resemble."""
        coordinates = model._coordinates()
        objective, x = coordinates.objective, coordinates.x(start)
        outcome = maximize(objective, x)
        if outcome.converged:
            found, wanted = objective.coefficients(outcome.point.x), objective.coefficients(x)
            matched = components.matched(mixture_of(objective), found, wanted)
            outcome.point = objective.point(objective.nearest(matched))
        return conclude(coordinates, model._spec.layout, outcome)
