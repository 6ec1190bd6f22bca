"""The COM-binomial distribution and the other relatives of the CMP with a finite support."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from .._numeric.jet import Jet
from .._probability import Distribution, Moments
from .._probability import weighted as weights
from .._probability.weighted import Weighted
from .._typing import Array
from ._scipy import DistributionDistribution, by_name
from ._shapes import CHANCE, COUNT, NOT_NEGATIVE, POSITIVE, REAL, SIZE, Shaped, Values

ONE = Jet.constant(1.0)


def _log_odds(p: Jet) -> Jet:
    return (p.log() - (-p + 1.0).log()).clip(-1e30, 1e30)


class _Finite(Shaped, DistributionDistribution):
    _size: str  # the shape that is the largest count

    @by_name
    def _get_support(self, *shapes: Array) -> tuple[Any, Any]:
        return 0, shapes[list(self._ranges).index(self._size)]

    def _share(self, sample: Moments, held: Values) -> float:
        return (sample.mean[0] + 0.01) / (held[self._size] + 0.02)

    def _beta_guesses(self, sample: Moments, held: Values, *names: str) -> list[Values]:
        share, ones = self._share(sample, held), dict.fromkeys(self._ranges, 1.0)
        return [
            ones | {names[0]: size * share, names[1]: size * (1 - share)} for size in (1.5, 8, 60)
        ]


class cmb_gen(_Finite):
    """The COM-binomial distribution (Kadane 2016).

    ``P(k)`` is proportional to ``comb(m, k)**nu * p**k * (1 - p)**(m - k)``.

    Parameters
    ----------
    m : array_like
        The number of trials.
    p : array_like
        From 0 to 1. The mean is ``m * p`` only at ``nu = 1`` or ``p = 1/2``.
    nu : array_like
        Any real number: 1 is the binomial, and smaller values are more dispersed.
    """

    _ranges: ClassVar = {"m": SIZE, "p": CHANCE, "nu": REAL}
    _classical, _size = ("binomial", {"nu": 1.0}), "m"

    def _build(self, *shapes: Jet) -> Distribution:
        m, p, nu = shapes
        return Weighted.of(weights.com_binomial, m.value, m.value, _log_odds(p), nu)

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        return [{"p": self._share(sample, held), "nu": 1.0}]


class gcmb_gen(cmb_gen):
    """The generalised COM-binomial: one `scmp` count, given its sum `m` with another.

    Parameters
    ----------
    p : array_like
        The first rate over the sum of the two, from 0 to 1.
    nu : array_like
        At least 0.
    m : array_like
        The sum.
    n1, n2 : array_like
        The numbers of CMP summands in the two counts.
    """

    _ranges: ClassVar = {"p": CHANCE, "nu": NOT_NEGATIVE, "m": SIZE, "n1": COUNT, "n2": COUNT}

    def _build(self, *shapes: Jet) -> Distribution:
        p, nu, m, n1, n2 = shapes
        return Weighted.of(
            weights.split_sum, m.value, m.value, _log_odds(p), nu, n1.value, n2.value
        )


class enhg_gen(_Finite):
    """The extended negative hypergeometric: one `ecmp` count, given its sum `s` with another.

    Parameters
    ----------
    s : array_like
    g1, g2 : array_like
        Positive.
    alpha, beta : array_like
        Any real numbers. Both 1 is the beta-binomial.
    """

    _ranges: ClassVar = {"s": SIZE, "g1": POSITIVE, "g2": POSITIVE, "alpha": REAL, "beta": REAL}
    _classical, _size = ("beta-binomial", {"alpha": 1.0, "beta": 1.0}), "s"

    def _build(self, *shapes: Jet) -> Distribution:
        return Weighted.of(weights.split_extended, shapes[0].value, shapes[0].value, *shapes[1:])

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        return self._beta_guesses(sample, held, "g1", "g2")


class comnh_gen(enhg_gen):
    """The COM-negative hypergeometric distribution: ``enhg(h, g1, g2, nu, nu)``.

    Parameters
    ----------
    h, nu, g1, g2 : array_like
    """

    _ranges: ClassVar = {"h": SIZE, "nu": REAL, "g1": POSITIVE, "g2": POSITIVE}
    _classical, _size = ("beta-binomial", {"nu": 1.0}), "h"

    def _build(self, *shapes: Jet) -> Distribution:
        h, nu, g1, g2 = shapes
        return super()._build(h, g1, g2, nu, nu)


class cmptnh_gen(enhg_gen):
    """The CMP-type negative hypergeometric distribution: ``enhg(s, xi1, xi2, 1, eta)``.

    Parameters
    ----------
    s, eta, xi1, xi2 : array_like
    """

    _ranges: ClassVar = {"s": SIZE, "eta": REAL, "xi1": POSITIVE, "xi2": POSITIVE}
    _classical = "beta-binomial", {"eta": 1.0}

    def _build(self, *shapes: Jet) -> Distribution:
        s, eta, xi1, xi2 = shapes
        return super()._build(s, xi1, xi2, ONE, eta)

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        return self._beta_guesses(sample, held, "xi1", "xi2")


class cmnh_gen(Shaped, DistributionDistribution):
    """The Conway-Maxwell negative hypergeometric distribution (Roy and others, 2020).

    At ``nu = 1`` it is the failures before the r-th success, in draws without replacement from
    `m` items of which `K` are successes.

    Parameters
    ----------
    r : array_like
    nu : array_like
        Any real number.
    K, m : array_like
        ``1 <= r <= K <= m``.
    """

    _ranges: ClassVar = {"r": COUNT, "nu": REAL, "K": COUNT, "m": COUNT}
    _classical = "negative hypergeometric", {"nu": 1.0}

    @by_name
    def _get_support(self, *shapes: Array) -> tuple[Any, Any]:
        return 0, np.subtract(shapes[3], shapes[2])

    def _build(self, *shapes: Jet) -> Distribution:
        r, nu, k, m = shapes
        return Weighted.of(
            weights.negative_hypergeometric, m.value - k.value, r.value, nu, k.value, m.value
        )

    def _allows(self, *shapes: Array) -> Any:
        return (shapes[0] <= shapes[2]) & (shapes[2] <= shapes[3])

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        return [{"nu": 1.0}]


cmb = cmb_gen._create()
gcmb = gcmb_gen._create()
enhg = enhg_gen._create()
comnh = comnh_gen._create()
cmptnh = cmptnh_gen._create()
cmnh = cmnh_gen._create()
