"""Sums, differences and first events of CMP counts."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar

import numpy as np

from .._likelihood.scales import Scale
from .._numeric.jet import Jet
from .._probability import CMP, Distribution, Moments, Sum
from .._probability.base import ONE
from .._probability.causes import CMPCauses, WeibullCMP
from .._probability.difference import Difference
from .._probability.lifetimes import Weibull
from .._typing import Array
from ._scipy import DensityDistribution, DistributionDistribution
from ._shapes import COUNT, NOT_NEGATIVE, POSITIVE, Shaped, Values


def _cmp(lam: Jet, nu: Jet) -> CMP:
    return CMP(lam.log(), None, nu.log(), nu.value)


@dataclasses.dataclass(frozen=True)
class ByMeans(Scale):
    """Rates and then nu, from the logs of the means and of nu, which are nearly orthogonal."""

    def natural(self, free: list[Jet]) -> list[Jet]:
        log_nu = free[-1].clip(-np.inf, 4)  # beyond which a rate overflows
        distributions = (CMP(x, np.exp(x.value), log_nu, np.exp(log_nu.value)) for x in free[:-1])
        return [
            *(distribution.log_rate_jet().exp() for distribution in distributions),
            log_nu.exp(),
        ]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        nu = natural[-1] + floor * (natural[-1].value == 0)
        return [*(_cmp(lam, nu).log_mean() for lam in natural[:-1]), nu.log()]


class _OfRates(Shaped):
    def _allows(self, *shapes: Array) -> Any:
        values = dict(zip(self._ranges, shapes, strict=True))
        rates = [value for name, value in values.items() if name.startswith("lam")]
        return (values["nu"] > 0) | (np.max(rates, axis=0) < 1)

    def _joint_scales(self, position: dict[str, int], held: Values) -> list[Scale]:
        rates = [j for name, j in position.items() if name.startswith("lam")]
        return [ByMeans([*rates, position["nu"]])] if "nu" in position else []


def _rate(mean: float, nu: float) -> float:
    return float(np.exp(CMP.from_mean(max(mean, 0.01) * ONE, nu * ONE).log_rate()[0]))


class scmp_gen(_OfRates, DistributionDistribution):
    """The sum of `m` independent CMP counts (Sellers and others, 2017).

    Parameters
    ----------
    lam, nu : array_like
        As in `cmp`.
    m : array_like
        A whole number: a fraction gives no distribution. The cost grows as the square of a count.
    """

    _ranges: ClassVar = {"lam": NOT_NEGATIVE, "nu": NOT_NEGATIVE, "m": COUNT}
    _classical = "Poisson", {"nu": 1.0}

    def _build(self, *shapes: Jet) -> Distribution:
        return Sum(_cmp(*shapes[:2]), shapes[2].value)

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        nu = held.get("nu", np.clip(sample.mean[0] / (sample.var[0] + 0.01), 0.05, 10))
        return [{"lam": _rate(sample.mean[0] / held["m"], nu), "nu": nu}]


class com_skellam_gen(_OfRates, DistributionDistribution):
    """The difference of two independent CMP counts with one nu (Sellers 2012).

    Parameters
    ----------
    lam1, lam2, nu : array_like
        As in `cmp`. At ``nu = 1`` this is Skellam's distribution.
    """

    _ranges: ClassVar = {"lam1": NOT_NEGATIVE, "lam2": NOT_NEGATIVE, "nu": NOT_NEGATIVE}
    _classical = "Skellam", {"nu": 1.0}
    _response = "integers"

    def _build(self, *shapes: Jet) -> Distribution:
        return Difference(_cmp(shapes[0], shapes[2]), _cmp(shapes[1], shapes[2]))

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        gap, found = sample.mean[0], []
        for nu in [held["nu"]] if "nu" in held else [0.4, 1.0, 2.5]:
            total = max(sample.var[0] * np.clip(nu, 0.2, 10), abs(gap) + 0.4)
            found.append(
                {
                    "lam1": _rate((total + gap) / 2, nu),
                    "lam2": _rate((total - gap) / 2, nu),
                    "nu": nu,
                }
            )
        return found


class wcmp_gen(_OfRates, DensityDistribution):
    """The Weibull-CMP lifetime: the least of a zero-truncated CMP number of Weibull lifetimes.

    Parameters
    ----------
    kappa, xi : array_like
        Positive. Each lifetime survives past y with chance ``exp(-(kappa * y)**xi)``.
    lam, nu : array_like
        As in `cmp`, with ``lam > 0``.
    """

    _ranges: ClassVar = {"kappa": POSITIVE, "xi": POSITIVE, "lam": POSITIVE, "nu": NOT_NEGATIVE}
    _classical = "Weibull-Poisson", {"nu": 1.0}
    _response = "times"

    def _build(self, *shapes: Jet) -> Distribution:
        kappa, xi, lam, nu = (shape.log() for shape in shapes)
        return WeibullCMP(CMPCauses(lam, nu), Weibull(-kappa, -xi))

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        xi = held.get("xi", np.clip(sample.mean[0] / np.sqrt(sample.var[0]), 0.2, 20))
        xi, found = xi if "xi" in self._ranges else 1.0, []
        for number, nu in (0.7, 0.5), (2.0, 0.3), (4.0, 1.5):
            nu, kappa = held.get("nu", nu), (0.6 + number / 2) ** (-1 / xi) / sample.mean[0]
            found.append({"kappa": kappa, "xi": xi, "lam": _rate(number, nu), "nu": nu})
        return found


class expcmp_gen(wcmp_gen):
    """The exponential-CMP lifetime, whose hazard falls: `wcmp` at ``xi = 1``.

    Parameters
    ----------
    kappa, lam, nu : array_like
    """

    _ranges: ClassVar = {"kappa": POSITIVE, "lam": POSITIVE, "nu": NOT_NEGATIVE}
    _classical = "exponential-Poisson", {"nu": 1.0}

    def _build(self, *shapes: Jet) -> Distribution:
        return super()._build(shapes[0], Jet.constant(1.0), *shapes[1:])


scmp = scmp_gen._create()
com_skellam = com_skellam_gen._create(a=-np.inf)
wcmp = wcmp_gen._create(a=0.0)
expcmp = expcmp_gen._create(a=0.0)
