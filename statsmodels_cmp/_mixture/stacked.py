"""A small mixture's objective at many points at once, from one copy of its rows for each."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from .._likelihood.objective import Objective
from .._numeric.abreast import Points
from .._numeric.jet import Jet, normalised
from .._typing import Array
from . import narrow
from .family import predictor
from .likelihood import Membership, MixtureLikelihood

CELLS = 2**17  # of the points' scores, which should stay in the processor's cache
PIECE = 2**14  # cells, in a table that is small enough to reuse freed memory


@dataclasses.dataclass(frozen=True, eq=False)
class StackedMixture:
    """Arrays have the points on their first axis, and the rows or units on their last."""

    objective: Objective
    likelihood: MixtureLikelihood

    def _pieces(self, x: Array) -> list[Array]:
        most = max(CELLS // (self.likelihood.n_rows * self.likelihood.size), 1)
        return np.array_split(x, -(-len(x) // most)) if len(x) > most else [x]

    @cached_property
    def _covariates(self) -> dict[str, Array]:
        ones = np.ones((1, self.likelihood.n_rows))
        return {
            name: ones if term.matrix is None else np.ascontiguousarray(np.asarray(term.matrix).T)
            for name, term in self.likelihood.terms.items()
        }

    @cached_property
    def _products(self) -> dict[tuple[str, str], Array]:
        """Of each two columns, for the pairs of predictors that can share a second derivative."""
        family, columns = self.likelihood.family, self._covariates
        return {
            (a, b): (columns[a][:, None] * columns[b]).reshape(-1, self.likelihood.n_rows).T
            for k in range(len(family))
            for a in family.own(k).values()
            for b in family.own(k).values()
            if a <= b
        }

    def _by_unit(self, values: Array) -> Array:
        return values if self.likelihood.units is None else self.likelihood.by_unit(values.T).T

    def _coefficients(self, x: Array) -> Array:
        basis = self.objective.basis
        return x if basis is None else self.objective.origin + x @ basis.T

    def _predictors(self, coefficients: Array, derivatives: bool = False) -> dict[str, Jet]:
        """With the points' copies one after another."""
        likelihood, count = self.likelihood, len(coefficients)
        eta = {name: Jet(np.tile(values, count)) for name, values in likelihood.known.items()}
        for name, (_, offset) in likelihood.terms.items():
            values = np.dot(coefficients[:, likelihood.slices[name]], self._covariates[name])
            values = values if offset is None else values + offset
            eta[name] = Jet(values.ravel(), {name: 1.0} if derivatives else {})
        return eta

    def _membership(self, eta: dict[str, Jet], count: int) -> Membership:
        """Its tables are components by points by units."""
        likelihood, family = self.likelihood, self.likelihood.family
        lower = np.tile(likelihood.lower, count)
        upper = lower if likelihood.upper is likelihood.lower else np.tile(likelihood.upper, count)
        rows = [family.component(k, eta).log_prob(lower, upper) for k in range(len(family))]
        is_constant = likelihood.terms[family.odds[0]].matrix is None
        units = slice(1) if is_constant else likelihood.first_rows
        odds = [eta[name].value.reshape(count, -1)[:, units] for name in family.odds]
        log_prior = np.array([np.zeros_like(odds[0]), *odds])
        total, prior = normalised(log_prior)
        joint = self._by_unit(np.array([jet.value for jet in rows]).reshape(len(rows), count, -1))
        log_likelihood, posterior = normalised(joint + (log_prior - total))
        return Membership(log_likelihood, prior, posterior, rows)

    def discounts(self, x: Array) -> list[dict[int, float]]:
        """For each point, as `narrow.discounts`."""
        return [own for piece in self._pieces(x) for own in self._discounts(piece)]

    def _discounts(self, x: Array) -> list[dict[int, float]]:
        likelihood, count = self.likelihood, len(x)
        found: list[dict[int, float]] = [{} for _ in x]
        if not (possible := narrow.possible_lines(likelihood)):
            return found
        eta = self._predictors(self._coefficients(x))
        _, _, posterior, rows = self._membership(eta, count)
        for k in possible:
            mean = likelihood.family.component(k, eta).mean().reshape(count, -1)
            log_pmf = rows[k].value.reshape(count, -1)
            surprises = narrow.summed_surprises(likelihood, posterior[k], log_pmf, mean)
            amounts = narrow.discount(likelihood, k, surprises)
            for j in np.flatnonzero(amounts > 0):
                found[j][k] = float(amounts[j])
        return found

    def points(self, x: Array) -> Points:
        """In the objective's units, and scaled by the information of the complete data."""
        objective, coefficients = self.objective, self._coefficients(x)
        pieces = map(self._derivatives, self._pieces(coefficients))
        value, gradient, known, missing = map(np.concatenate, zip(*pieces, strict=True))
        if objective.penalty is not None:
            matrix, targets = objective.penalty
            gaps = coefficients @ matrix.T - targets
            value, gradient = value - (gaps * gaps).sum(axis=1) / 2, gradient - gaps @ matrix
            known = known - matrix.T @ matrix
        if (basis := objective.basis) is not None:
            gradient = gradient @ basis
            known, missing = basis.T @ known @ basis, basis.T @ missing @ basis
        unit = objective.unit
        scale = np.abs(np.diagonal(known, axis1=1, axis2=2)) / unit + 1.0
        return Points(x, value / unit, gradient / unit, (known + missing) / unit, scale)

    def _derivatives(self, coefficients: Array) -> tuple[Array, ...]:
        """The value, the gradient, the complete-data Hessian, and the missing information."""
        likelihood, (count, size) = self.likelihood, coefficients.shape
        slices, weights = likelihood.slices, likelihood.unit_weights
        logs, prior, posterior, rows = self._membership(self._predictors(coefficients, True), count)

        def tabled(entry: Array | float) -> Array | float:
            return entry if np.size(entry) == 1 else np.reshape(entry, (count, -1))

        # Row j of `scores` is coefficient j's score, given that the unit is of its component.
        scores, owners = np.empty((count, size, weights.size)), np.empty(size, dtype=int)
        hessian, shares = np.zeros((count, size, size)), likelihood.by_row(posterior)
        for k, jet in enumerate(rows):
            for name in likelihood.family.own(k).values():
                slope = np.broadcast_to(tabled(jet.grad.get(name, 0.0)), shares.shape[1:])
                scores[:, slices[name]] = self._by_unit(slope[:, None] * self._covariates[name])
                owners[slices[name]] = k
            share = shares[k] * likelihood.row_weights
            for (a, b), curvature in jet.hess.items():
                block = hessian[:, slices[a], slices[b]]
                block[:] = ((share * tabled(curvature)) @ self._products[a, b]).reshape(block.shape)
                hessian[:, slices[b], slices[a]] = block.swapaxes(1, 2)
            if k:
                name = predictor(k, "mix")
                scores[:, slices[name]] = self._covariates[name][:, likelihood.first_rows]
                owners[slices[name]] = k
        gradient, missing = _moments(scores, owners, posterior, weights)
        odds = slice(slices[likelihood.family.odds[0]].start, None)
        is_constant = prior.shape[2] == 1
        expected, spread = _moments(
            scores[:, odds, :1] if is_constant else scores[:, odds],
            owners[odds],
            prior,
            weights.sum(keepdims=True) if is_constant else weights,
        )
        gradient[:, odds] -= expected
        hessian[:, odds, odds] -= spread
        return logs @ weights, gradient, hessian, missing


def _moments(scores: Array, owners: Array, chances: Array, weights: Array) -> tuple[Array, Array]:
    """The summed mean and covariance of scores that count only where their owner is the class."""
    count, size, n_units = scores.shape
    roots, is_alike = np.sqrt(weights), owners[:, None] == owners
    mean, covariance = np.empty((count, size)), np.empty((count, size, size))
    step = max(PIECE // (size * n_units), 1)
    for piece in (slice(j, j + step) for j in range(0, count, step)):
        scaled = scores[piece] * roots
        means = chances.swapaxes(0, 1)[piece, owners]
        means *= scaled
        mean[piece] = means @ roots
        covariance[piece] = is_alike * (means @ scaled.swapaxes(1, 2))
        covariance[piece] -= means @ means.swapaxes(1, 2)
    return mean, covariance
