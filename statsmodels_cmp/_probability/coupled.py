"""Any margins, joined by a copula."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .._numeric.jet import Jet
from .._typing import Array
from . import copulas
from .base import INFINITY, ZERO, Distribution
from .boxes import EVERYTHING, interval, log_mass
from .copula_draws import uniforms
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

    def _pair_cdf(self, j: int, k: int) -> Cdf:
        copula = self.copula
        if isinstance(copula, copulas.Gaussian):
            return copulas.Gaussian(Jet.constant(copula.correlations()[j, k])).cdf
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

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        margins = self.product.margins
        with np.errstate(divide="ignore", under="ignore"):
            chances = uniforms(self.copula, len(margins), size, rng).clip(1e-16, 1 - 1e-16)
        pairs = zip(margins, chances, strict=True)
        return columns([_quantiles(distribution, u) for distribution, u in pairs]).astype(np.int64)

    def tops(self) -> list[float]:
        return self.product.tops()


def _quantiles(distribution: Distribution, q: Array) -> Array:
    """Many quantiles of one distribution are looked up in its cdf."""
    if q.size < 1000 or distribution.mean().size > 1:
        return distribution.quantile(q)
    (first,), (last,) = distribution.bulk()
    if not last - first < q.size:
        return distribution.quantile(q)
    cdf = np.exp(distribution.log_prob(ZERO, np.arange(first, last + 1)).value)
    places = np.searchsorted(cdf, q)
    counts = first + places
    if (outside := (places == cdf.size) | ((places == 0) & (first > 0))).any():
        counts[outside] = distribution.quantile(q[outside])
    return counts


def _hoeffding(
    joint: Cdf, reflects: bool, one: Distribution, other: Distribution, n_rows: int
) -> Array:
    """The covariance, as the sum over the counts of the joint cdf less the product of the two."""
    (first, heights), (second, widths) = _cdfs(one, n_rows), _cdfs(other, n_rows)
    if reflects:
        first, second = 1 - first, 1 - second
    rows, starts, sums = np.repeat(np.arange(n_rows), heights), np.cumsum(widths) - widths, []
    for cells in cell_blocks(widths[rows]):
        u, v = first[cells.owners], second[starts[rows[cells.owners]] + cells.places]
        points = [(Jet(np.log(w)), Jet(np.log1p(-np.minimum(w, 1 - 1e-16)))) for w in (u, v)]
        sums.append(cells.sum(joint(points).value - u * v))
    return np.bincount(rows, np.concatenate(sums), n_rows)


def _cdfs(distribution: Distribution, n_rows: int) -> tuple[Array, Array]:
    """The rows' cdfs, one after another, and the number of counts in each."""
    blocks = [pmf.cumsum(axis=1) for *_, pmf in distribution.windows(n_rows)]
    widths = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
    return np.concatenate([block.ravel() for block in blocks]).clip(1e-18, 1 - 1e-16), widths
