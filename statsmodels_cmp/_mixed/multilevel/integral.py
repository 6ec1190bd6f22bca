"""Laplace's approximation to the integral over all the effects, and its derivatives.

With u the effects, Q their precision and A the rows' loadings on them, the integrand's log is
h(u) = log P(counts | u) - u'Qu / 2. At its mode the information is H = Q + A'WA, and the
log-likelihood is h + (log det Q - log det H) / 2.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._likelihood.likelihood import Likelihood
from ..._numeric.cholesky import Cholesky
from ..._numeric.jet import Jet
from ..._numeric.sparse import SparseMatrix
from ..._typing import Array
from ..effects import loading
from ..quadrature import THIRD_STEP
from .latent import Linkage

EXACT_GAIN = 1e-18  # of a last Newton step; log det H follows the mode's error, not its square
LONGEST_MOVE = 3.0  # of a predictor in the first step
MOST_STEPS = 100


class State(NamedTuple):
    """The integrand at some effects: the rows' predictors and jet, and h with its gradient."""

    effects: Array
    eta: dict[str, Array]
    rows: Jet
    height: float
    gradient: Array


class Peak(NamedTuple):
    state: State
    factor: Cholesky


class Integrand:
    """At given predictors. Effects on a predictor that the family lacks do nothing."""

    def __init__(self, rows: Likelihood, linkage: Linkage, eta: Mapping[str, Array]) -> None:
        self.family, self.counts, self.weights = rows.family, rows.lower, rows.row_weights
        self.linkage, self.latent = linkage, linkage.latent
        self.eta = {name: eta[name] for name in self.family.predictors}
        self.shapes = {key: eta[key] for key in self.latent.shape_keys}
        self.precision = self.latent.precision(self.shapes)
        self.coordinates = {p: own for p, own in linkage.coordinates.items() if p in self.eta}
        self.loadings = np.zeros(linkage.positions.shape)
        for k, predictor in enumerate(self.latent.moved):
            if predictor in self.eta:
                self.loadings[:, k] = eta[loading(predictor, k)]
        self.matrices = {
            p: SparseMatrix(
                linkage.positions[:, own], self.loadings[:, own], self.latent.size, None
            )
            for p, own in self.coordinates.items()
        }

    def log_probabilities(self, eta: Mapping[str, Array]) -> Jet:
        jets = {name: Jet.variable(values, name) for name, values in eta.items()}
        return self.family.distribution(jets).log_prob(self.counts, self.counts)

    def pull(self, slopes: Mapping[str, Array]) -> Array:
        """On the effects, of unweighted slopes in the rows' predictors."""
        pulls = (a.cross(self.weights * slopes[p], None) for p, a in self.matrices.items())
        return sum(pulls, np.zeros(self.latent.size))

    def moved_by(self, effects: Array) -> dict[str, Array]:
        return self.eta | {p: self.eta[p] + a.times(effects) for p, a in self.matrices.items()}

    def at(self, effects: Array) -> State:
        eta = self.moved_by(effects)
        rows, held = self.log_probabilities(eta), self.latent.times(self.precision, effects)
        height = float(self.weights @ rows.value - effects @ held / 2)
        return State(effects, eta, rows, height, self.pull(rows.grad) - held)

    def factor(self, informations: Mapping[tuple[str, str], Array]) -> Cholesky:
        """Of H, where W has these unweighted entries for pairs of predictors."""
        linkage, kinds = self.linkage, list(self.linkage.coordinates)
        weights = np.zeros((self.counts.size, len(kinds), len(kinds)))
        for (p, r), values in informations.items():
            weights[:, kinds.index(p), kinds.index(r)] = self.weights * values
        entries = linkage.pattern.entries(linkage.places, self.precision.values)
        linkage.products.add(self.loadings, weights, entries)
        return Cholesky(linkage.pattern, entries)

    def observed(self, state: State) -> dict[tuple[str, str], Array]:
        return {(p, r): -state.rows.second(p, r) for p in self.matrices for r in self.matrices}

    def information(self, state: State) -> sparse.csr_array:
        """H, as a scipy matrix."""
        total = sparse.csr_array(
            (self.precision.values, self.latent.cells), (self.latent.size,) * 2
        )
        for (p, r), values in self.observed(state).items():
            weighted = self.matrices[r].compressed().multiply((self.weights * values)[:, None])
            total = total + self.matrices[p].compressed().T @ weighted
        return sparse.csr_array(total)

    def _factor_at(self, state: State) -> tuple[Cholesky, bool]:
        """With whether it is H's own, and not a stand-in that points uphill."""
        try:
            return self.factor(self.observed(state)), True
        except np.linalg.LinAlgError:
            return self.factor(
                {(p, p): np.abs(state.rows.second(p, p)) for p in self.matrices}
            ), False

    def _uphill(self, state: State, step: Array, gain: float) -> State | None:
        for share in 4.0 ** -np.arange(12):
            trial = self.at(state.effects + share * step)
            # A smaller gain may be lost in rounding.
            if trial.height > state.height or (gain < 1e-7 and np.isfinite(trial.height)):
                return trial
        return None

    def peak(self, start: Array, guide: Cholesky | None, tolerance: float) -> Peak | None:
        """By Newton's method; None if it finds no maximum. A `guide` makes the first step."""
        state: State | None = self.at(start)
        last_gain, radius = np.inf, LONGEST_MOVE
        for _ in range(MOST_STEPS):
            if state is None or not np.isfinite(state.height + state.gradient.sum()):
                break
            factor, is_exact = (guide, False) if guide else self._factor_at(state)
            step = factor.solve(state.gradient)
            gain = float(step @ state.gradient)
            if is_exact and (gain < tolerance or last_gain / 4 < gain < 1e-10):
                return Peak(state, factor)
            if gain < EXACT_GAIN and not guide:  # a saddle
                break
            move = max((np.abs(a.times(step)).max() for a in self.matrices.values()), default=0)
            if move > radius:
                step, radius = step * radius / move, 2 * radius
            state, guide = self._uphill(state, step, gain), None
            last_gain = gain if is_exact else np.inf
        return None


class Integral:
    """The approximation at an integrand's peak."""

    def __init__(self, integrand: Integrand, peak: Peak) -> None:
        self.integrand, (self.state, self.factor) = integrand, peak
        volume = integrand.precision.log_determinant - self.factor.log_determinant
        self.log_likelihood = self.state.height + volume / 2

    @cached_property
    def _spread_loadings(self) -> dict[str, Array]:
        """The inverse of H times each row's loadings for a predictor, at the row's own effects."""
        integrand = self.integrand
        product = integrand.linkage.products.times(integrand.loadings, self.factor.selected_inverse)
        return {p: product[:, kind] for kind, p in enumerate(integrand.linkage.coordinates)}

    def covariance(self, one: str, other: str) -> Array:
        """Of two predictors in each row, given the counts and the parameters."""
        own = self.integrand.coordinates[one]
        return np.einsum(
            "nk,nk->n", self._spread_loadings[other][:, own], self.integrand.loadings[:, own]
        )

    def _through_weights(self) -> dict[str, Array]:
        """The derivatives of -log det H / 2 in each row's predictors."""
        integrand, eta = self.integrand, self.state.eta
        slopes = {name: np.zeros(integrand.counts.size) for name in eta}
        for p in integrand.matrices:
            # The kernel stops at second derivatives, so the third is their central difference.
            ahead, behind = (
                integrand.log_probabilities(eta | {p: eta[p] + step})
                for step in (THIRD_STEP, -THIRD_STEP)
            )
            for r in integrand.matrices:
                weights = self.covariance(p, r) / (4 * THIRD_STEP)
                for name in eta:
                    slopes[name] += weights * (ahead.second(r, name) - behind.second(r, name))
        return slopes

    def slopes(self) -> tuple[dict[str, Array], Array]:
        """Unweighted, in each row's predictors and loadings; and in the structures' parameters."""
        integrand, (effects, eta, rows, _, residual) = self.integrand, self.state
        linkage, curving = integrand.linkage, self._through_weights()
        # The mode moves too. Its residual gradient corrects for what the search left undone.
        shift = self.factor.solve(integrand.pull(curving) + residual)
        moves = {p: a.times(shift) for p, a in integrand.matrices.items()}
        slopes = {
            name: rows.grad[name]
            + curving[name]
            + sum(rows.second(p, name) * moves[p] for p in moves)
            for name in eta
        }
        for k, p in enumerate(linkage.latent.moved):
            if p in moves:
                own = linkage.positions[:, k]
                direct = sum(rows.second(p, r) * self._spread_loadings[r][:, k] for r in moves)
                slopes[loading(p, k)] = (
                    slopes[p] * effects[own] + rows.grad[p] * shift[own] + direct
                )
        if not linkage.latent.shape_keys:
            return slopes, np.zeros(0)
        (i, j), inverse = linkage.latent.cells, self.factor.selected_inverse[linkage.places]
        moments = (effects + shift)[i] * effects[j] + effects[i] * shift[j] + inverse
        return slopes, integrand.precision.slopes(moments)
