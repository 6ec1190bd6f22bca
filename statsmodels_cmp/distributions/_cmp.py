"""The CMP distribution in its four forms, and its zero-inflated version."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._compat import shape_info
from .._numeric.jet import Jet
from .._probability import CMP, Distribution, ZeroInflated
from .._typing import Array
from ..families._choice import count_family
from ._scipy import DistributionDistribution


def _finite_and_not_negative(a: Array, b: Array) -> Array:
    return (a >= 0) & (a < np.inf) & (b >= 0) & (b < np.inf)


class _TwoParameters(DistributionDistribution):
    def _shape_info(self) -> list[Any]:
        return [shape_info(name, np.inf, (True, False)) for name in self.shapes.split(", ")[:2]]


class cmp_gen(_TwoParameters):
    """The Conway-Maxwell-Poisson distribution, by its rate.

    ``P(k) = lam**k / (k!**nu * Z)`` for ``k = 0, 1, ...``. It has every method of a
    `scipy.stats.rv_discrete`.

    Parameters
    ----------
    lam : array_like
        The rate, at least 0. It must be below 1 where ``nu = 0``.
    nu : array_like
        The dispersion, at least 0: geometric at 0, Poisson at 1, narrower above.
    """

    def _argcheck(self, lam: Array, nu: Array) -> Array:
        return _finite_and_not_negative(lam, nu) & ((nu > 0) | (lam < 1))

    def _row_distribution(self, *shapes: Array) -> Distribution:
        lam, nu = shapes
        return CMP.from_log_rate(np.log(lam), nu)


class mcmp1_gen(_TwoParameters):
    """The CMP distribution, by its exact mean (Huang 2017).

    Parameters
    ----------
    mu, nu : array_like
        The mean and the dispersion, each at least 0.
    """

    def _argcheck(self, mu: Array, nu: Array) -> Array:
        return _finite_and_not_negative(mu, nu)

    def _row_distribution(self, *shapes: Array) -> Distribution:
        return CMP.from_mean(*shapes)


class acmp_gen(_TwoParameters):
    """The CMP distribution, by ``mu = lam**(1/nu)`` (Guikema and Coffelt 2008).

    Parameters
    ----------
    mu : array_like
        At least 0. Its floor is the mode; it is not the mean.
    nu : array_like
        The dispersion, above 0.
    """

    def _argcheck(self, mu: Array, nu: Array) -> Array:
        return _finite_and_not_negative(mu, nu) & (nu > 0)

    def _row_distribution(self, *shapes: Array) -> Distribution:
        mu, nu = shapes
        distribution = count_family(self.name).distribution(
            {"main": Jet(np.log(mu)), "nu": Jet(np.log(nu))}
        )
        assert isinstance(distribution, CMP)
        return CMP.from_log_rate(distribution.log_rate(), nu)


class mcmp2_gen(acmp_gen):
    """The CMP distribution, by an approximate mean (Ribeiro et al. 2020).

    The rate is ``(mu + (nu - 1) / (2 * nu))**nu``.

    Parameters
    ----------
    mu : array_like
        Close to the mean when ``mu * nu`` is large. It must exceed ``(1 - nu) / (2 * nu)``.
    nu : array_like
        The dispersion, above 0.
    """

    def _argcheck(self, mu: Array, nu: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return super()._argcheck(mu, nu) & (2 * nu * mu > 1 - nu)


class zicmp_gen(cmp_gen):
    """The zero-inflated CMP distribution.

    Parameters
    ----------
    lam, nu : array_like
        As in `cmp`.
    p : array_like
        The probability of an extra zero, from 0 to 1.
    """

    def _shape_info(self) -> list[Any]:
        return [*super()._shape_info(), shape_info("p", 1, (True, True))]

    def _argcheck(self, lam: Array, nu: Array, p: Array) -> Array:  # type: ignore[override]
        return super()._argcheck(lam, nu) & (p >= 0) & (p <= 1)

    def _row_distribution(self, *shapes: Array) -> Distribution:
        lam, nu, p = shapes
        return ZeroInflated(super()._row_distribution(lam, nu), Jet(np.log(p)), Jet(np.log1p(-p)))


cmp = cmp_gen(name="cmp", shapes="lam, nu")
mcmp1 = mcmp1_gen(name="mcmp1", shapes="mu, nu")
acmp = acmp_gen(name="acmp", shapes="mu, nu")
mcmp2 = mcmp2_gen(name="mcmp2", shapes="mu, nu")
zicmp = zicmp_gen(name="zicmp", shapes="lam, nu, p")
