"""Sarmanov distributions: CMP margins, times 1 + sum of gamma phi_j phi_k over the pairs."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numeric.jet import Jet, choose
from .._typing import Array
from .base import ZERO
from .cmp import CMP
from .joint import Counts, Independent, MultivariateDistribution, patterns
from .weighted import log_factorial


class Kernel(NamedTuple):
    """exp(slope x - power log x!), over its greatest value."""

    slope: Jet
    power: Jet
    log_peak: Jet  # of the kernel as it is published
    level: Jet
    mean: Jet

    def uncentred(self, counts: Array) -> Jet:
        return (self.slope * counts - self.power * log_factorial(counts) - self.level).exp()

    def centred(self, counts: Array) -> Jet:
        return self.uncentred(counts) - self.mean


def kernel(distribution: CMP, alpha: Jet | None, theta: float) -> Kernel:
    """Poisson(x; lam)^alpha or, without `alpha`, theta^x."""
    log_lam, nothing = distribution.log_rate_jet(), Jet(ZERO)
    slope = Jet.constant(np.log(theta))
    power = level = log_peak = nothing
    log_nu = distribution.log_nu
    if alpha is not None:
        mode = np.floor(np.exp(log_lam.value))
        slope = alpha * log_lam
        power = alpha
        level = alpha * (log_lam * mode - log_factorial(mode))
        log_peak, log_nu = level - alpha * log_lam.exp(), (log_nu.exp() + alpha).log()
    tilted = CMP(log_lam + slope, None, log_nu, np.exp(log_nu.value))
    log_mean = distribution.log_prob(ZERO, ZERO) - tilted.log_prob(ZERO, ZERO) - level
    return Kernel(slope, power, log_peak, level, log_mean.exp())


def pairs(size: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(size), 2))


def excess(strengths: Sequence[Jet], phis: Sequence[Jet]) -> Jet:
    terms = (s * phis[j] * phis[k] for s, (j, k) in zip(strengths, pairs(len(phis)), strict=True))
    return sum(terms, Jet(ZERO))


def gauge(strengths: Sequence[Jet], kernels: Sequence[Kernel]) -> Jet:
    """How far toward the edge of validity, at 1, these strengths go. The worst case is a corner."""
    worst = Jet.constant(-np.inf)
    for corner in patterns(len(kernels)):
        depth = -excess(
            strengths, [-k.mean + float(end) for k, end in zip(kernels, corner, strict=True)]
        )
        worst = choose(worst.value >= depth.value, worst, depth)
    return worst


@dataclasses.dataclass(frozen=True, eq=False)
class Sarmanov(MultivariateDistribution):
    """`strengths` are the gammas of the kernels over their peaks. All rows have the same
    distribution."""

    product: Independent
    kernels: list[Kernel]
    strengths: list[Jet]

    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        phis = [kernel.centred(x) for kernel, x in zip(self.kernels, counts, strict=True)]
        return (
            self.product.log_pmf(counts)
            + (excess(self.strengths, phis) + 1.0).clip(0, np.inf).log()
        )

    def _tables(self) -> list[tuple[Array, Array, Array]]:
        """For each margin: its counts, their pmf and their phi."""
        tables = [next(distribution.windows(1))[1:] for distribution in self.product.margins]
        return [
            (x, pmf, k.centred(x).value)
            for ((x,), (pmf,)), k in zip(tables, self.kernels, strict=True)
        ]

    def _matrix(self) -> Array:
        matrix = np.zeros((len(self.kernels),) * 2)
        matrix[np.triu_indices(len(matrix), 1)] = [strength.value[0] for strength in self.strengths]
        return matrix + matrix.T

    def mean(self) -> Array:
        return self.product.mean()

    def cov(self) -> Array:
        leverage = [(x * phi) @ pmf for x, pmf, phi in self._tables()]
        return self.product.cov() + self._matrix() * np.outer(leverage, leverage)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Given the coordinates before it, each has the pmf P(x) (1 + pull phi(x))."""
        matrix, bracket = self._matrix(), np.ones(size)
        phis, draws = np.zeros((2, len(matrix), size))
        for j, (counts, pmf, phi) in enumerate(self._tables()):
            pull = matrix[j] @ phis / bracket
            uniforms = rng.random(size)
            cdf = pmf.cumsum()
            tilt = (pmf * phi).cumsum()
            low, high = np.full(size, -1), np.full(size, counts.size - 1)
            while np.any(high - low > 1):
                middle = (low + high + 1) // 2
                reached = cdf[middle] + pull * tilt[middle] > uniforms
                low = np.where(reached, low, np.minimum(middle, high - 1))
                high = np.where(reached, middle, high)
            draws[j], phis[j], bracket = counts[high], phi[high], bracket * (1 + pull * phi[high])
        return draws.T.astype(np.int64)

    def tops(self) -> list[float]:
        return self.product.tops()
