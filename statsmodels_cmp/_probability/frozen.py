"""A frozen scipy distribution as a distribution, so that code written for ours takes others'
too."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._numeric.jet import Jet, take_rows
from .._typing import Array, Rows
from .base import Distribution, Moments, log_between


@dataclasses.dataclass(frozen=True, eq=False)
class Frozen(Distribution):
    distribution: Any

    def take(self, rows: Rows) -> Frozen:
        frozen = self.distribution
        if all(np.size(value) == 1 for value in (*frozen.args, *frozen.kwds.values())):
            return self
        args = (take_rows(np.ravel(value), rows) for value in frozen.args)
        keywords = {name: take_rows(np.ravel(value), rows) for name, value in frozen.kwds.items()}
        return Frozen(frozen.dist(*args, **keywords))

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        frozen = self.distribution
        if lower is upper:
            return Jet(frozen.logpmf(lower))
        return Jet(log_between(frozen.logcdf, frozen.logsf, lower, upper))

    def mean(self) -> Array:
        return np.atleast_1d(self.distribution.mean())

    def moments(self) -> Moments:
        with np.errstate(all="ignore"):
            mean, var, skew, kurtosis = map(np.atleast_1d, self.distribution.stats("mvsk"))
            higher = [
                np.where(var == 0, 0.0, m) for m in (skew * var**1.5, (kurtosis + 3) * var**2)
            ]
        return Moments(mean, var, *higher)

    def support(self) -> tuple[Array, Array]:
        first, last = self.distribution.support()
        return np.atleast_1d(first * 1.0), np.atleast_1d(last * 1.0)

    def bulk(self) -> tuple[Array, Array]:
        # Not from quantiles: a survival function computed as 1 - cdf may never fall so low.
        mean, reach = self.mean(), np.sqrt(self.distribution.var())
        first, last = self.support()
        return np.maximum(np.floor(mean - 15 * reach), first), np.minimum(
            np.ceil(mean + 45 * reach + 30), last
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.distribution.rvs(size=size, random_state=rng)
