"""The first of a random number of lifetimes, through the generating function G of that number."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaln

from .._numeric.jet import Jet, choose, log1p_ratio, log_sigmoid
from .._typing import Array
from .base import ONE, ZERO, Moments, Rowwise
from .cmp import CMP
from .composite import Truncated
from .continuous import ContinuousDistribution
from .lifetimes import Lifetime, Weibull

NONE_LEFT = Jet.constant(-1e30)  # log u at u = 0


class Causes(Rowwise, ABC):
    """A point u is given by its log, and by the log of 1 - u."""

    @abstractmethod
    def log_pgf(self, log_u: Jet, log_rest: Jet) -> Jet: ...

    @abstractmethod
    def log_slope(self, log_u: Jet, log_rest: Jet) -> Jet:
        """log G'(u)."""

    def log_drop(self, high: tuple[Jet, Jet], low: tuple[Jet, Jet], log_gap: Jet) -> Jet:
        """log(G(high) - G(low)), where the points are exp(log_gap) apart."""
        top = self.log_pgf(*high)
        fall = self.log_pgf(*low) - top
        value = top + fall.clip(-1e3, -1e-100).complement()
        if not (close := fall.value > -1e-5).any():
            return value
        middle = (a.logaddexp(b) - np.log(2) for a, b in zip(high, low, strict=True))
        return choose(close, log_gap + self.log_slope(*middle), value)


@dataclasses.dataclass(frozen=True, eq=False)
class CMPCauses(Causes):
    log_lam: Jet
    log_nu: Jet

    def _tilted(self, log_u: Jet) -> CMP:
        rate = (self.log_lam + log_u).clip(-600, np.inf)
        return CMP(rate, None, self.log_nu, np.exp(self.log_nu.value))

    def log_z(self, log_u: Jet) -> Jet:
        return -self._tilted(log_u).log_prob(ZERO, ZERO)

    def log_pgf(self, log_u: Jet, log_rest: Jet) -> Jet:
        return self.log_z(log_u) - self.log_z(Jet(ZERO))

    def log_slope(self, log_u: Jet, log_rest: Jet) -> Jet:
        distribution = self._tilted(log_u)
        return (
            self.log_pgf(log_u, log_rest)
            + self.log_lam
            + (distribution.log_mean() - distribution.centre)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class PoissonCauses(Causes):
    """With `extra` 1, one more than a Poisson count: the length-biased distribution."""

    log_lam: Jet
    extra: int = 0

    def log_pgf(self, log_u: Jet, log_rest: Jet) -> Jet:
        value = -(self.log_lam + log_rest).exp()
        return value + log_u if self.extra else value

    def log_slope(self, log_u: Jet, log_rest: Jet) -> Jet:
        factor = -log_sigmoid(-(self.log_lam + log_u)) if self.extra else self.log_lam
        return factor - (self.log_lam + log_rest).exp()


@dataclasses.dataclass(frozen=True, eq=False)
class BernoulliCauses(Causes):
    log_odds: Jet

    def log_pgf(self, log_u: Jet, log_rest: Jet) -> Jet:
        return log_sigmoid(-self.log_odds) - log_sigmoid(-(self.log_odds + log_u))

    def log_slope(self, log_u: Jet, log_rest: Jet) -> Jet:
        return log_sigmoid(self.log_odds)


@dataclasses.dataclass(frozen=True, eq=False)
class NegativeBinomialCauses(Causes):
    """Geometric at alpha = 1."""

    log_mean: Jet
    log_alpha: Jet

    def log_pgf(self, log_u: Jet, log_rest: Jet) -> Jet:
        level = self.log_mean + log_rest
        small = (level + self.log_alpha).clip(-np.inf, 0).exp()
        large = log_sigmoid(-(level + self.log_alpha)) * (-self.log_alpha).exp()
        return choose(small.value < 0.05, -level.exp() * log1p_ratio(small), large)

    def log_slope(self, log_u: Jet, log_rest: Jet) -> Jet:
        return self.log_mean + self.log_pgf(log_u, log_rest) * (self.log_alpha.exp() + 1.0)


@dataclasses.dataclass(frozen=True, eq=False)
class FirstEvent(Rowwise):
    """Each cause stays with the chance whose log odds are `staying` (always, if None), and then
    fires after a `lifetime`. With no cause left, the event never comes."""

    causes: Causes
    lifetime: Lifetime
    staying: Jet | None = None

    def _log_staying(self) -> Jet:
        return Jet(ZERO) if self.staying is None else log_sigmoid(self.staying)

    def _point(self, log_cdf: Jet, log_sf: Jet) -> tuple[Jet, Jet]:
        """The chance that one cause has not fired."""
        if self.staying is None:
            return log_sf, log_cdf
        kept = self._log_staying()
        return log_sigmoid(-self.staying).logaddexp(kept + log_sf), kept + log_cdf

    def _at(self, times: Array) -> tuple[Jet, Jet]:
        return self._point(*self.lifetime.log_tails(times))

    def _at_last(self) -> tuple[Jet, Jet]:
        return self._point(Jet(ZERO), NONE_LEFT)

    def log_cured(self) -> Jet:
        return self.causes.log_pgf(*self._at_last())

    def log_survival(self, times: Array) -> Jet:
        return self.causes.log_pgf(*self._at(times))

    def log_density(self, times: Array) -> Jet:
        own = self.lifetime.log_density(times) + self._log_staying()
        return own + self.causes.log_slope(*self._at(times))

    def log_between(self, lower: Array, upper: Array) -> Jet:
        """Of an event in (lower, upper]. The cured are left out even if `upper` is infinite."""
        gap = self.lifetime.log_prob(lower, np.array(upper)) + self._log_staying()
        return self.causes.log_drop(self._at(lower), self._at(upper), gap)


@dataclasses.dataclass(frozen=True, eq=False)
class WeibullCMP(ContinuousDistribution):
    """The time of a `FirstEvent` with CMP causes and Weibull lifetimes, given that it comes."""

    causes: CMPCauses
    lifetime: Weibull

    def _log_susceptible(self) -> Jet:
        return FirstEvent(self.causes, self.lifetime).log_between(ZERO, np.inf * ONE)

    def log_density(self, values: Array) -> Jet:
        return FirstEvent(self.causes, self.lifetime).log_density(values) - self._log_susceptible()

    def log_tails(self, values: Array) -> tuple[Jet, Jet]:
        event, total = FirstEvent(self.causes, self.lifetime), self._log_susceptible()
        return event.log_between(ZERO, values) - total, event.log_between(
            values, np.inf * ONE
        ) - total

    def _number(self) -> Truncated:
        return Truncated(self.causes._tilted(Jet(ZERO)), 1, np.inf)

    def moments(self) -> Moments:
        mu, sigma = self.lifetime.mu.value, np.exp(self.lifetime.log_sigma.value)
        size = np.broadcast(mu, sigma, self.causes.log_lam.value, self.causes.log_nu.value).size
        powers, raw = np.outer(np.arange(1, 5), sigma * np.ones(size)), np.empty((4, size))
        for rows, counts, pmf in self._number().windows(size):
            raw[:, rows] = (pmf * counts ** -powers[:, rows, None]).sum(axis=2)
        raw *= np.exp(gammaln(1 + powers) + np.outer(np.arange(1, 5), mu))
        mean, second, third, fourth = raw
        var = second - mean**2
        central = third - mean * (3 * var + mean**2)
        return Moments(
            mean, var, central, fourth - mean * (4 * central + mean * (6 * var + mean**2))
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        least = rng.exponential(size=size) / self._number().draw(size, rng)
        return np.exp(self.lifetime.mu.value) * least ** np.exp(self.lifetime.log_sigma.value)
