"""The likelihood with absorbed effects at their best for each value of the coefficients.

Its maximum, and the inverse of its Hessian there, are those of the model with dummies.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._numeric.crossed import Crossed, NormalEquations
from .._numeric.jet import Jet
from .._numeric.newton import FIRST_RADIUS, maximize
from .._products import Sums
from .._typing import Array, Rows
from ..families._choice import count_family
from .likelihood import Likelihood, Term
from .objective import Objective
from .search import PILOT_ROWS
from .starts import dispersion_start

MOST_STEPS = 100
# Of the last step's mean square in the predictor, and so of the Hessian's squared relative error.
# A solver's final points are so close together that they end far below the first.
NEAR, EXACT = 1e-9, 1e-14
ROUGH = 1e-4  # the residual that a step may leave, since the next one removes it


class Solution(NamedTuple):
    """The best `effects` at some `coefficients`, with their `slopes` in those."""

    coefficients: Array
    effects: Array
    slopes: Array
    value: float
    gradient: Array
    hessian: Array


class _Evaluation(NamedTuple):
    """At given effects: the derivatives in the coefficients, the `pulls` on the effects, and each
    row's weighted second derivatives in the main predictor and another."""

    value: float
    sums: Sums
    pulls: Array
    curvatures: dict[str, Array]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedLikelihood(Likelihood):
    """The effects of the `crossed` factors are added to the main predictor, the log mean."""

    crossed: Crossed

    @cached_property
    def _solutions(self) -> list[Solution]:
        """The last one, from which the next starts."""
        return []

    def replace(self, **changes: Any) -> AbsorbedLikelihood:
        is_same = all(value is getattr(self, name) for name, value in changes.items())
        return self if is_same else super().replace(**changes)

    def take(self, rows: Rows) -> AbsorbedLikelihood:
        if isinstance(rows, slice) and rows == slice(None):
            return self
        return self._plain.take(rows).extended(type(self), crossed=self.crossed.take(rows))

    @cached_property
    def _plain(self) -> Likelihood:
        return self.extended(Likelihood)

    def given(self, effects: Array) -> Likelihood:
        """The ordinary likelihood, in which these effects are an offset."""
        (matrix, offset), added = self.terms["main"], self.crossed.dummies @ effects
        main = Term(matrix, added if offset is None else added + offset)
        return self._plain.replace(terms=self.terms | {"main": main})

    def predictors(self, coefficients: Array, derivatives: bool = False) -> dict[str, Jet]:
        return self.given(self.solution(coefficients).effects).predictors(coefficients, derivatives)

    def value(self, coefficients: Array) -> float:
        return self.solution(coefficients).value

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        solution = self.solution(coefficients)
        return solution.value, solution.gradient.copy(), solution.hessian.copy()

    def solution(self, coefficients: Array) -> Solution:
        """It is all NaN if the effects have no maximum that can be found."""
        if self._solutions and np.array_equal(self._solutions[0].coefficients, coefficients):
            return self._solutions[0]
        with np.errstate(all="ignore"):
            for effects, tolerance in self._starts(coefficients):
                with contextlib.suppress(np.linalg.LinAlgError):
                    self._solutions[:] = [self._maximum(coefficients.copy(), effects, tolerance)]
                    return self._solutions[0]
        levels, size = self.crossed.size, self.size
        shapes = [levels, (levels, size), (), size, (size, size)]
        effects, slopes, _, gradient, hessian = (np.full(shape, np.nan) for shape in shapes)
        return Solution(coefficients, effects, slopes, np.nan, gradient, hessian)

    def _starts(self, coefficients: Array) -> Iterator[tuple[Array, float]]:
        for last in self._solutions:
            yield last.effects + last.slopes @ (coefficients - last.coefficients), NEAR
        yield self._poisson_effects(coefficients), EXACT

    def _poisson_effects(self, coefficients: Array) -> Array:
        """Each factor in turn takes up the level of the predictor, and then matches the totals."""
        crossed, weights = self.crossed, self.row_weights
        eta = self.terms["main"].at(coefficients[self.slices["main"]]) + np.zeros(self.n_rows)
        effects, totals = np.zeros(crossed.size), crossed.sums(weights * self.lower)
        for sweep in range(3 if crossed.others else 2):
            for own, codes in zip(crossed.slices, crossed.codes.T, strict=True):
                size = own.stop - own.start
                if sweep:
                    ratios = totals[own] / np.bincount(codes, weights * np.exp(eta), size)
                    shifts = np.log(np.where(totals[own] > 0, ratios, 1e-18 if sweep == 1 else 1))
                else:
                    shifts = -np.bincount(codes, eta, size) / np.maximum(
                        np.bincount(codes, None, size), 1
                    )
                effects[own] += shifts
                eta += shifts[codes]
        return effects

    def _evaluated(self, coefficients: Array, effects: Array) -> _Evaluation:
        value, sums, parts = 0.0, Sums(self.size), []
        for block in self.given(effects).blocks():
            rows = block.rows(coefficients, derivatives=True)
            value += block.total(rows.value)
            block.accumulate(rows, block.weights, sums)
            own = rows.grad["main"], *(rows.second("main", name) for name in self.terms)
            parts.append([block.row_weights * values for values in own])
        slopes, *curvatures = map(np.concatenate, zip(*parts, strict=True))
        return _Evaluation(
            value, sums, self.crossed.sums(slopes), dict(zip(self.terms, curvatures, strict=True))
        )

    def _maximum(self, coefficients: Array, effects: Array, tolerance: float) -> Solution:
        here = self._evaluated(coefficients, effects)
        for _ in range(MOST_STEPS):
            if not np.isfinite(here.value + here.pulls.sum() + here.curvatures["main"].sum()):
                break
            system, step = self._newton_step(here)
            moves, weights = np.abs(self.crossed.dummies @ step), np.abs(system.weights)
            gains, noise = weights * moves**2, 1e-13 * (abs(here.value) + 10 * self.unit)
            if (gains * moves).sum() <= noise and gains.sum() <= tolerance * weights.sum():
                return self._eliminated(coefficients, effects, here, system, step)
            step *= min(1, FIRST_RADIUS / moves.max())
            for _ in range(12):
                if (
                    trial := self._evaluated(coefficients, effects + step)
                ).value >= here.value - noise:
                    break
                step /= 3
            else:
                break
            here, effects = trial, effects + step
        raise np.linalg.LinAlgError("the effects have no maximum that Newton's method finds")

    def _newton_step(self, here: _Evaluation) -> tuple[NormalEquations, Array]:
        """Far from the maximum a count above its mean can bend the likelihood upwards."""
        weights = -here.curvatures["main"]
        try:
            system = NormalEquations(self.crossed, weights)
            return system, system.solve(here.pulls, ROUGH)
        except np.linalg.LinAlgError:
            system = NormalEquations(self.crossed, np.abs(weights) + 1e-6 * np.abs(weights).mean())
            return system, system.solve(here.pulls, ROUGH)

    def _eliminated(
        self,
        coefficients: Array,
        effects: Array,
        here: _Evaluation,
        system: NormalEquations,
        step: Array,
    ) -> Solution:
        """One more `step` of the effects, taken on the quadratic that is already known."""
        mixed = np.column_stack(
            [self.crossed.sums(here.curvatures[n], term.matrix) for n, term in self.terms.items()]
        )
        slopes = system.solve(mixed)
        value = here.value + here.pulls @ step / 2
        gradient, hessian = (
            here.sums.gradient + here.pulls @ slopes,
            here.sums.hessian + mixed.T @ slopes,
        )
        return Solution(
            coefficients, effects + step, slopes, value, gradient, (hessian + hessian.T) / 2
        )

    def scores(self, coefficients: Array) -> Array:
        """Each row's weighted derivatives, with the effects following the coefficients."""
        solution, rows = self.solution(coefficients), self.rows(coefficients, derivatives=True)
        scores = rows.grad["main"][:, None] * (self.crossed.dummies @ solution.slopes)
        for name, term in self.terms.items():
            columns = 1.0 if term.matrix is None else np.asarray(term.matrix)
            scores[:, self.slices[name]] += np.reshape(rows.grad.get(name, 0.0), (-1, 1)) * columns
        return self.row_weights[:, None] * scores


def some_levels(likelihood: Likelihood) -> Likelihood | None:
    """A pilot: all the rows of a sample of the largest factor's levels."""
    assert isinstance(likelihood, AbsorbedLikelihood)
    crossed = likelihood.crossed
    n_first = crossed.sizes[crossed.largest]
    size = PILOT_ROWS + 20 * (likelihood.size + crossed.size - n_first)
    levels = np.flatnonzero(crossed.is_present[:n_first])
    if likelihood.n_rows < 4 * size or levels.size < 100:
        return None
    is_chosen, share = np.zeros(n_first, dtype=bool), max(size / likelihood.n_rows, 0.05)
    is_chosen[np.random.default_rng(0).choice(levels, int(share * levels.size), False)] = True
    return likelihood.take(is_chosen[crossed.codes[:, crossed.largest]])


def absorbed_starts(likelihood: Likelihood) -> list[Array]:
    """The coefficients of a rough Poisson fit, and a dispersion from its residuals."""
    assert isinstance(likelihood, AbsorbedLikelihood)
    main, weights, counts = likelihood.terms["main"], likelihood.row_weights, likelihood.lower
    if len(likelihood.terms) == 1 and likelihood.family.core.is_poisson:
        return [np.zeros(main.width)]
    poisson = likelihood.replace(family=count_family("poisson"), terms={"main": main})
    beta = maximize(Objective(poisson), np.zeros(main.width), 20, 1.0).point.x
    mean = np.exp(poisson.predictors(beta)["main"].value)
    return [likelihood.join({"main": beta} | dispersion_start(likelihood, counts, mean, weights))]
