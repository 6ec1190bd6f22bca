"""The COM-type negative binomial, by its mean, as the kernel computes it."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from .. import _zfun
from .._numeric.jet import Jet
from .._typing import Array
from .base import INFINITY, ZERO, Distribution, Moments

PAIRS = list(itertools.combinations_with_replacement(range(3), 2))


@dataclasses.dataclass(frozen=True, eq=False)
class COMtNB(Distribution):
    """P(y) is proportional to lambda^y / y!^nu * C(y + r - 1, y)."""

    log_mean: Jet
    log_nu: Jet
    log_r: Jet

    @property
    def nu(self) -> Array:
        return np.exp(self.log_nu.value)

    @property
    def r(self) -> Array:
        return np.exp(self.log_r.value)

    def _arguments(self) -> tuple[Array, Array, Array, Array]:
        return self.log_mean.value, self.mean(), self.nu, self.r

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        inputs = [self.log_mean, self.log_nu, self.log_r]
        derivatives = any(jet.grad for jet in inputs)
        out = _zfun.comtnb_log_prob(*self._arguments(), lower, upper, derivatives)
        if not derivatives:
            return Jet(out[0])
        return Jet.chain(out[0], inputs, list(out[1:4]), dict(zip(PAIRS, out[4:], strict=True)))

    def describe(self, lower: Array = ZERO, upper: Array = INFINITY) -> dict[str, Array]:
        out = _zfun.comtnb_describe(*self._arguments(), lower, upper)
        return dict(zip(_zfun.COMTNB_DESCRIPTION, out, strict=True))

    def expected_curvature(self) -> Jet:
        """A jet whose Hessian is the mean of the log pmf's Hessian."""
        own, mean = self.describe(), self.mean()
        second = {(0, 0): -mean * mean / own["var"], (1, 1): -own["nn"]}
        second |= {(1, 2): -own["nr"], (2, 2): -own["rr"]}
        return Jet.chain(mean, [self.log_mean, self.log_nu, self.log_r], [], second)

    def log_rate(self) -> Array:
        return self.describe()["log_lam"]

    def mean(self) -> Array:
        return np.exp(self.log_mean.value)

    def mean_jet(self) -> Jet:
        return self.log_mean.exp()

    def moments(self) -> Moments:
        return self.moments_within(ZERO, INFINITY)

    def moments_within(self, lower: Array, upper: Array) -> Moments:
        own = self.describe(lower, upper)
        return Moments(*(own[name] for name in Moments._fields))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return _zfun.comtnb_draw(*self._arguments(), size, rng)
