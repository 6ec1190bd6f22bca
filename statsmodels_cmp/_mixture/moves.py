"""Starts that keep most of a mixture's maximum, and change one or two of its components."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._likelihood.starts import Parts
from .._typing import Array
from . import starts
from .family import predictor
from .likelihood import MixtureLikelihood
from .screening import Screen
from .starts import Sharing, Starter

MOST_STEEP_LINES, STEEP_CELLS = 256, 2**16  # to be screened for one move


class Origin(NamedTuple):
    parts: Parts
    fit: Sharing
    weights: Array  # the components' average prior probabilities
    log_likelihood: Array  # of each unit

    @staticmethod
    def at(likelihood: MixtureLikelihood, coefficients: Array) -> Origin:
        membership = likelihood.membership(coefficients)
        weights = np.clip(membership.prior.mean(axis=1), 1e-12, 1 - 1e-12)
        fit = starts.sharing(likelihood, coefficients, membership)
        return Origin(likelihood.split(coefficients), fit, weights, membership.log_likelihood)


@dataclasses.dataclass(frozen=True)
class Move:
    """One draw of a change to component k of the `origin`. `others` are further maxima."""

    starter: Starter
    origin: Origin
    others: list[Origin]
    k: int
    rng: np.random.Generator

    @property
    def likelihood(self) -> MixtureLikelihood:
        return self.starter.likelihood

    def replaced(self) -> Parts:
        """By a line through a few units, more likely those that the other components fit badly."""
        rng, width = self.rng, self.starter.main.width
        chances = np.sqrt(self.likelihood.unit_weights)
        if rng.random() < 0.5:
            chances = chances * (0.05 + np.abs(self._rest.residuals).min(axis=0))
        size = width + int(rng.integers(width + 1)) if self.likelihood.groups is None else 1
        return self._refitted(self._some(chances, size), weight=self._small_weight())

    def threaded(self) -> Parts:
        """By the best of many fairly narrow lines. The units must be rows."""
        name, nu_name = predictor(self.k, "main"), predictor(self.k, "nu")
        if not self._is_free_cmp or self.likelihood.terms[name].matrix is None:
            return self.replaced()
        log_nu = self.rng.uniform(0.7, 2.0)
        line, weight = self._screen(log_nu).best_new_line(self.rng)
        own = {name: line, nu_name: log_nu * self.starter.ones[nu_name]}
        return self._weighted(self.origin.parts | own, weight)

    def cornered(self) -> Parts:
        """By a component for a corner of another's units, or for a tail."""
        starter, rng, rest = self.starter, self.rng, self._rest
        if rng.random() < 0.7:
            share = starter.corner(rest, rng)[-1]
        else:
            share = starter.extra_component(rest.posterior, int(rng.integers(5)), rng)[-1]
        return self._refitted(share, weight=self._small_weight())

    def heaped(self) -> Parts:
        """By a component for one count, and perhaps for the lowest ones on its far side."""
        likelihood, rng, counts = self.likelihood, self.rng, self.likelihood.lower
        share = likelihood.by_row(rng.choice(self.origin.fit.posterior)) + 1e-9
        chosen = self._some(share * likelihood.row_weights * (counts - counts.min()), 1).argmax()
        kept = counts == counts[chosen]
        if rng.random() < 0.5:
            side = likelihood.by_row(self.starter.side(rng))
            is_near = side >= side[chosen] if side[chosen] > 0.5 else side <= side[chosen]
            kept = np.where(is_near, kept, counts == counts.min())
        return self._refitted(likelihood.unit_means(share * kept), self._small_weight())

    def sharpened(self) -> Parts:
        """From its present line, it keeps one of its counts, and its zeros if they are most."""
        likelihood, counts = self.likelihood, self.likelihood.lower
        chosen = self._some(self._own_rows * counts, 1).argmax()
        kept = (counts == counts[chosen]) | ((counts == 0) & self._is_mostly_zeros)
        name = predictor(self.k, "main")
        line = likelihood.terms[name].at(self.origin.parts[name]) if self._models_mean else None
        return self._refitted(
            self.origin.fit.posterior[self.k] * likelihood.unit_means(kept), line=line
        )

    def steepened(self) -> Parts:
        """It keeps its zeros, and rises steeply to a count at the edge of the covariates."""
        likelihood, rng, name = self.likelihood, self.rng, predictor(self.k, "main")
        if not (self._models_mean and self._is_mostly_zeros):
            return self.pulled() if rng.random() < 0.5 else self.replaced()
        log_nu, nu_name = rng.uniform(1, 4), predictor(self.k, "nu")
        # The best of many is often the same line, so some draws are left blind.
        if self._is_free_cmp and likelihood.groups is None and rng.random() < 0.7:
            lines = self._steep_lines(min(STEEP_CELLS // likelihood.n_rows + 1, MOST_STEEP_LINES))
            line = lines[self._screen(log_nu).gains(lines, self.origin.weights[self.k]).argmax()]
        else:
            (line,) = self._steep_lines(1)
        parts = {name: likelihood.regress(name, line, likelihood.row_weights)}
        if self._is_free_cmp:
            parts[nu_name] = log_nu * self.starter.ones[nu_name]
        return self.origin.parts | parts

    def resampled(self) -> Parts:
        """It is fitted again, to some of its own units."""
        posterior, rng = self.origin.fit.posterior[self.k], self.rng
        if rng.random() < 0.5:
            return self._refitted(posterior * (rng.random(posterior.size) < rng.uniform(0.2, 0.7)))
        size = self.starter.main.width + int(rng.integers(3))
        return self._refitted(self._some(posterior * self.likelihood.unit_weights, size))

    def pulled(self) -> Parts:
        """Its mean is drawn through another row, in the direction that costs its own rows least."""
        likelihood, name = self.likelihood, predictor(self.k, "main")
        if not self._models_mean:
            return self.resampled()
        term, beta = likelihood.terms[name], self.origin.parts[name]
        share = likelihood.by_row(self.origin.fit.posterior[self.k])
        gaps = np.log(np.maximum(likelihood.lower, 0.05)) - term.at(beta)
        chances = np.sqrt(likelihood.row_weights) * (1.01 - share) / (0.3 + np.abs(gaps))
        chosen = self._some(chances, 1)
        share = (share + 1e-4) * likelihood.row_weights * np.exp(np.clip(term.at(beta), -600, 40))
        share = share * self.rng.exponential(size=share.size) ** 2
        bare = likelihood.replace(terms={name: term._replace(offset=None)})
        shift = bare.regress(name, gaps * chosen, share + 1e3 * share.sum() * chosen)
        return self._blurred(self.origin.parts | {name: beta + shift})

    def grafted(self) -> Parts:
        """By a component of another maximum."""
        family, other = self.likelihood.family, self.others[self.rng.integers(len(self.others))]
        alike = [j for j, kind in enumerate(family.kinds) if kind == family.kinds[self.k]]
        j = int(self.rng.choice(alike))
        own = {name: other.parts[family.own(j)[key]] for key, name in family.own(self.k).items()}
        return self._blurred(self._weighted(self.origin.parts | own, other.weights[j]))

    def merged(self) -> Parts:
        """Its units go to the other components, and one of those is split."""
        rest, rng = self._rest, self.rng
        shares = self.starter.split(rest, int(rng.integers(3 * len(rest.posterior))), rng)
        return self._from_shares(self.starter.dealt(shares, rng))

    def crossed(self) -> Parts:
        """Two components trade their units on one side of a covariate."""
        shares, rng = self.origin.fit.posterior.copy(), self.rng
        pair = np.array([self.k, rng.choice(np.delete(np.arange(len(shares)), self.k))])
        shares[pair] = np.where(self.starter.level(rng), shares[pair[::-1]], shares[pair])
        return self._from_shares(shares)

    @cached_property
    def _rest(self) -> Sharing:
        """The fit without component k."""
        posterior, residuals = (np.delete(table, self.k, axis=0) for table in self.origin.fit)
        posterior = posterior + 1e-9
        return Sharing(posterior / posterior.sum(axis=0), residuals)

    @cached_property
    def _own_rows(self) -> Array:
        """The weight of each row in component k."""
        posterior = self.likelihood.by_row(self.origin.fit.posterior[self.k])
        return (posterior + 1e-12) * self.likelihood.row_weights

    @property
    def _is_mostly_zeros(self) -> bool:
        return bool(self._own_rows @ (self.likelihood.lower == 0) > self._own_rows.sum() / 2)

    @property
    def _is_free_cmp(self) -> bool:
        part = self.likelihood.family.components[self.k]
        return self._models_mean and part.core.is_cmp and "nu" in part.predictors

    @property
    def _models_mean(self) -> bool:
        part = self.likelihood.family.components[self.k]
        return not part.known and part.core.models_mean

    def _screen(self, log_nu: float) -> Screen:
        likelihood, origin, present = (
            self.likelihood,
            self.origin,
            self.origin.fit.posterior[self.k],
        )
        matrix, offset = likelihood.terms[predictor(self.k, "main")]
        # The others would move to take up the rows that only this component explains.
        others = np.exp(origin.log_likelihood) * np.maximum(1 - present, 0.01) + 1e-100
        return Screen(
            np.asarray(matrix),
            0.0 if offset is None else offset,
            likelihood.lower,
            likelihood.row_weights / likelihood.unit,
            others / (1 - origin.weights[self.k]),
            present,
            np.exp(log_nu),
        )

    def _steep_lines(self, count: int) -> Array:
        """Lines by rows: log means that pass through a count near the edge, and fall inwards."""
        likelihood, rng, counts = self.likelihood, self.rng, self.likelihood.lower
        places = self.starter.directions(count, rng)
        beyond = likelihood.by_row(1 - self.starter.ranks(places))
        places = likelihood.by_row(places)
        chances = likelihood.row_weights * (counts > 0) * np.exp(-20 * beyond) + 1e-300
        chosen = (rng.exponential(size=chances.shape) / chances).argmin(axis=1, keepdims=True)
        distances = places - np.take_along_axis(places, chosen, axis=1)
        slopes = 10 ** rng.uniform(0.5, 1.6, (count, 1))
        return np.log(np.maximum(counts[chosen], 1)) + slopes * distances

    def _some(self, chances: Array, size: int) -> Array:
        """Marks a sample without replacement."""
        keys = self.rng.exponential(size=chances.size) / (chances + 1e-300)
        return 1.0 * (keys <= np.sort(keys)[:size][-1])

    def _small_weight(self) -> float:
        return float(np.exp(self.rng.uniform(np.log(0.02), np.log(0.3))))

    def _from_shares(self, shares: Array) -> Parts:
        largest_nu = self.rng.choice([1.0, 8.0, 40.0])
        return self.likelihood.split(starts.from_shares(self.likelihood, shares, largest_nu))

    def _refitted(
        self, share: Array, weight: float | None = None, line: Array | None = None
    ) -> Parts:
        """With a random spread, since a few units say little of theirs."""
        likelihood, rng = self.likelihood, self.rng
        weights = likelihood.by_row(share) * likelihood.row_weights
        weights = weights / max(weights.sum(), 1e-300) + 1e-5 / weights.size
        mean = float(weights @ likelihood.lower)
        index = np.exp(-rng.uniform(0, np.log(5 * (1 + mean))))
        own = starts.rough_component(likelihood.alone(self.k, weights), np.inf, index, line)
        names = likelihood.family.own(self.k)
        parts = self.origin.parts | {name: own[key] for key, name in names.items()}
        return parts if weight is None else self._weighted(parts, weight)

    def _weighted(self, parts: Parts, weight: float) -> Parts:
        """With about this weight for component k."""
        shift = logit(weight) - logit(self.origin.weights[self.k])
        names = [predictor(self.k, "mix")] if self.k else self.likelihood.family.odds
        ones = self.starter.ones[names[0]]
        return parts | {name: parts[name] + (shift if self.k else -shift) * ones for name in names}

    def _blurred(self, parts: Parts) -> Parts:
        """A very narrow component feels only the points on it, so it starts wider."""
        likelihood, name = self.likelihood, predictor(self.k, "nu")
        if not self._is_free_cmp:
            return parts
        mean = self._own_rows @ likelihood.lower / self._own_rows.sum()
        most = np.log((1 + mean) * 10 ** self.rng.uniform(0, 1.3))
        excess = max(likelihood.terms[name].at(parts[name]).mean() - most, 0.0)
        return parts | {name: parts[name] - excess * self.starter.ones[name]}


KINDS = (Move.replaced, Move.heaped, Move.resampled, Move.grafted, Move.merged)
# These need covariates.
SLOPED_KINDS = (Move.cornered, Move.pulled, Move.crossed, Move.steepened, Move.sharpened)
