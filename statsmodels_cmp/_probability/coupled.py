"""Any margins, joined by a copula."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np
from scipy.special import ndtr

from .._numeric.jet import Jet, log_sigmoid
from .._typing import Array
from . import copulas
from .base import Distribution
from .boxes import interval, log_mass
from .joint import Counts, Independent, MultivariateDistribution, columns
from .ragged import cell_blocks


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

    def mean(self) -> Array:
        return self.product.mean()

    def _correlations(self) -> Array:
        copula, rho = self.copula, self.copula.theta.value[0]
        if not isinstance(copula, copulas.GaussianTriple):
            return np.array([[1, rho], [rho, 1]])
        last, outer = copula.last.value[0], copula.outer().value[0]
        return np.array([[1, rho, outer], [rho, 1, last], [outer, last, 1]])

    def cov(self) -> Array:
        margins, copula = self.product.margins, self.copula
        cov = self.product.cov()
        for j, k in itertools.combinations(range(len(margins)), 2):
            if isinstance(self.copula, copulas.Gaussian):
                copula = copulas.Gaussian(Jet.constant(self._correlations()[j, k]))
            cov[:, j, k] = cov[:, k, j] = _hoeffding(copula, margins[j], margins[k], len(cov))
        return cov

    def _uniforms(self, size: int, rng: np.random.Generator) -> Array:
        from statsmodels.distributions.copula import api  # slow to import

        copula, theta, width = self.copula, self.copula.theta.value[0], len(self.product.margins)
        if isinstance(copula, copulas.Gaussian):
            return ndtr(rng.multivariate_normal(np.zeros(width), self._correlations(), size))
        name = "Gumbel" if isinstance(copula, copulas.Gumbel) else type(copula).__name__
        if abs(gap := theta - (name == "Gumbel")) < 1e-9 and name != "Plackett":
            return rng.random((size, width))
        if not (hasattr(api, f"{name}Copula") and gap > 0 and (theta < 30 or width > 2)):
            return _by_inversion(copula, size, rng)
        uniforms = getattr(api, f"{name}Copula")(theta, k_dim=width).rvs(size, (), rng)
        return 1 - uniforms if isinstance(copula, copulas.ReflectedGumbel) else uniforms

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        uniforms = np.clip(self._uniforms(size, rng), 1e-16, 1 - 1e-16).T
        pairs = zip(self.product.margins, uniforms, strict=True)
        return columns([distribution.quantile(u) for distribution, u in pairs]).astype(np.int64)

    def tops(self) -> list[float]:
        return self.product.tops()


def _hoeffding(
    copula: copulas.Copula, one: Distribution, other: Distribution, n_rows: int
) -> Array:
    """The covariance, as the sum over the counts of the joint cdf less the product of the two."""
    tables = [
        np.vstack([pmf for *_, pmf in distribution.windows(n_rows)])
        for distribution in (one, other)
    ]
    cdfs = [np.clip(pmf.cumsum(axis=1), 1e-18, 1 - 1e-16) for pmf in tables]
    cdfs = [1 - cdf if isinstance(copula, copulas.ReflectedGumbel) else cdf for cdf in cdfs]
    width, sums = cdfs[1].shape[1], []
    for cells in cell_blocks(np.full(n_rows * cdfs[0].shape[1], width)):
        u = cdfs[0].ravel()[cells.owners]
        v = cdfs[1][cells.owners // cdfs[0].shape[1], cells.places]
        points = [(Jet(np.log(w)), Jet(np.log1p(-np.minimum(w, 1 - 1e-16)))) for w in (u, v)]
        sums.append(cells.sum(copula.cdf(points).value - u * v))
    return np.concatenate(sums).reshape(n_rows, -1).sum(axis=1)


def _by_inversion(copula: copulas.Copula, size: int, rng: np.random.Generator) -> Array:
    """Bisect the conditional cdf, which is the copula's slope in its first argument."""
    first, target = rng.random((2, size))
    u = Jet.variable(first, "u")
    point, second, step = (u.log(), (-u + 1.0).log()), np.zeros(size), 12.0
    for _ in range(32):
        joint = copula.cdf([point, (log_sigmoid(Jet(second)), log_sigmoid(Jet(-second)))])
        second, step = second + np.where(joint.grad["u"] < target, step, -step), step / 2
    uniforms = np.column_stack([first, 1 / (1 + np.exp(-second))])
    return 1 - uniforms if isinstance(copula, copulas.ReflectedGumbel) else uniforms
