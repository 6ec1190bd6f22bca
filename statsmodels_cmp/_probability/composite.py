"""Distributions made of other distributions."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.special import entr

from .._numeric.jet import Jet, log_sum_exp
from .._typing import Array
from .base import ONE, ZERO, Distribution, Moments, holds_zero


def blend(weights: list[Array], parts: list[Moments]) -> Moments:
    """The moments of a mixture, from those of its parts."""
    mean = np.asarray(sum(w * part.mean for w, part in zip(weights, parts, strict=True)))
    about_mean = zip(*(part.about(mean) for part in parts), strict=True)
    central = [sum(w * m for w, m in zip(weights, order, strict=True)) for order in about_mean]
    return Moments(mean, *map(np.asarray, central[1:]))


def _hull(ranges: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    firsts, lasts = zip(*ranges, strict=True)
    return np.min(np.broadcast_arrays(*firsts), 0), np.max(np.broadcast_arrays(*lasts), 0)


@dataclasses.dataclass(frozen=True, eq=False)
class PointMass(Distribution):
    count: float

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        logs = np.where((lower <= self.count) & (self.count <= upper), 0.0, -np.inf)
        return Jet(np.where(np.isnan(lower) | np.isnan(upper), np.nan, logs))

    def support(self) -> tuple[Array, Array]:
        return self.count * ONE, self.count * ONE

    def mean_jet(self) -> Jet:
        return Jet.constant(self.count)

    def moments(self) -> Moments:
        return Moments(self.count * ONE, ZERO, ZERO, ZERO)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.full(size, int(self.count))


@dataclasses.dataclass(frozen=True, eq=False)
class ZeroInflated(Distribution):
    """Zero with probability exp(log_zero), and otherwise a draw from `count`.

    Over a zero-truncated `count` this is the hurdle distribution.
    """

    count: Distribution
    log_zero: Jet
    log_count: Jet

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        counted = self.log_count + self.count.log_prob(lower, upper)
        with np.errstate(invalid="ignore"):
            return counted.logaddexp(self.log_zero.only_where(holds_zero(lower, upper)))

    def core(self) -> Distribution:
        return self.count.core()

    def mean(self) -> Array:
        return np.exp(self.log_count.value) * self.count.mean()

    def mean_jet(self) -> Jet | None:
        mean = self.count.mean_jet()
        return mean and self.log_count.exp() * mean

    def moments(self) -> Moments:
        weights = [np.exp(self.log_zero.value), np.exp(self.log_count.value)]
        return blend(weights, [Moments(ZERO, ZERO, ZERO, ZERO), self.count.moments()])

    def entropy(self) -> Array:
        counted, count_zero = np.exp(self.log_count.value), self.count.log_pmf(ZERO)
        above_zero = self.count.entropy() - entr(np.exp(count_zero))
        return (
            entr(np.exp(self.log_pmf(ZERO)))
            + counted * above_zero
            - entr(counted) * np.expm1(count_zero)
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if np.isnan(self.log_zero.value).any():
            raise ValueError("cannot draw: a probability of zero is missing")
        return self.count.draw(size, rng) * (rng.random(size) >= np.exp(self.log_zero.value))


@dataclasses.dataclass(frozen=True, eq=False)
class Truncated(Distribution):
    """`count`, given that first <= Y <= last."""

    count: Distribution
    first: float
    last: float

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper and (self.first, self.last) == (1, np.inf):
            # From the pmf alone, which is the kernel's quickest path.
            mass = self.count.log_prob(ZERO, ZERO).complement()
            if not np.any(mass.value < -100):  # or it may have underflowed
                return self.count.log_share(lower, upper, 1, np.inf, mass)
        return self.count.log_prob_within(lower, upper, self.first, self.last)

    def core(self) -> Distribution:
        return self.count.core()

    def support(self) -> tuple[Array, Array]:
        return self.first * ONE, self.last * ONE

    def mean(self) -> Array:
        if (self.first, self.last) == (1, np.inf):
            mass = -np.expm1(self.count.log_pmf(ZERO))
            if not np.any(mass < 1e-40):
                return self.count.mean() / mass
        return self.moments().mean

    def mean_jet(self) -> Jet | None:
        if (self.first, self.last) != (1, np.inf) or not (mean := self.count.mean_jet()):
            return None
        mass = self.count.log_prob(ZERO, ZERO).complement()
        return None if np.any(mass.value < -15) else mean * (-mass).exp()  # or they would cancel

    def moments(self) -> Moments:
        return self.count.moments_within(*self.support())


@dataclasses.dataclass(frozen=True, eq=False)
class Mixture(Distribution):
    """A draw from one of `components`, chosen with probabilities exp(log_weights)."""

    components: tuple[Distribution, ...]
    log_weights: tuple[Jet, ...]

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return self.components[0].continuous

    def log_joint(self, lower: Array, upper: Array) -> list[Jet]:
        """The log-probability of each component together with the event."""
        pairs = zip(self.log_weights, self.components, strict=True)
        return [weight + part.log_prob(lower, upper) for weight, part in pairs]

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        with np.errstate(invalid="ignore"):
            return log_sum_exp(self.log_joint(lower, upper))

    def weights(self) -> list[Array]:
        return [np.exp(weight.value) for weight in self.log_weights]

    def support(self) -> tuple[Array, Array]:
        return _hull([distribution.support() for distribution in self.components])

    def bulk(self) -> tuple[Array, Array]:
        return _hull([distribution.bulk() for distribution in self.components])

    def mean(self) -> Array:
        pairs = zip(self.weights(), self.components, strict=True)
        return np.asarray(sum(weight * distribution.mean() for weight, distribution in pairs))

    def mean_jet(self) -> Jet | None:
        total = Jet.constant(0.0)
        for weight, distribution in zip(self.log_weights, self.components, strict=True):
            if not (mean := distribution.mean_jet()):
                return None
            total += weight.exp() * mean
        return total

    def moments(self) -> Moments:
        return blend(self.weights(), [distribution.moments() for distribution in self.components])

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.draw_given(rng.random(size), rng)

    def draw_given(self, uniforms: Array, rng: np.random.Generator) -> Array:
        """Draws whose components are chosen by `uniforms`, so that rows can share one."""
        edges = np.cumsum(np.broadcast_arrays(*self.weights()), axis=0)
        if np.isnan(edges).any():
            raise ValueError("cannot draw: a mixing weight is missing")
        chosen = (uniforms >= edges[:-1]).sum(axis=0)
        draws = np.empty(uniforms.size, dtype=float if self.continuous else np.int64)
        for k, distribution in enumerate(self.components):
            rows = np.flatnonzero(chosen == k)
            if rows.size:
                draws[rows] = distribution.take(rows).draw(rows.size, rng)
        return draws
