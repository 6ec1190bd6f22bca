"""The CMP distribution, as the kernel computes it."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.special import gammaln, xlogy

from .. import _zfun
from .._numeric.jet import Jet, inverted
from .._typing import Array
from .base import INFINITY, ONE, ZERO, Distribution, Moments


@dataclasses.dataclass(frozen=True, eq=False)
class CMP(Distribution):
    """`centre` is the log of `given_mean` or, where that is None, the log rate.

    The mean and nu stand beside their logs so that a distribution built from them keeps every
    digit.
    """

    centre: Jet
    given_mean: Array | None
    log_nu: Jet
    nu: Array

    @staticmethod
    def from_log_rate(log_lam: Array, nu: Array) -> CMP:
        return CMP(Jet(log_lam), None, Jet(_log(nu)), nu)

    @staticmethod
    def from_mean(mean: Array, nu: Array) -> CMP:
        return CMP(Jet(_log(mean)), mean, Jet(_log(nu)), nu)

    def _arguments(self) -> tuple[Array, Array | None, Array]:
        return self.centre.value, self.given_mean, self.nu

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        return self.log_prob_within(lower, upper, 0.0, np.inf)

    def log_prob_within(self, lower: Array, upper: Array, first: float, last: float) -> Jet:
        derivatives = bool(self.centre.grad or self.log_nu.grad)
        return self._jet(_zfun.log_prob(*self._arguments(), lower, upper, derivatives, first, last))

    def _jet(self, out: Array) -> Jet:
        if len(out) == 1:
            return Jet(out[0])
        second = {(0, 0): out[3], (0, 1): out[4], (1, 1): out[5]}
        return Jet.chain(out[0], [self.centre, self.log_nu], [out[1], out[2]], second)

    def describe(self, lower: Array = ZERO, upper: Array = INFINITY) -> dict[str, Array]:
        out = _zfun.describe(*self._arguments(), lower, upper)
        return dict(zip(_zfun.DESCRIPTION, out, strict=True))

    def expected_curvature(self) -> Jet:
        """A jet whose Hessian is the mean of the log pmf's Hessian."""
        distribution = self.describe()
        var, nu = distribution["var"], self.nu
        if self.given_mean is None:
            second = {(0, 0): -var, (0, 1): nu * distribution["cov_logfact"]}
            second[1, 1] = -nu * nu * distribution["var_logfact"]
        else:
            second = {
                (0, 0): -(distribution["mean"] ** 2) / var,
                (1, 1): -nu * nu * distribution["var_residual"],
            }
        return Jet.chain(-distribution["entropy"], [self.centre, self.log_nu], [], second)

    def log_rate(self) -> Array:
        return self.centre.value if self.given_mean is None else self.describe()["log_lam"]

    def log_rate_jet(self) -> Jet:
        if self.given_mean is None:
            return self.centre
        return self.log_prob(ONE, ONE) - self.log_prob(ZERO, ZERO)

    def log_mean(self) -> Jet:
        """In the rate form, as the inverse of the mean form's log rate."""
        if self.given_mean is not None:
            return self.centre
        value, log_nu = np.log(mean := self.mean()), self.log_nu
        if not (self.centre.grad or log_nu.grad):
            return Jet(value)
        local = CMP(Jet.variable(value, "x"), mean, Jet.variable(log_nu.value, "y"), self.nu)
        return inverted(value, local.log_rate_jet(), self.centre, log_nu)

    def mean(self) -> Array:
        return self.describe()["mean"] if self.given_mean is None else self.given_mean

    def mean_jet(self) -> Jet:
        return self.log_mean().exp()

    def moments(self) -> Moments:
        return self.moments_within(ZERO, INFINITY)

    def moments_within(self, lower: Array, upper: Array) -> Moments:
        distribution = self.describe(lower, upper)
        with np.errstate(over="ignore", invalid="ignore"):
            fourth = distribution["fourth"] + 3 * distribution["var"] ** 2
        return Moments(distribution["mean"], distribution["var"], distribution["third"], fourth)

    def entropy(self) -> Array:
        return self.describe()["entropy"]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return _zfun.draw(*self._arguments(), size, rng)


@dataclasses.dataclass(frozen=True, eq=False)
class RoughCMP(CMP):
    """In the mean form, with a pmf that is right to about four digits and several times quicker."""

    given_mean: Array

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is not upper:
            return super().log_prob(lower, upper)
        derivatives = bool(self.centre.grad or self.log_nu.grad)
        arguments = self.centre.value, self.given_mean, self.nu
        return self._jet(_zfun.rough_log_pmf(*arguments, lower, derivatives))


@dataclasses.dataclass(frozen=True, eq=False)
class Poisson(CMP):
    """The CMP distribution held at nu = 1, whose pmf and moments need no series."""

    given_mean: Array

    @staticmethod
    def from_log_mean(log_mean: Jet) -> Poisson:
        return Poisson(log_mean, np.exp(log_mean.value), Jet(ZERO), ONE)

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is not upper:
            return super().log_prob(lower, upper)
        value = _zfun.poisson_log_pmf(self.centre.value, self.given_mean, lower)
        return self.centre.apply(value, lambda: (lower - self.given_mean, -self.given_mean))

    def moments(self) -> Moments:
        mean = self.given_mean
        return Moments(mean, mean, mean, mean * (1 + 3 * mean))


class PseudoPoisson(Poisson):
    """Poisson's log-likelihood, continued to responses that are not whole."""

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        with np.errstate(all="ignore"):
            gap = self.centre.value - np.log(lower)  # large responses cancel in any other form
            peak = xlogy(lower, lower) - lower - gammaln(lower + 1)
            value = np.where(lower > 0, peak + lower * (gap - np.expm1(gap)), -self.given_mean)
        return self.centre.apply(value, lambda: (lower - self.given_mean, -self.given_mean))


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values)
