"""Distributions of a time t, through the standard variable w = (log t - mu) / sigma."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod

import numpy as np
from scipy.special import factorial, gammainc, gammaincc, gammaln, log_ndtr

from .._numeric.jet import Jet, choose, log1mexp, log_sigmoid
from .._typing import Array
from .base import Moments
from .continuous import ContinuousDistribution, log_normal_cdf
from .gamma import stirling_error

HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)
EXCESS_SERIES = [np.polyder(1 / factorial(np.arange(12, 1, -1)), order) for order in range(3)]


class Lifetime(ContinuousDistribution):
    def moments(self) -> Moments:
        raise NotImplementedError("the moments of this lifetime are not needed")


def _log_cdf_from(log_sf: Jet, if_tiny: Jet) -> Jet:
    return choose(if_tiny.value < -35, if_tiny, log_sf.complement())


@dataclasses.dataclass(frozen=True, eq=False)
class LogLinear(Lifetime):
    mu: Jet
    log_sigma: Jet

    @abstractmethod
    def _log_density(self, w: Jet) -> Jet: ...

    @abstractmethod
    def _log_tails(self, w: Jet) -> tuple[Jet, Jet]: ...

    def _standard(self, log_times: Array) -> Jet:
        return (-self.mu + log_times) * (-self.log_sigma).exp()

    def _log_density_at(self, log_times: Array) -> Jet:
        return self._log_density(self._standard(log_times)) - self.log_sigma - log_times

    def log_density(self, values: Array) -> Jet:
        found = self._log_density_at(_log(values))
        if np.all(values):
            return found
        # A density that levels off at 0 is there the difference of two huge logs.
        near, nearer = (self._log_density_at(np.full(np.shape(values), x)) for x in (-1e3, -2e3))
        return choose((values == 0) & (np.abs(near.value - nearer.value) < 1e-9), near, found)

    def log_tails(self, values: Array) -> tuple[Jet, Jet]:
        return self._log_tails(self._standard(_log(values)))


def _log(times: Array) -> Array:
    """Finite at 0 and at infinity, so that no derivative is NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(np.log(np.maximum(times, 0)), -1e30, 1e30)


class Weibull(LogLinear):
    def _log_density(self, w: Jet) -> Jet:
        return w - w.clip(-np.inf, 200).exp()

    def _log_tails(self, w: Jet) -> tuple[Jet, Jet]:
        log_sf = -w.clip(-np.inf, 200).exp()
        return _log_cdf_from(log_sf, w), log_sf


class LogNormal(LogLinear):
    def _log_density(self, w: Jet) -> Jet:
        return w * w * -0.5 - HALF_LOG_TWO_PI

    def _log_tails(self, w: Jet) -> tuple[Jet, Jet]:
        w = w.clip(-1e4, 1e4)
        return log_normal_cdf(w), log_normal_cdf(-w)


class LogLogistic(LogLinear):
    def _log_density(self, w: Jet) -> Jet:
        return log_sigmoid(w) + log_sigmoid(-w)

    def _log_tails(self, w: Jet) -> tuple[Jet, Jet]:
        return log_sigmoid(w), log_sigmoid(-w)


def _excess_ratios(s: Array, n_derivatives: int = 0) -> list[Array]:
    """(exp(s) - 1 - s) / s^2, and up to two derivatives."""
    is_small, at = np.abs(s) < 0.05, np.clip(s, -0.05, 0.05)
    series = [np.polyval(terms, at) for terms in EXCESS_SERIES[: n_derivatives + 1]]
    if is_small.all():
        return series
    rise = np.expm1(s)
    value = (rise - s) / (s * s)
    first = (rise / s - 2 * value) / s
    direct = value, first, ((rise + 1 - 2 * value) / s - 4 * first) / s
    return [np.where(is_small, *pair) for pair in zip(series, direct, strict=False)]


def _incomplete_gamma_tails(w: Array, q: Array) -> Array:
    s, shape = np.minimum(q * w, 200), np.maximum(np.abs(q), 0.01) ** -2
    x = shape * np.exp(s)
    lead = shape * (np.log(shape) + s - np.exp(s)) - gammaln(shape)
    tails = np.log([gammainc(shape, x), gammaincc(shape, x)])
    far = lead - np.log(np.abs([shape * (1 - x / (shape + 1)), x + 1 - shape]))
    tails = np.where(tails < -650, far, tails)
    # At a large q, x underflows while the lower tail, a small power of it, is far from 0.
    first_term = shape * (np.log(shape) + s) - gammaln(shape + 1)
    tails = np.where(x < 1e-200, [first_term, log1mexp(first_term)], tails)
    return np.where(q < 0, tails[::-1], tails)


def _nearly_normal_tails(w: Array, q: Array) -> Array:
    """By Temme's expansion, which serves where the shape 1 / q^2 is huge."""
    s = np.minimum(q * w, 200)
    z = w * np.sqrt(2 * _excess_ratios(s)[0])
    eta = q * z
    series = np.polyval([1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3], eta)
    term = np.where(
        np.abs(eta) < 0.05, series - q * q * (1 / 540 + eta / 288), 1 / np.expm1(s) - 1 / eta
    )
    normal = log_ndtr([z, -z])
    hazard = np.exp(np.minimum(-z * z / 2 - HALF_LOG_TWO_PI - normal, np.log(np.abs(z) + 1)))
    return normal + np.log1p(np.maximum(hazard * q * term * [[-1], [1]], -0.999))


def _gamma_tails(w: Array, q: Array) -> Array:
    """The logs of both tails of w, for a shape q of either sign."""
    is_near = np.abs(q) < 0.02
    if is_near.all():
        return _nearly_normal_tails(w, q)
    tails = _incomplete_gamma_tails(w, q)
    return np.where(is_near, _nearly_normal_tails(w, q), tails) if is_near.any() else tails


@dataclasses.dataclass(frozen=True, eq=False)
class GeneralisedGamma(LogLinear):
    """Weibull at q = 1, gamma at q = sigma, and lognormal as q falls to 0."""

    q: Jet

    def _log_density(self, w: Jet) -> Jet:
        s = (self.q * w).clip(-np.inf, 200)
        value, *derivatives = _excess_ratios(s.value, 2 * bool(s.grad))
        ratio = s.apply(value, lambda: (derivatives[0], derivatives[1]))
        error = stirling_error((self.q.log() * -2.0).exp())
        return -(w * w * ratio + error + HALF_LOG_TWO_PI)

    def _log_tails(self, w: Jet) -> tuple[Jet, Jet]:
        w, q = w.clip(-1e4, 1e4), self.q.value
        logs = _gamma_tails(w.value, q)
        if not (w.grad or self.q.grad):
            return Jet(logs[0]), Jet(logs[1])
        # scipy has no derivative of the incomplete gamma function in its shape.
        step = 3e-3 * np.maximum(q, 1)
        back, less, more, ahead = (_gamma_tails(w.value, q + k * step) for k in (-2, -1, 1, 2))
        by_q = (8 * (more - less) - (ahead - back)) / (12 * step)
        bend = (16 * (more + less) - (ahead + back) - 30 * logs) / (12 * step**2)
        local = dataclasses.replace(self, q=Jet.variable(q, "q"))
        density = local._log_density(Jet.variable(w.value, "w"))
        by_w = np.exp(np.minimum(density.value - logs, 100)) * [[1], [-1]]
        lower, upper = (
            Jet.chain(
                logs[k],
                [w, self.q],
                [by_w[k], by_q[k]],
                {
                    (0, 0): by_w[k] * (density.grad["w"] - by_w[k]),
                    (0, 1): by_w[k] * (density.grad["q"] - by_q[k]),
                    (1, 1): bend[k],
                },
            )
            for k in (0, 1)
        )
        return lower, upper


@dataclasses.dataclass(frozen=True, eq=False)
class ProportionalHazards(Lifetime):
    base: Lifetime
    effect: Jet

    def log_density(self, values: Array) -> Jet:
        excess = (self.effect.exp() - 1.0) * self.base.log_tails(values)[1]
        return self.effect + self.base.log_density(values) + excess

    def log_tails(self, values: Array) -> tuple[Jet, Jet]:
        log_cdf, log_sf = self.base.log_tails(values)
        log_sf = self.effect.exp() * log_sf
        return _log_cdf_from(log_sf, log_cdf + self.effect), log_sf


@dataclasses.dataclass(frozen=True, eq=False)
class ProportionalOdds(Lifetime):
    """The odds of surviving are exp(effect) times the base's."""

    base: Lifetime
    effect: Jet

    def log_density(self, values: Array) -> Jet:
        log_cdf, log_sf = self.base.log_tails(values)
        return (
            self.effect
            + self.base.log_density(values)
            - log_cdf.logaddexp(log_sf + self.effect) * 2.0
        )

    def log_tails(self, values: Array) -> tuple[Jet, Jet]:
        log_cdf, log_sf = self.base.log_tails(values)
        odds = log_sf + self.effect - log_cdf
        return log_sigmoid(-odds), log_sigmoid(odds)
