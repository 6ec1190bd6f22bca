"""The search for a Mixture Link regression's best proper maximum."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._base.results.core import FitResults
from ..._likelihood import starts
from ..._likelihood.exploration import search
from ..._likelihood.landscape import Landscape
from ..._likelihood.likelihood import Likelihood
from ..._likelihood.maxima import Faults, Found, Solution
from ..._likelihood.objective import Objective
from ..._likelihood.optimizers import Optimizer, Settings
from ..._likelihood.search import MultiStart
from ..._numeric.jet import Jet
from ..._numeric.newton import Outcome
from ..._regression.binomial import BinomialFamily, binomial_starts
from ..._typing import Array
from ...families._base import CountFamily
from ..base import MixtureModel
from ..search import Search
from .family import LinkFamily, NormalFamily

EXPLORED_ROWS = 2000  # where the data are much larger, the starts run on a sample of this size
ROUNDINGS = (3e-3, 1e-4, 3e-6, 1e-7, 3e-9)


def _family(objective: Objective) -> LinkFamily:
    assert isinstance(objective.likelihood.family, LinkFamily)
    return objective.likelihood.family


def _has_kinks(family: LinkFamily) -> bool:
    return family.count == 2 and isinstance(family.plain, BinomialFamily) and not family.rounding


def _rounded(objective: Objective, rounding: float) -> Objective:
    family = dataclasses.replace(_family(objective), rounding=rounding)
    return objective.on(objective.likelihood.replace(family=family))


def _optimize_over_kinks(objective: Objective, optimizer: Optimizer, start: Array) -> Outcome:
    """A maximum on a kink passes no test of the slope, but it is the limit of smooth ones."""
    history: list[tuple[Array, float]] = []
    for rounding in ROUNDINGS:
        smooth = optimizer(_rounded(objective, rounding), start)
        start, history = smooth.point.x, history + smooth.history[bool(history) :]
        if objective.value(start) == smooth.point.value:  # no row is near a kink
            break
    return Outcome(objective.point(start), smooth.converged, smooth.decrement, history)


def finish(
    objective: Objective, optimizer: Optimizer, start: Array, reorder: bool = True
) -> Solution:
    likelihood, family = objective.likelihood, _family(objective)
    kinked = _has_kinks(family)
    outcome = (
        _optimize_over_kinks(objective, optimizer, start) if kinked else optimizer(objective, start)
    )
    if not outcome.point.is_finite:
        return Solution(outcome)
    parts = likelihood.split(found := objective.coefficients(outcome.point.x))
    if reorder and np.any((ordered := likelihood.join(parts := family.usual(parts))) != found):
        outcome.point = objective.point(objective.nearest(ordered))
    # A count component holds a fixed share of the mean, even one too rare to have been seen.
    weights = family.log_weights({name: Jet(values) for name, values in parts.items()})
    least = min(0.5 / likelihood.row_weights.sum(), 0.05 / family.count)
    unseen = [k for k, weight in enumerate(weights) if np.exp(weight.value[0]) < least]
    is_counts = isinstance(family.plain, CountFamily)
    return Solution(outcome, Faults(spurious=unseen) if is_counts else Faults(empty=unseen))


def _normal_starts(likelihood: Likelihood) -> list[Array]:
    assert isinstance(likelihood.family, NormalFamily)
    response = likelihood.lower / likelihood.family.unit
    return [np.append(likelihood.regress("main", response, likelihood.row_weights), 0.0)]


@dataclasses.dataclass
class LinkLandscape(Landscape):
    """Every start has the coefficients `plain`, and its own log odds and log kappa."""

    optimizer: Optimizer
    plain: Array

    @property
    def usual_starts(self) -> int:
        return 2 * _family(self.objective).count + 2

    def start(self, number: int, rng: np.random.Generator, variant: int) -> Array:
        family, turn = _family(self.objective), number - 1
        if not number:  # equal weights come once, since by symmetry they have no slope
            return np.concatenate([self.plain, np.zeros(family.count - 1), [1.0]])
        steps = np.arange(1.0, family.count)
        gap = rng.uniform(0.3, 3) if turn > 3 else 0.8 + 1.2 * (turn // 2)
        # One rare component among equal ones is the commonest maximum.
        odds = gap * (steps / steps[-1] if turn % 2 else 1 + 0.1 * rng.random(steps.size))
        if isinstance(family.plain, NormalFamily):
            return np.concatenate([self.plain, -odds, [rng.uniform(-1, 0) - gap]])
        return np.concatenate([self.plain, odds, [rng.uniform(0, 1.5) + 2 * (turn % 3 != 1)]])

    def finished(self, x: Array) -> Solution:
        return finish(self.objective, self.optimizer, x)


def _easier(objective: Objective) -> Objective:
    """With its kinks rounded, and on a sample if the rows are many."""
    easier, size = objective, EXPLORED_ROWS + 20 * objective.likelihood.size
    if _has_kinks(_family(objective)):
        easier = _rounded(objective, 10 * ROUNDINGS[0])
    if (n_rows := objective.likelihood.n_rows) > 2 * size:
        rows = np.sort(np.random.default_rng(0).choice(n_rows, size, replace=False))
        easier = easier.on(easier.likelihood.take(rows))
    return easier


class LinkSearch(Search):
    """The plain regression is fitted first: it is a limit of the model, and gives the mean."""

    finish = staticmethod(finish)

    def single(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        plain = _family(objective).plain
        points = {"binomial": binomial_starts, "normal": _normal_starts}
        from_starts = MultiStart(points.get(plain.name, starts.starting_points))
        return from_starts(objective.on(objective.likelihood.replace(family=plain)), optimizer)

    def several(
        self,
        model: MixtureModel[FitResults],
        objective: Objective,
        optimizer: Optimizer,
        settings: Settings,
    ) -> Found:
        family, likelihood = _family(objective), objective.likelihood
        plain_fit = self.run(model._variant(1, family.plain.name), settings)
        is_normal, parts = isinstance(family.plain, NormalFamily), plain_fit.parts
        limit = [*plain_fit.coefficients, *np.zeros(family.count - 1), -12 if is_normal else 22]
        firsts = [np.array(limit)]
        if "nu" in parts:  # the mixing takes over any overdispersion
            nested = self.run(model._variant(family.count, "poisson"), settings).parts
            poisson = likelihood.regress("nu", 0.0, likelihood.row_weights)
            firsts.append(likelihood.join(nested | {"nu": poisson}))
            if np.mean(log_nu := likelihood.terms["nu"].at(parts["nu"])) < 0 or log_nu.max() > 5:
                parts = parts | {"nu": poisson}
        if is_normal:
            parts = parts | {"logsigma": parts["logsigma"] - 0.5}
        landscape = LinkLandscape(
            objective, _easier(objective), optimizer, np.concatenate([*parts.values()])
        )
        return search(landscape, self.effort, firsts)
