"""The conjugate prior of the CMP distribution."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.special import gammaln, logsumexp

from .. import special
from .._typing import Array
from .._util import check_alpha, public
from .estimators import frequency_table

DROP = 40.0  # the log density falls this far at the ends of the quadrature
NODES = 128  # on each side of the mode, in each dimension


class Grid(NamedTuple):
    log_lam: Array
    nu: Array
    log_weights: Array
    log_total: float


def _proper(a: float, b: float, c: float) -> bool:
    if not (0 < a < np.inf and 0 < b < np.inf and 0 < c < np.inf):
        return False
    k = np.floor(a / c)
    return bool(b / c > gammaln(k + 1) + (a / c - k) * np.log(k + 1))


def _both_sides(
    density: Callable[[Array], Array], mode: Array, floor: float
) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on the last axis, for log-concave densities."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    level, points, rules = density(mode) - DROP, [], []
    for side in (-1, 1):
        low, high = np.full(mode.shape, -40.0), np.full(mode.shape, 25.0)
        for _ in range(16):  # bisect the log of the distance
            middle = (low + high) / 2
            inside = density(np.maximum(mode + side * np.exp(middle), floor)) > level
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        span = np.maximum(mode + side * np.exp(high), floor) - mode
        points.append(mode[..., None] + span[..., None] * (nodes + 1) / 2)
        rules.append(np.abs(span)[..., None] * weights / 2)
    return np.concatenate(points, axis=-1), np.concatenate(rules, axis=-1)


@public("statsmodels_cmp.stats")
@dataclasses.dataclass(frozen=True)
class ConjugatePrior:
    """The density proportional to ``lam**(a - 1) * exp(-b * nu) / Z**c`` (Kadane et al. 2006).

    It is worth `c` observations whose sum is `a` and whose summed ``log y!`` is `b`. A posterior
    is another `ConjugatePrior`. Everything is computed by quadrature.

    Parameters
    ----------
    a, b, c : float
        Positive, with ``b / c`` above the least mean of ``log y!`` that counts with mean
        ``a / c`` can have. Otherwise the density has no finite integral.
    """

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        if not _proper(self.a, self.b, self.c):
            raise ValueError(
                f"(a, b, c) = {dataclasses.astuple(self)} is not a proper prior; "
                "all must be positive, and b larger"
            )

    def update(self, values: Any, freq_weights: Any = None) -> ConjugatePrior:
        """The posterior after these counts, given as in `fit_sample`."""
        counts, times = frequency_table(values, freq_weights)
        sums = (
            float(times @ statistic) for statistic in (counts, gammaln(counts + 1), counts * 0 + 1)
        )
        return ConjugatePrior(
            *(old + new for old, new in zip(dataclasses.astuple(self), sums, strict=True))
        )

    def _log_kernel(self, log_lam: Array, nu: Array) -> Array:
        """The log density of (log lam, nu), less its constant."""
        with np.errstate(over="ignore"):
            return self.a * log_lam - self.b * nu - self.c * special.log_z(log_lam, nu)

    @cached_property
    def _grid(self) -> Grid:
        """The density lies along a ridge, so each nu gets nodes of its own in log lam."""

        def ridge(nu: Any) -> Array:
            return special.log_rate(self.a / self.c, nu)

        def slope(nu: float) -> float:
            return float(self.c * special.cumulants(ridge(nu), nu).mean_logfact - self.b)

        mode = optimize.brentq(slope, 0, 1e12, maxiter=500) if slope(0) > 0 else 0.0
        nu, outer = _both_sides(lambda v: self._log_kernel(ridge(v), v), np.array(mode), 0.0)
        nu, outer = nu[outer > 0], outer[outer > 0]
        log_lam, inner = _both_sides(lambda t: self._log_kernel(t, nu), ridge(nu), -np.inf)
        logs = self._log_kernel(log_lam, nu[:, None]) + np.log(inner * outer[:, None])
        total, nu = logsumexp(logs), np.broadcast_to(nu[:, None], logs.shape)
        kept = logs > total - 2 * DROP
        return Grid(log_lam[kept], nu[kept], logs[kept] - total, float(total))

    @property
    def log_normalizer(self) -> float:
        """The log of the integral. A posterior's less the prior's is the log evidence."""
        return self._grid.log_total

    def logpdf(self, lam: ArrayLike, nu: ArrayLike) -> Array:
        """The log density of ``(lam, nu)``."""
        lam, nu = np.asarray(lam, dtype=float), np.asarray(nu, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            density = self._log_kernel(np.log(lam), nu) - np.log(lam) - self.log_normalizer
        return np.where((lam <= 0) | (nu < 0), -np.inf, density)[()]

    def predictive_pmf(self, y: ArrayLike) -> Array:
        """The probability of each count `y` for a new observation."""
        grid, counts = self._grid, np.asarray(y, dtype=float)
        logs = grid.log_weights - special.log_z(grid.log_lam, grid.nu)
        valid = (counts >= 0) & (counts == np.floor(counts)) & (counts < np.inf)
        pmf = np.where(np.isnan(counts), np.nan, 0.0)
        pmf[valid] = [
            np.exp(logs + k * grid.log_lam - grid.nu * gammaln(k + 1)).sum() for k in counts[valid]
        ]
        return pmf[()]

    def _rate_moment(self, power: int) -> float:
        if not _proper(self.a + power, self.b, self.c):
            return np.inf
        tilted = ConjugatePrior(self.a + power, self.b, self.c)
        return float(np.exp(tilted.log_normalizer - self.log_normalizer))

    def summary(self, alpha: float = 0.05) -> pd.DataFrame:
        """The mean, standard deviation, median and central interval of lam, log lam and nu.

        Quantiles are right to about a hundredth of a standard deviation. A diffuse prior may
        give lam an infinite mean.
        """
        grid, levels = self._grid, [0.5, check_alpha(alpha) / 2, 1 - alpha / 2]
        rows, weights = {}, np.exp(grid.log_weights)
        for name, values in (("log_lam", grid.log_lam), ("nu", grid.nu)):
            points, place = np.unique(values, return_inverse=True)
            mass, mean = np.bincount(place, weights), weights @ values
            quantiles = np.interp(levels, np.cumsum(mass) - mass / 2, points)
            rows[name] = [mean, np.sqrt(weights @ (values - mean) ** 2), *quantiles]
        with np.errstate(over="ignore"):
            first, second = self._rate_moment(1), self._rate_moment(2)
            spread = np.sqrt(max(second - first**2, 0)) if second < np.inf else np.inf
            rows = {"lam": [first, spread, *np.exp(rows["log_lam"][2:])], **rows}
        return pd.DataFrame.from_dict(
            rows, "index", columns=["mean", "sd", "median", "lower", "upper"]
        )
