"""The search for a Mixture Link regression's best proper maximum."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..._base.results.core import FitResults
from ..._likelihood import starts
from ..._likelihood.likelihood import Likelihood
from ..._likelihood.objective import Objective
from ..._likelihood.optimizers import Optimizer, Settings
from ..._likelihood.search import MultiStart
from ..._numeric.jet import Jet
from ..._numeric.newton import Outcome, maximize
from ..._numeric.parallel import run_all
from ..._regression.binomial import BinomialFamily, binomial_starts
from ..._typing import Array
from ...families._base import CountFamily
from ..base import MixtureModel
from ..components import Faults
from ..search import Found, Plan, Search, Solution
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
        return Solution(outcome, Faults([], [], []))
    parts = likelihood.split(found := objective.coefficients(outcome.point.x))
    if reorder and np.any((ordered := likelihood.join(parts := family.usual(parts))) != found):
        outcome.point = objective.point(objective.nearest(ordered))
    # A count component holds a fixed share of the mean, even one too rare to have been seen.
    weights = family.log_weights({name: Jet(values) for name, values in parts.items()})
    least = min(0.5 / likelihood.row_weights.sum(), 0.05 / family.count)
    unseen = [k for k, weight in enumerate(weights) if np.exp(weight.value[0]) < least]
    is_counts = isinstance(family.plain, CountFamily)
    return Solution(outcome, Faults(unseen, [], []) if is_counts else Faults([], unseen, []))


def _normal_starts(likelihood: Likelihood) -> list[Array]:
    assert isinstance(likelihood.family, NormalFamily)
    response = likelihood.lower / likelihood.family.unit
    return [np.append(likelihood.regress("main", response, likelihood.row_weights), 0.0)]


def _mixings(family: LinkFamily, number: int, rng: np.random.Generator) -> list[Array]:
    """Log odds and log kappa. Equal weights come once, since by symmetry they have no slope."""
    steps, found = np.arange(1.0, family.count), [np.append(np.zeros(family.count - 1), 1.0)]
    for turn in range(number - 1):
        gap = rng.uniform(0.3, 3) if turn > 3 else 0.8 + 1.2 * (turn // 2)
        # One rare component among equal ones is the commonest maximum.
        odds = gap * (steps / steps[-1] if turn % 2 else 1 + 0.1 * rng.random(steps.size))
        if isinstance(family.plain, NormalFamily):
            found.append(np.append(-odds, rng.uniform(-1, 0) - gap))
        else:
            found.append(np.append(odds, rng.uniform(0, 1.5) + 2 * (turn % 3 != 1)))
    return found


class LinkSearch(Search):
    """The plain regression is fitted first: it is a limit of the model, and gives the mean."""

    finish = staticmethod(finish)

    def single(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        plain = _family(objective).plain
        points = {"binomial": binomial_starts, "normal": _normal_starts}
        search = MultiStart(points.get(plain.name, starts.starting_points))
        return search(objective.on(objective.likelihood.replace(family=plain)), optimizer)

    def is_settled(self, found: Found, floor: float) -> bool:
        return any(s.llf > floor + 1.1e-4 and not s.faults.spurious for s in found.solutions)

    def plan(
        self, model: MixtureModel[FitResults], objective: Objective, settings: Settings
    ) -> Plan:
        family, likelihood = _family(objective), objective.likelihood
        plain_fit = self.run(model._variant(1, family.plain.name), settings)
        is_normal, parts = isinstance(family.plain, NormalFamily), plain_fit.parts
        limit = [*plain_fit.coefficients, *np.zeros(family.count - 1), -12 if is_normal else 22]
        firsts = []
        if "nu" in parts:  # the mixing takes over any overdispersion
            nested = self.run(model._variant(family.count, "poisson"), settings).parts
            poisson = likelihood.regress("nu", 0.0, likelihood.row_weights)
            firsts.append(likelihood.join(nested | {"nu": poisson}))
            if np.mean(log_nu := likelihood.terms["nu"].at(parts["nu"])) < 0 or log_nu.max() > 5:
                parts = parts | {"nu": poisson}
        if is_normal:
            parts = parts | {"logsigma": parts["logsigma"] - 0.5}
        rng = np.random.default_rng([self.entropy, family.count])
        mixings = _mixings(family, self.n_starts or 2 * family.count + 2, rng)
        firsts += self._explored(objective, [np.concatenate([*parts.values(), m]) for m in mixings])
        return Plan(firsts, [np.array(limit)], 1, plain_fit.chosen.llf - 1e-5)

    def _explored(self, objective: Objective, firsts: list[Array]) -> list[Array]:
        """With many rows or with kinks, only the best maxima of an easier problem are finished."""
        easier, size = objective, EXPLORED_ROWS + 20 * objective.likelihood.size
        if _has_kinks(_family(objective)):
            easier = _rounded(objective, 10 * ROUNDINGS[0])
        if (n_rows := objective.likelihood.n_rows) > 2 * size:
            rows = np.sort(np.random.default_rng(0).choice(n_rows, size, replace=False))
            easier = easier.on(easier.likelihood.take(rows))
        if easier is objective:
            return firsts
        short = functools.partial(finish, easier, functools.partial(maximize, maxiter=25, tol=1e-3))
        found = run_all(short, firsts, self.n_jobs, self.progress, "short runs")
        proper = {round(s.llf, 1): s.outcome.point.x for s in found if not s.faults.spurious}
        heights = np.nan_to_num([objective.value(x) for x in proper.values()], nan=-np.inf)
        return [list(proper.values())[j] for j in np.argsort(-heights)[:3]] or firsts[-1:]
