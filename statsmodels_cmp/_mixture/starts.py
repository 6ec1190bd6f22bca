"""Starting points for a mixture: ways to share out the units, and the M step that follows."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._likelihood.likelihood import Likelihood, Term
from .._likelihood.starts import SHAPES, Parts, in_own_form, shapes_at
from .._numeric.linalg import times
from .._regression.binomial import binomial_starts
from .._typing import Array
from .family import predictor
from .likelihood import Membership, MixtureLikelihood

STRAY = 1e-3  # every component keeps this much of every unit, so that none is undetermined
COMMONEST = 20
MOST_COLUMNS = 24
SCORING_STEPS = 3


class Sharing(NamedTuple):
    """Components by units: a fit's posterior, and how far each unit lies above each mean."""

    posterior: Array
    residuals: Array


@dataclasses.dataclass(frozen=True)
class Starter:
    """`residuals` are those of one component, and `simpler` is the fit with one fewer than now.

    `spikes` are the counts that the simpler fit most underrates. `covariates` are the main ones
    as they were given, and not in the solver's coordinates.
    """

    likelihood: MixtureLikelihood
    residuals: Array
    simpler: Sharing
    spikes: Array
    covariates: Array | None

    @property
    def main(self) -> Term:
        return max(
            (self.likelihood.terms[name] for name in self.likelihood.family.main_predictors),
            key=lambda term: term.width,
        )

    def start(self, number: int, rng: np.random.Generator, variant: int) -> Array:
        """The coefficients of start `number`. The recipes take turns.

        Its variants pass the shares around components of different kinds.
        """
        count = len(self.likelihood.family)
        turn, recipe = divmod(number, 6)
        # Bands understate a component's spread, and a narrow start invites a spurious maximum.
        largest_nu = 8.0 if turn % 2 else 1.0
        if recipe == 0:
            cuts = np.sort(rng.random(count - 1)) if turn else np.arange(1, count) / count
            shares = _bands(self.ranks(self.residuals), cuts)
        elif recipe == 1:
            shares = self.split(self.simpler, turn, rng)
        elif recipe == 2:
            shares = self.extra_component(self.simpler.posterior, turn, rng)
        elif recipe == 3:
            shares = self._around_centres(self.residuals * self._tilt(rng), rng)
        elif recipe == 4 and turn < 2 * self.spikes.size:
            spike = self.spikes[turn % self.spikes.size]
            shares, largest_nu = self._spike(self.simpler.posterior, spike, rng), np.inf
        elif recipe == 4:
            shares = self.corner(self.simpler, rng)
        else:
            shares = self._small_samples(rng)
        return from_shares(
            self.likelihood, np.roll(self.dealt(shares, rng), variant, 0), largest_nu
        )

    @cached_property
    def ones(self) -> Parts:
        """The coefficients that add one to each predictor, or come nearest to that."""
        likelihood = self.likelihood
        bare = {name: term._replace(offset=None) for name, term in likelihood.terms.items()}
        regress = likelihood.replace(terms=bare).regress
        return {name: regress(name, 1.0, likelihood.row_weights) for name in bare}

    @cached_property
    def _columns(self) -> Array:
        """Some of the covariates that vary, standardised, by columns and units."""
        matrix = self.covariates
        if matrix is None:
            return np.zeros((0, self.residuals.size))
        chosen = times(matrix, np.eye(matrix.shape[1])[:, :MOST_COLUMNS])
        columns = chosen[self.likelihood.first_rows].T
        columns = columns[np.ptp(columns, axis=1) > 0]
        return (columns - columns.mean(axis=1, keepdims=True)) / columns.std(axis=1, keepdims=True)

    def directions(self, count: int, rng: np.random.Generator) -> Array:
        """Each unit's place along random directions, which one or two covariates dominate."""
        loadings = rng.standard_normal((count, len(self._columns))) ** 3
        return loadings / np.linalg.norm(loadings, axis=1, keepdims=True) @ self._columns

    def level(self, rng: np.random.Generator) -> Array:
        """Marks the units on one side of a covariate, such as those in a level of a factor."""
        if not len(self._columns):
            return self.side(rng) > rng.random()
        column = rng.choice(self._columns)
        is_high = column >= rng.choice(column[column > column.min()])
        return is_high if rng.random() < 0.7 else ~is_high

    def side(self, rng: np.random.Generator, share: Array | float = 1.0) -> Array:
        """Each unit's place from 0 to 1 along a random direction of the covariates."""
        return self.ranks(self._tilt(rng) + 1e-9 * self.residuals, share)

    def dealt(self, shares: Array, rng: np.random.Generator) -> Array:
        """Components of different families may each have any of the shares."""
        return rng.permutation(shares) if len(set(self.likelihood.family.kinds)) > 1 else shares

    def ranks(self, scores: Array, share: Array | float = 1.0) -> Array:
        """Each unit's place from 0 to 1, counting weights. Units are on the last axis."""
        order = np.argsort(scores, kind="stable")
        weights = (self.likelihood.unit_weights * share)[order] + 1e-300
        below, ranks = np.cumsum(weights, axis=-1) - weights / 2, np.empty(scores.shape)
        np.put_along_axis(ranks, order, below / weights.sum(axis=-1, keepdims=True), axis=-1)
        return ranks

    def _tilt(self, rng: np.random.Generator) -> Array | float:
        """A random linear function of the covariates, whose sign tells crossing lines apart."""
        matrix = self.main.matrix
        if matrix is None or self.likelihood.groups is not None:
            return 1.0
        return times(matrix, rng.standard_normal((matrix.shape[1],)))

    def split(self, fit: Sharing, turn: int, rng: np.random.Generator) -> Array:
        """Divide one component: by level, by spread, or along a slope."""
        posterior, residuals = fit
        way, k = divmod(turn, len(posterior))
        signs = [1.0, np.sign(residuals[k])][way] if way < 2 else self._tilt(rng)
        scores = np.multiply(residuals[k], signs)
        cut = 0.5 if way < 2 else rng.uniform(0.1, 0.9)
        halves = posterior[k] * _bands(self.ranks(scores, posterior[k]), np.array([cut]))
        return np.vstack([np.delete(posterior, k, axis=0), halves])

    def extra_component(self, posterior: Array, turn: int, rng: np.random.Generator) -> Array:
        """Add a component for the lowest counts, or for a tail."""
        likelihood = self.likelihood
        if turn == 0:
            lowest = likelihood.lower == likelihood.lower.min()
            new = 0.7 * likelihood.unit_means(lowest)
        else:
            ranks = self.ranks(self.residuals * (1 if turn % 2 else -1))
            new = np.where(ranks >= min(1 - 0.3 * rng.random() ** 2, ranks.max()), 0.9, 0.0)
        return np.vstack([posterior * (1 - new), new])

    def _spike(self, posterior: Array, count: float, rng: np.random.Generator) -> Array:
        """Add a component for the units with this count."""
        likelihood = self.likelihood
        new = rng.uniform(0.4, 0.9) * likelihood.unit_means(likelihood.lower == count)
        return np.vstack([posterior * (1 - new), new])

    def corner(self, fit: Sharing, rng: np.random.Generator) -> Array:
        """Add a component that is high on one side of the covariates, and low on the other."""
        k = rng.integers(len(fit.posterior))
        is_high = self.side(rng, fit.posterior[k]) > rng.uniform(0.5, 0.97)
        ranks = self.ranks(fit.residuals[k], fit.posterior[k])
        new = np.where(is_high, ranks > rng.uniform(0.3, 0.9), ranks < rng.uniform(0.2, 0.7))
        new = 0.9 * new * fit.posterior[k]
        return np.vstack([fit.posterior - new * (np.arange(len(fit.posterior)) == k)[:, None], new])

    def _around_centres(self, scores: Array, rng: np.random.Generator) -> Array:
        """Each unit goes to the nearest of some centres, spread out as in k-means++."""
        distances, chance = [], self.likelihood.unit_weights
        for _ in range(len(self.likelihood.family)):
            distances.append((scores - rng.choice(scores, p=chance / chance.sum())) ** 2)
            chance = self.likelihood.unit_weights * np.min(distances, axis=0) + 1e-300
        return 1.0 * (np.argmin(distances, axis=0) == np.arange(len(distances))[:, None])

    def _small_samples(self, rng: np.random.Generator) -> Array:
        """Each component is fitted to a few random units."""
        weights = self.likelihood.unit_weights
        size = 2 * self.main.width + 1
        size = size if self.likelihood.groups is None else 2
        drawn = rng.multinomial(size, weights / weights.sum(), len(self.likelihood.family))
        return drawn / weights


def from_shares(likelihood: MixtureLikelihood, shares: Array, largest_nu: float) -> Array:
    """An M step, from each component's share of each unit."""
    weights = likelihood.row_weights
    shares = likelihood.by_row(shares) * weights
    for share, part in zip(shares, likelihood.family.components, strict=True):
        if not part.predictors:
            share[:] = 0.5 * weights * (likelihood.lower == part.limits[0])
    sizes = np.maximum(shares.sum(axis=1, keepdims=True), weights.min())
    shares = shares + STRAY * sizes * weights / weights.sum()
    sizes = shares.sum(axis=1)
    parts: Parts = {}
    for k, share in enumerate(shares):
        own = rough_component(likelihood.alone(k, share), largest_nu)
        parts |= {name: own[block] for block, name in likelihood.family.own(k).items()}
        if k:
            name = predictor(k, "mix")
            parts[name] = likelihood.regress(name, np.log(sizes[k] / sizes[0]), weights)
    return likelihood.join(parts)


def rough_component(
    alone: Likelihood, largest_nu: float, index: float | None = None, line: Array | None = None
) -> Parts:
    """`index` is its variance over its mean, and by default that of its residuals. `line` has log
    means from which to go on, and to go further."""
    weights, counts = alone.row_weights, alone.lower
    if not alone.terms:
        return {}
    if "trials" in alone.known:
        return alone.split(binomial_starts(alone)[0])
    total, highest = weights.sum(), np.log1p(counts.max()) + 2
    mean = counts + 0.2 if line is None else np.exp(np.minimum(line, highest)) + 1e-12
    # Scoring steps of Poisson's regression, with the longest ones cut.
    for _ in range(SCORING_STEPS * (1 if line is None else 2)):
        working = np.log(mean) + np.minimum(counts / mean - 1, 3.0)
        beta = alone.regress("main", working, weights * mean)
        mean = np.exp(np.minimum(alone.terms["main"].at(beta), highest)) + 1e-12
    parts = {"main": beta}
    if alone.terms.keys() & SHAPES:
        index = index or weights @ ((counts - mean) ** 2 / np.maximum(mean, 0.05)) / total
        parts |= shapes_at(alone, index, weights @ counts / total, weights, largest_nu)
    if "infl" in alone.terms:
        zeros = np.clip(weights @ (counts == 0) / total / 2, 0.02, 0.9)
        parts["infl"] = alone.regress("infl", logit(zeros), weights)
    return in_own_form(alone, parts)


def _bands(ranks: Array, cuts: Array) -> Array:
    return 1.0 * (np.searchsorted(cuts, ranks) == np.arange(cuts.size + 1)[:, None])


def sharing(
    likelihood: MixtureLikelihood, coefficients: Array, membership: Membership | None = None
) -> Sharing:
    posterior = np.nan_to_num((membership or likelihood.membership(coefficients)).posterior)
    return Sharing(posterior, _unit_residuals(likelihood, coefficients))


def underrated_counts(likelihood: MixtureLikelihood, coefficients: Array) -> Array:
    """Of the commonest counts, the few whose frequencies most exceed the fitted ones."""
    counts, place = np.unique(likelihood.lower, return_inverse=True)
    seen = np.bincount(place, likelihood.row_weights)
    common = np.argsort(-seen, kind="stable")[:COMMONEST]
    distribution = likelihood.family.distribution(likelihood.predictors(coefficients))
    chances = (np.exp(distribution.log_pmf(counts[j : j + 1])) for j in common)
    fitted = np.array([(likelihood.row_weights * chance).sum() for chance in chances])
    excess = (seen[common] - fitted) / np.sqrt(fitted * likelihood.unit + 1e-300)
    return counts[common[[j for j in np.argsort(-excess)[:3] if excess[j] > 2]]]


def _unit_residuals(likelihood: MixtureLikelihood, coefficients: Array) -> Array:
    """Components by units: how far each unit lies above each component's mean, on a log scale."""
    distributions = likelihood.family.distribution(likelihood.predictors(coefficients)).components
    gaps = [
        np.log((likelihood.lower + 1) / (np.minimum(distribution.mean(), 1e100) + 1))
        for distribution in distributions
    ]
    return np.array([likelihood.unit_means(gap) for gap in gaps])
