"""Any margins, joined by a copula."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, xlogy

from .._numeric.jet import Jet
from .._typing import Array
from . import copulas
from .base import INFINITY, ZERO, Distribution
from .boxes import EVERYTHING, interval, log_mass
from .joint import Counts, Independent, MultivariateDistribution, columns
from .ragged import cell_blocks

Cdf = Callable[[Sequence[copulas.Point]], Jet]


@dataclasses.dataclass(frozen=True, eq=False)
class Coupled(MultivariateDistribution):
    product: Independent
    copula: copulas.Copula

    def log_pmf(self, counts: Counts, precise: Array | bool = True) -> Jet:
        box = [
            interval(distribution, x, x)
            for distribution, x in zip(self.product.margins, counts, strict=True)
        ]
        return log_mass(self.copula, box, precise)

    def _order_given_first(self, first: Array) -> Array:
        one, other = self.product.margins
        side, ranges = interval(one, first, first), [(ZERO, first - 1), (first, first)]
        boxes = ([side, interval(other, *ends)] for ends in [*ranges, (first + 1, INFINITY)])
        return np.exp([log_mass(self.copula, box, False, False).value for box in boxes])

    def mean(self) -> Array:
        return self.product.mean()

    def _correlations(self) -> Array:
        copula, rho = self.copula, self.copula.theta.value[0]
        if not isinstance(copula, copulas.GaussianTriple):
            return np.array([[1, rho], [rho, 1]])
        last, outer = copula.last.value[0], copula.outer().value[0]
        return np.array([[1, rho, outer], [rho, 1, last], [outer, last, 1]])

    def _pair_cdf(self, j: int, k: int) -> Cdf:
        copula = self.copula
        if isinstance(copula, copulas.Gaussian):
            return copulas.Gaussian(Jet.constant(self._correlations()[j, k])).cdf
        if isinstance(copula, copulas.MaxId):
            left_out, one = 3 - j - k, EVERYTHING[1:]
            return lambda pair: copula.cdf([*pair[:left_out], one, *pair[left_out:]])
        return copula.cdf

    def cov(self) -> Array:
        margins, cov = self.product.margins, self.product.cov()
        reflects = isinstance(self.copula, copulas.ReflectedGumbel)
        for j, k in itertools.combinations(range(len(margins)), 2):
            cov[:, j, k] = cov[:, k, j] = _hoeffding(
                self._pair_cdf(j, k), reflects, margins[j], margins[k], len(cov)
            )
        return cov

    def _uniforms(self, size: int, rng: np.random.Generator) -> Array:
        from statsmodels.distributions.copula import api  # slow to import

        copula, theta, width = self.copula, self.copula.theta.value[0], len(self.product.margins)
        if isinstance(copula, copulas.Gaussian):
            return ndtr(rng.multivariate_normal(np.zeros(width), self._correlations(), size))
        if isinstance(copula, copulas.MaxId):
            return _max_id_uniforms(copula, size, rng)
        name = "Gumbel" if isinstance(copula, copulas.Gumbel) else type(copula).__name__
        if abs(gap := theta - (name == "Gumbel")) < 1e-9 and name != "Plackett":
            return rng.random((size, width))
        if not (hasattr(api, f"{name}Copula") and gap > 0 and (theta < 30 or width > 2)):
            first, chances = rng.random((2, size))
            uniforms = np.column_stack([first, copula.quantile_given(first, chances)])
        else:
            uniforms = getattr(api, f"{name}Copula")(theta, k_dim=width).rvs(size, (), rng)
        return 1 - uniforms if isinstance(copula, copulas.ReflectedGumbel) else uniforms

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        uniforms = np.clip(self._uniforms(size, rng), 1e-16, 1 - 1e-16).T
        pairs = zip(self.product.margins, uniforms, strict=True)
        return columns([_quantiles(distribution, u) for distribution, u in pairs]).astype(np.int64)

    def tops(self) -> list[float]:
        return self.product.tops()


def _quantiles(distribution: Distribution, q: Array) -> Array:
    """Many quantiles of one distribution are looked up in its cdf."""
    if q.size > 100 and distribution.mean().size == 1:
        first, last = distribution.quantile(np.array([q.min(), q.max()]))
        if last - first < q.size:
            return first + np.searchsorted(distribution.log_cdf(np.arange(first, last + 1))[:-1], np.log(q))
    return distribution.quantile(q)


def _hoeffding(
    joint: Cdf, reflects: bool, one: Distribution, other: Distribution, n_rows: int
) -> Array:
    """The covariance, as the sum over the counts of the joint cdf less the product of the two."""
    tables = [
        np.vstack([pmf for *_, pmf in distribution.windows(n_rows)])
        for distribution in (one, other)
    ]
    cdfs = [np.clip(pmf.cumsum(axis=1), 1e-18, 1 - 1e-16) for pmf in tables]
    cdfs = [1 - cdf if reflects else cdf for cdf in cdfs]
    width, sums = cdfs[1].shape[1], []
    for cells in cell_blocks(np.full(n_rows * cdfs[0].shape[1], width)):
        u = cdfs[0].ravel()[cells.owners]
        v = cdfs[1][cells.owners // cdfs[0].shape[1], cells.places]
        points = [(Jet(np.log(w)), Jet(np.log1p(-np.minimum(w, 1 - 1e-16)))) for w in (u, v)]
        sums.append(cells.sum(joint(points).value - u * v))
    return np.concatenate(sums).reshape(n_rows, -1).sum(axis=1)


def _over_frailty(exponentials: Array, theta: float, rng: np.random.Generator) -> Array:
    """(E / S)^(1 / theta), for a positive stable S in each column, by Kanter's formula.

    Of independent exponentials, these are minus the logs of a draw from Gumbel's copula.
    """
    index, size = 1 / theta, exponentials.shape[1]
    angle, wait = np.pi * (1 - rng.random(size)), rng.standard_exponential(size)
    logs = xlogy(index, np.sin(index * angle)) + xlogy(1 - index, np.sin((1 - index) * angle) / wait)
    return exponentials**index * np.sin(angle) * np.exp(-logs)


def _max_id_uniforms(copula: copulas.MaxId, size: int, rng: np.random.Generator) -> Array:
    """With Gumbel's copulas inside, each coordinate is the earlier of two exponential times."""
    times = rng.standard_exponential((3, 2, size))
    for pair, inner in zip(times[:2], (copula.inner, copula.last or copula.inner), strict=True):
        assert isinstance(inner, copulas.Gumbel)
        pair[:] = _over_frailty(pair, inner.theta.value[0], rng)
    (first, with_first), (last, with_last), alone = times
    earlier = np.minimum([first, with_first, last], [alone[0], with_last, alone[1]])
    return np.exp(-_over_frailty(2 * earlier, copula.theta.value[0], rng)).T
