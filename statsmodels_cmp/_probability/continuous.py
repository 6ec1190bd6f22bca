"""Distributions with a density."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod

import numpy as np
from scipy.special import log_ndtr

from .._numeric.jet import Jet, choose
from .._typing import Array
from .base import INFINITY, Distribution, Moments


@dataclasses.dataclass(frozen=True, eq=False)
class ContinuousDistribution(Distribution):
    """One array as both bounds of `log_prob` asks for the density."""

    continuous = True

    @abstractmethod
    def log_density(self, values: Array) -> Jet: ...

    @abstractmethod
    def log_tails(self, values: Array) -> tuple[Jet, Jet]:
        """The logs of the cdf and of the survival function."""

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper:
            return self.log_density(lower)
        with np.errstate(all="ignore"):
            return log_difference(*self.log_tails(lower), *self.log_tails(upper))


def log_difference(before: Jet, onward: Jet, through: Jet, beyond: Jet) -> Jet:
    """The log mass between two points, from their tails on the side where those are small."""
    low = through.value < onward.value
    larger, smaller = choose(low, through, onward), choose(low, before, beyond)
    difference = larger + (smaller - larger).clip(-np.inf, -1e-100).complement()
    return choose(smaller.value == -np.inf, larger, difference)


@dataclasses.dataclass(frozen=True, eq=False)
class Normal(ContinuousDistribution):
    centre: Jet
    log_sd: Jet

    def support(self) -> tuple[Array, Array]:
        return -INFINITY, INFINITY

    def _standard(self, values: Array) -> Jet:
        return (-self.centre + values) * (-self.log_sd).exp()

    def log_density(self, values: Array) -> Jet:
        z = self._standard(values)
        return z * z * -0.5 - self.log_sd - 0.5 * np.log(2 * np.pi)

    def log_tails(self, values: Array) -> tuple[Jet, Jet]:
        z = self._standard(values)
        return log_normal_cdf(z), log_normal_cdf(-z)

    def mean(self) -> Array:
        return self.centre.value

    def moments(self) -> Moments:
        var = np.exp(2 * self.log_sd.value)
        return Moments(self.centre.value, var, 0 * var, 3 * var**2)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if np.isnan(self.centre.value).any():
            raise ValueError("cannot draw: parameters are missing")
        return rng.normal(self.centre.value, np.exp(self.log_sd.value), size)


def log_normal_cdf(x: Jet) -> Jet:
    value = log_ndtr(x.value)

    def derivatives() -> tuple[Array, Array]:
        hazard = np.exp(-0.5 * (x.value**2 + np.log(2 * np.pi)) - value)
        return hazard, -hazard * (x.value + hazard)

    return x.apply(value, derivatives)
