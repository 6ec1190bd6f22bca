"""The negative binomial (NB2) distribution, an alternative to the CMP inside composite models."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.special import betainc, betaincc

from .. import _zfun
from .._numeric.jet import Jet
from .._typing import Array
from .base import Moments, as_draws, log_between
from .gamma import stirling_errors
from .summed import SummedDistribution

LONG_RANGE = 100  # of counts, past which closed forms are quicker than sums


@dataclasses.dataclass(frozen=True, eq=False)
class NegativeBinomial(SummedDistribution):
    """Mean mu and variance mu + alpha mu^2. It stays accurate as alpha falls to zero."""

    log_mean: Jet
    log_alpha: Jet

    def mean(self) -> Array:
        return np.exp(self.log_mean.value)

    def mean_jet(self) -> Jet:
        return self.log_mean.exp()

    def dispersion(self) -> Array:
        return np.exp(self.log_alpha.value)

    def log_point(self, counts: Array) -> Jet:
        mean, size = self.mean(), 1 / self.dispersion()
        total, gap = size + mean, counts - mean
        step = gap / total
        near = np.abs(step) < 0.01
        log_ratio = np.where(near, np.log1p(near * step), np.log((size + counts) / total))
        excess = np.where(near, _log1pmx(near * step), log_ratio - step)
        at_size, at_sum = stirling_errors(size), stirling_errors(size + counts)
        # log P(y) at mean y, less the deviance between that mean and mu.
        saturated = _zfun.poisson_log_pmf(np.log(np.maximum(counts, 1)), counts, counts)
        saturated = saturated - 0.5 * np.log1p(counts / size) + (at_sum[0] - at_size[0])
        odds = np.where(counts > 0, np.log(np.maximum(counts, 1)) - self.log_mean.value, 0.0)
        value = saturated + size * log_ratio - counts * (odds - log_ratio)
        if not (self.log_mean.grad or self.log_alpha.grad):
            return Jet(value)
        share, spread = size / total, counts / (size * (size + counts))
        d_size = excess + 0.5 * spread + (at_sum[1] - at_size[1])
        d_size2 = (
            gap * gap / (total * total * (size + counts))
            - 0.5 * spread * (1 / size + 1 / (size + counts))
            + (at_sum[2] - at_size[2])
        )
        second = {
            (0, 0): -share * mean * (size + counts) / total,
            (0, 1): -share * mean * gap / total,
            (1, 1): size * (size * d_size2 + d_size),
        }
        first = [share * gap, -size * d_size]
        return Jet.chain(value, [self.log_mean, self.log_alpha], first, second)

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper or self.log_mean.grad or self.log_alpha.grad:
            return super().log_prob(lower, upper)
        if not (np.all(lower <= 0) or np.all(upper == np.inf)):
            if not np.any(upper - lower > LONG_RANGE):
                return super().log_prob(lower, upper)
            return Jet(log_between(self.log_cdf, self.log_sf, lower, upper))
        size, odds = 1 / self.dispersion(), self.mean() * self.dispersion()
        lower, upper = np.broadcast_arrays(lower, upper)
        from_zero = np.all(lower <= 0)
        edge = np.floor(upper) + 1 if from_zero else np.ceil(lower)
        tail = (betaincc if from_zero else betainc)(
            np.clip(edge, 1, 1e300), size, odds / (1 + odds)
        )
        tail = np.where(edge <= 0, not from_zero, np.where(edge == np.inf, from_zero, tail))
        with np.errstate(divide="ignore"):
            return Jet(np.log(tail))

    def expected_curvature(self) -> Jet:
        """The mean of the log pmf's second derivatives, where alpha is held."""
        mean = self.mean()
        bend = -mean / (1 + self.dispersion() * mean)
        return Jet.chain(mean, [self.log_mean], [], {(0, 0): bend})

    def moments(self) -> Moments:
        mean, alpha = self.mean(), self.dispersion()
        var = mean * (1 + alpha * mean)
        return Moments(mean, var, var * (1 + 2 * alpha * mean), var * (1 + (3 + 6 * alpha) * var))

    def moments_within(self, lower: Array, upper: Array) -> Moments:
        """A long tail is the whole less the head, which then holds little of any moment."""
        lower, upper, reach = np.broadcast_arrays(lower, upper, self.mean() * self.dispersion())
        is_long = (upper == np.inf) & (reach > np.maximum(lower, LONG_RANGE))
        summed = super().moments_within(lower, np.where(is_long, lower, upper))
        if not is_long.any():
            return summed
        with np.errstate(all="ignore"):
            last = np.where(is_long, lower - 1, 0)
            head, below = self._summed_moments(0 * last, np.maximum(last, 0)), self.log_cdf(last)
            whole, mass = self.moments(), np.exp(self.log_sf(last))
            mean = (whole.mean - np.exp(below) * head.mean) / mass
            pairs = zip(whole.about(mean)[1:], head.about(mean)[1:], strict=True)
            tail = [mean, *((total - np.exp(below) * part) / mass for total, part in pairs)]
        return Moments(*np.where(is_long, tail, summed))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        alpha = self.dispersion()
        rates = rng.gamma(1 / alpha, alpha * self.mean(), size)
        as_draws(rates)
        return rng.poisson(rates)


def _log1pmx(x: Array) -> Array:
    """log(1 + x) - x for |x| < 0.01."""
    return x * x * np.polyval([(-1) ** (k + 1) / k for k in range(9, 1, -1)], x)
