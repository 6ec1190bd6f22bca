"""Distributions for the successes in a known number of trials."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.special import betainc

from .._numeric.jet import Jet
from .._typing import Array
from .base import ZERO, Moments, as_draws, log_between
from .gamma import log_choose, log_rising
from .summed import SummedDistribution


@dataclasses.dataclass(frozen=True, eq=False)
class Binomial(SummedDistribution):
    """The logs of both chances are given, so that each keeps its digits. They are finite."""

    log_p: Jet
    log_q: Jet
    trials: Array

    def support(self) -> tuple[Array, Array]:
        return ZERO, self.trials

    def mean(self) -> Array:
        return self.trials * np.exp(self.log_p.value)

    def log_kernel(self, counts: Array) -> Jet:
        """The log pmf without the binomial coefficient."""
        return self.log_p * counts + self.log_q * (self.trials - counts)

    def log_point(self, counts: Array) -> Jet:
        return self.log_kernel(counts) + log_choose(self.trials, counts)

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper or self.log_p.grad:
            return super().log_prob(lower, upper)
        mirrored = Binomial(self.log_q, self.log_p, self.trials)
        return Jet(
            log_between(
                lambda counts: mirrored._log_from(self.trials - np.floor(counts)),
                lambda counts: self._log_from(np.floor(counts) + 1),
                lower,
                upper,
            )
        )

    def _log_from(self, first: Array) -> Array:
        """log P(Y >= first)."""
        first, trials, log_p = np.broadcast_arrays(first, self.trials, self.log_p.value)
        held = np.clip(first, 1, np.maximum(trials, 1))
        tail = np.log(betainc(held, trials - held + 1, np.exp(log_p)))
        far = np.flatnonzero((tail < -600) & (first == held) & (first <= trials))
        if far.size:  # past the range of doubles, where the terms fall geometrically
            distribution, start = self.take(far), first[far]
            fall = (
                np.log((start + 1) / (trials[far] - start))
                - distribution.log_p.value
                + distribution.log_q.value
            )
            end = np.minimum(start + np.ceil(45 / fall), trials[far])
            tail[far] = distribution._log_sum(start, end).value
        return np.where(first <= 0, 0 * log_p, np.where(first > trials, -np.inf, tail))

    def moments(self) -> Moments:
        p, q = np.exp(self.log_p.value), np.exp(self.log_q.value)
        var = self.trials * p * q
        return Moments(self.mean(), var, var * (q - p), var * (1 + 3 * var - 6 * p * q))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        as_draws(self.mean())
        return rng.binomial(self.trials.astype(np.int64), np.exp(self.log_p.value), size)


@dataclasses.dataclass(frozen=True, eq=False)
class BetaBinomial(SummedDistribution):
    """`centre` with a chance that follows a beta distribution, whose shapes add up to
    exp(log_size)."""

    centre: Binomial
    log_size: Jet

    def support(self) -> tuple[Array, Array]:
        return self.centre.support()

    def mean(self) -> Array:
        return self.centre.mean()

    def log_point(self, counts: Array) -> Jet:
        centre, size = self.centre, self.log_size
        return (
            centre.log_point(counts)
            + log_rising((size + centre.log_p).clip(-150, np.inf), counts)
            + log_rising((size + centre.log_q).clip(-150, np.inf), centre.trials - counts)
            - log_rising(size, centre.trials)
        )

    def moments(self) -> Moments:
        mean, var, third, _ = self.centre.moments()
        m, c = self.centre.trials, np.exp(self.log_size.value)
        var, third = (moment * (c + m) / (c + 1) for moment in (var, third))
        pq = np.exp(self.centre.log_p.value + self.centre.log_q.value)
        bracket = c * (c - 1 + 6 * m) + 6 * m * m
        bracket = bracket + 3 * pq * (c * c * (m - 2) - c * m * (6 - m) - 6 * m * m)
        return Moments(
            mean + 0 * var, var, third * (c + 2 * m) / (c + 2), var * bracket / ((c + 2) * (c + 3))
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        centre = self.centre
        as_draws(self.mean() + 0 * self.log_size.value)
        a, b = (np.exp(self.log_size.value + side.value) for side in (centre.log_p, centre.log_q))
        chances = rng.beta(np.maximum(a, 1e-300), np.maximum(b, 1e-300), size)
        return rng.binomial(centre.trials.astype(np.int64), chances, size)
