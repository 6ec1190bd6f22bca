"""The extended CMP distribution and its special cases."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from .._likelihood.scales import Above, Between, Scale
from .._numeric.jet import Jet, choose
from .._probability import Distribution, Moments
from .._probability.weighted import Either, Weighted, com_binomial, extended_distribution
from .._typing import Array
from ._scipy import DistributionDistribution
from ._shapes import NOT_NEGATIVE, POSITIVE, REAL, Range, Shaped, Values

ONE = Jet.constant(1.0)


def _converges(p: Array, beta: Any, alpha: Any) -> Array:
    return (alpha < beta) | ((alpha == beta) & (p < 1))


def _guesses(
    sample: Moments, g: float | None, beta: float | None, alpha: float | None
) -> list[Any]:
    """(g, p, beta, alpha), with about the sample's mean and variance. None stands for free."""
    mean, found = max(sample.mean[0], 0.01), []
    gap = np.clip(mean / (sample.var[0] + 0.01), 0.02, 20)
    up = alpha if alpha is not None else 0.5 if beta is None else beta - gap
    down = up + gap if beta is None else beta
    for start in (0.4, 1.6, 3 + 2 * mean) if g is None else (g,):
        centre = mean + 0.5 * min(down - up, 1)
        found.append((start, np.exp(down * np.log(centre) - up * np.log(start + mean)), down, up))
    return found


class ecmp_gen(Shaped, DistributionDistribution):
    """The extended CMP distribution (Chakraborty and Imoto 2016).

    ``P(k + 1) / P(k) = p * (g + k)**alpha / (k + 1)**beta``. It is the negative binomial at
    ``alpha = beta = 1``, and the CMP at ``g = 1`` or ``alpha = 0``.

    Parameters
    ----------
    g, p : array_like
        Positive.
    beta, alpha : array_like
        ``alpha < beta``, or they are equal and ``p < 1``.
    """

    _ranges: ClassVar = {"g": POSITIVE, "p": POSITIVE, "beta": REAL, "alpha": REAL}
    _classical = "negative binomial", {"beta": 1.0, "alpha": 1.0}
    _classical_is_boundary = True

    def _build(self, *shapes: Jet) -> Distribution:
        g, p, beta, alpha = shapes
        return extended_distribution(g, p.log(), beta, alpha)

    def _allows(self, *shapes: Array) -> Any:
        return _converges(*shapes[1:])

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        found = _guesses(sample, held.get("g"), held.get("beta"), held.get("alpha"))
        return [dict(zip(self._ranges, guess, strict=True)) for guess in found]

    def _joint_scales(self, position: dict[str, int], held: Values) -> list[Scale]:
        if "beta" in held:
            return [] if "alpha" in held else [Between([position["alpha"]], -np.inf, held["beta"])]
        if "alpha" in held:
            return [Between([position["beta"]], held["alpha"])]
        return [Above([position["beta"], position["alpha"]], 1.0)]


class gcmp_gen(Shaped, DistributionDistribution):
    """The generalised CMP distribution (Imoto 2014): ``ecmp(g, theta, 1, r)``.

    Parameters
    ----------
    r : array_like
        Below 1; or 1, the negative binomial, with ``theta < 1``.
    g, theta : array_like
        Positive. With ``g < 1`` there can be a mode at 0 and another further out.
    """

    _ranges: ClassVar = {"r": Range(high=1, closed=(False, True)), "g": POSITIVE, "theta": POSITIVE}
    _classical = "negative binomial", {"r": 1.0}
    _classical_is_boundary = True

    def _build(self, *shapes: Jet) -> Distribution:
        r, g, theta = shapes
        return extended_distribution(g, theta.log(), ONE, r)

    def _allows(self, *shapes: Array) -> Any:
        return _converges(shapes[2], 1, shapes[0])

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        found = _guesses(sample, held.get("g"), 1.0, held.get("r"))
        return [{"r": r, "g": g, "theta": p} for g, p, _, r in found]

    def _approximate_moments(self, r: Array, g: Array, theta: Array) -> Moments:
        """Imoto's, for large means. He gives no fourth."""
        centre = theta ** (1 / (1 - r))
        mean = centre + (2 * g - 1) * r / (2 * (1 - r))
        return Moments(mean, centre / (1 - r), centre / (1 - r) ** 2, np.nan * centre)


class comnb_gen(Shaped, DistributionDistribution):
    """The COM-negative binomial distribution (Zhang and others, 2018): ``ecmp(g, p, nu, nu)``.

    Parameters
    ----------
    g : array_like
        Positive.
    nu : array_like
        At least 0; 1 is the negative binomial.
    p : array_like
        Between 0 and 1.
    """

    _ranges: ClassVar = {"g": POSITIVE, "nu": NOT_NEGATIVE, "p": Range(0, 1)}
    _classical = "negative binomial", {"nu": 1.0}

    def _build(self, *shapes: Jet) -> Distribution:
        g, nu, p = shapes
        return extended_distribution(g, p.log(), nu, nu)

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        nu = held.get("nu", max(1.0, sample.mean[0] / (sample.var[0] + 0.1)))
        found = _guesses(sample, held.get("g"), nu, nu)
        return [{"g": g, "nu": nu, "p": min(p, 0.999)} for g, p, *_ in found]


class comtnb_gen(Shaped, DistributionDistribution):
    """The COM-type negative binomial (Chakraborty and Ong 2016): ``ecmp(xi, p, eta, 1)``.

    Parameters
    ----------
    xi, p : array_like
        Positive.
    eta : array_like
        Above 1; or 1, the negative binomial, with ``p < 1``.
    """

    _ranges: ClassVar = {"xi": POSITIVE, "p": POSITIVE, "eta": Range(1, closed=(True, False))}
    _classical = "negative binomial", {"eta": 1.0}
    _classical_is_boundary = True

    def _build(self, *shapes: Jet) -> Distribution:
        xi, p, eta = shapes
        return extended_distribution(xi, p.log(), eta, ONE)

    def _allows(self, *shapes: Array) -> Any:
        return _converges(shapes[1], shapes[2], 1)

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        found = _guesses(sample, held.get("xi"), held.get("eta"), 1.0)
        return [{"xi": xi, "p": p, "eta": eta} for xi, p, eta, _ in found]


class com_katz_gen(Shaped, DistributionDistribution):
    """The COM-Katz class: ``P(k) / P(k - 1) = (a + b / k)**nu``.

    It is the CMP at ``a = 0``, `comnb` for ``0 < a < 1``, and `cmb` for ``a < 0``. A fit keeps to
    ``a >= 0``.

    Parameters
    ----------
    a, b : array_like
        ``a < 1`` and ``a + b > 0``. If `a` is negative, ``-b / a`` is a whole number.
    nu : array_like
        Positive.
    """

    _ranges: ClassVar = {"a": Range(high=1), "b": REAL, "nu": POSITIVE}
    _classical = "Katz", {"nu": 1.0}

    def _get_support(self, a: Array, b: Array, nu: Array) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            return 0, np.where(np.less(a, 0), np.rint(np.divide(b, -np.asarray(a))) - 1, np.inf)[()]

    def _build(self, *shapes: Jet) -> Distribution:
        a, b, nu = shapes
        finite = a.value < 0
        rising = choose(a.value > 0, a, (a + b) * 1e-60)
        endless = extended_distribution((a + b) / rising, nu * rising.log(), nu, nu)
        if not finite.any():
            return endless
        m = np.where(finite, self._get_support(a.value, b.value, nu.value)[1], 0)
        odds = nu * np.log(np.where(finite, -a.value, 1))
        return Either(finite, Weighted.of(com_binomial, m, m, odds, nu), endless)

    def _allows(self, *shapes: Array) -> Any:
        a, b, _ = shapes
        return (a + b > 0) & ((a >= 0) | (np.abs(b / a - np.rint(b / a)) < 1e-9))

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        found = comnb._guesses(sample, {"nu": held["nu"]} if "nu" in held else {})
        pairs = [(held.get("a", one["p"] ** (1 / one["nu"])), one) for one in found]
        return [
            {"a": a, "b": sample.mean[0] * (1 - a) - a + 0.01, "nu": one["nu"]} for a, one in pairs
        ]

    def _joint_scales(self, position: dict[str, int], held: Values) -> list[Scale]:
        scales: list[Scale] = [] if "a" in held else [Between([position["a"]], 0, 1)]
        return scales + (
            [Above([position["b"], position["a"]], -1.0)] if scales and "b" not in held else []
        )


ecmp = ecmp_gen._create()
gcmp = gcmp_gen._create()
comnb = comnb_gen._create()
comtnb = comtnb_gen._create()
com_katz = com_katz_gen._create()
