"""Starting points for a mixture: ways to share out the units, and the M step that follows."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._likelihood.starts import Parts, in_own_form, rough_fit
from .._numeric.linalg import times
from .._typing import Array
from .family import predictor
from .likelihood import MixtureLikelihood

STRAY = 1e-3  # every component keeps this much of every unit, so that none is undetermined


@dataclasses.dataclass(frozen=True)
class Starter:
    """`simpler` is the posterior and the residuals of the fit with one component fewer."""

    likelihood: MixtureLikelihood
    residuals: Array
    simpler: tuple[Array, Array]

    def start(self, number: int, seed: np.random.SeedSequence) -> Array:
        """The coefficients of start `number`. The recipes take turns."""
        rng, count = np.random.default_rng(seed), len(self.likelihood.family)
        turn, recipe = divmod(number, 5)
        if recipe == 0:
            cuts = np.sort(rng.random(count - 1)) if turn else np.arange(1, count) / count
            shares = _bands(self._ranks(self.residuals), cuts)
        elif recipe == 1:
            shares = self._split(turn, rng)
        elif recipe == 2:
            shares = self._extra_component(turn, rng)
        elif recipe == 3:
            shares = self._around_centres(self.residuals * self._tilt(rng), rng)
        else:
            shares = self._small_samples(rng)
        if len(set(self.likelihood.family.components)) > 1:
            shares = rng.permutation(shares)
        # Bands understate a component's spread, and a narrow start invites a spurious maximum.
        return self._m_step(shares, largest_nu=8.0 if turn % 2 else 1.0)

    def _m_step(self, shares: Array, largest_nu: float) -> Array:
        likelihood, weights = self.likelihood, self.likelihood.row_weights
        shares = likelihood.by_row(shares) * weights
        sizes = np.maximum(shares.sum(axis=1, keepdims=True), weights.min())
        shares = shares + STRAY * sizes * weights / weights.sum()
        sizes = shares.sum(axis=1)
        parts: Parts = {}
        for k, share in enumerate(shares):
            alone = likelihood.alone(k, share)
            own = in_own_form(alone, rough_fit(alone, share, 2, largest_nu))
            parts |= {name: own[block] for block, name in likelihood.family.own(k).items()}
            if k:
                name = predictor(k, "mix")
                parts[name] = likelihood.regress(name, np.log(sizes[k] / sizes[0]), weights)
        return likelihood.join(parts)

    def _ranks(self, scores: Array, share: Array | float = 1.0) -> Array:
        """Each unit's place from 0 to 1, counting weights."""
        order = np.argsort(scores, kind="stable")
        weights = (self.likelihood.unit_weights * share)[order] + 1e-300
        ranks = np.empty(scores.size)
        ranks[order] = (np.cumsum(weights) - weights / 2) / weights.sum()
        return ranks

    def _tilt(self, rng: np.random.Generator) -> Array | float:
        """A random linear function of the covariates, whose sign tells crossing lines apart."""
        matrix = self.likelihood.terms[predictor(0, "main")].matrix
        if matrix is None or self.likelihood.groups is not None:
            return 1.0
        return times(matrix, rng.standard_normal((matrix.shape[1],)))

    def _split(self, turn: int, rng: np.random.Generator) -> Array:
        """Divide one component of the simpler fit: by level, by spread, or along a slope."""
        posterior, residuals = self.simpler
        way, k = divmod(turn, len(posterior))
        signs = [1.0, np.sign(residuals[k])][way] if way < 2 else self._tilt(rng)
        scores = np.multiply(residuals[k], signs)
        cut = 0.5 if way < 2 else rng.uniform(0.1, 0.9)
        halves = posterior[k] * _bands(self._ranks(scores, posterior[k]), np.array([cut]))
        return np.vstack([np.delete(posterior, k, axis=0), halves])

    def _extra_component(self, turn: int, rng: np.random.Generator) -> Array:
        """Add to the simpler fit a component for the lowest counts, or for a tail."""
        likelihood, posterior = self.likelihood, self.simpler[0]
        if turn == 0:
            lowest = likelihood.lower == likelihood.lower.min()
            new = 0.7 * likelihood.by_unit(1.0 * lowest) / likelihood.by_unit(np.ones(lowest.size))
        else:
            ranks = self._ranks(self.residuals * (1 if turn % 2 else -1))
            new = np.where(ranks >= min(1 - 0.3 * rng.random() ** 2, ranks.max()), 0.9, 0.0)
        return np.vstack([posterior * (1 - new), new])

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
        size = 2 * self.likelihood.terms[predictor(0, "main")].width + 1
        size = size if self.likelihood.groups is None else 2
        drawn = rng.multinomial(size, weights / weights.sum(), len(self.likelihood.family))
        return drawn / weights


def _bands(ranks: Array, cuts: Array) -> Array:
    return 1.0 * (np.searchsorted(cuts, ranks) == np.arange(cuts.size + 1)[:, None])


def unit_residuals(likelihood: MixtureLikelihood, coefficients: Array) -> Array:
    """Components by units: how far each unit lies above each component's mean, on a log scale."""
    distributions = likelihood.family.distribution(likelihood.predictors(coefficients)).components
    sizes = likelihood.by_unit(np.ones(likelihood.n_rows))
    gaps = [
        np.log((likelihood.lower + 1) / (np.minimum(distribution.mean(), 1e100) + 1))
        for distribution in distributions
    ]
    return np.array([likelihood.by_unit(gap) / sizes for gap in gaps])


def from_poisson(likelihood: MixtureLikelihood, parts: Parts) -> Array:
    """The Poisson mixture with coefficients `parts`, as a point of this likelihood."""
    parts = dict(parts)
    for k, component in enumerate(likelihood.family.components):
        if name := likelihood.family.own(k).get("nu"):
            level = component.core.poisson_level
            parts[name] = likelihood.regress(name, level, likelihood.row_weights)
    return likelihood.join(parts)


def with_twin(likelihood: MixtureLikelihood, parts: Parts) -> Array | None:
    """The simpler mixture `parts`, with a component halved to fill the last place."""
    family, last = likelihood.family, len(likelihood.family) - 1
    if family.components[last] not in family.components[:last]:
        return None
    twin = family.components.index(family.components[last])
    parts = parts | {
        name: parts[family.own(twin)[block]] for block, name in family.own(last).items()
    }
    half = likelihood.regress(predictor(last, "mix"), np.log(0.5), likelihood.row_weights)
    odds = [parts.get(predictor(k, "mix"), 0 * half) + half * (k == twin) for k in range(last)]
    odds.append(odds[twin])
    return likelihood.join(
        parts | {predictor(k, "mix"): odds[k] - odds[0] for k in range(last + 1)}
    )
