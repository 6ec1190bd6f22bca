"""Copulas on jets. statsmodels' own have no derivatives, and lose the tails.

A point of a margin is the pair (log u, log(1 - u)), so that both tails keep their digits.
"""

from __future__ import annotations

import dataclasses
import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import erfcx, ndtr, ndtri_exp, owens_t

from .._numeric.jet import Jet, choose, expm1_ratio, log1p_ratio, log_sum_exp
from .._typing import Array

Point = tuple[Jet, Jet]


def _total(jets: Iterable[Jet]) -> Jet:
    return functools.reduce(operator.add, jets)


def _log_depth(point: Point) -> Jet:
    """log(-log u)."""
    log_u, log_rest = point
    depth = -choose(log_rest.value < -0.7, log_rest.complement(), log_u)
    return choose(log_rest.value < -36, log_rest, depth.log())


def normal_score(point: Point) -> Jet:
    low = point[0].value < point[1].value
    tail = choose(low, *point)
    z = ndtri_exp(tail.value)
    slope = np.sqrt(np.pi / 2) * erfcx(-z / np.sqrt(2))
    return tail.apply(z, lambda: (slope, slope * (1 + z * slope))) * np.where(low, 1.0, -1.0)


@dataclasses.dataclass(frozen=True)
class Copula(ABC):
    theta: Jet

    @abstractmethod
    def log_cdf(self, points: Sequence[Point]) -> Jet: ...

    def cdf(self, points: Sequence[Point]) -> Jet:
        return self.log_cdf(points).exp()

    def depth(self, one: Point, other: Point) -> Jet:
        """-log C(u, v), which keeps its relative accuracy as both near 1."""
        return -self.log_cdf([one, other])

    @abstractmethod
    def log_density(self, one: Point, other: Point) -> Jet: ...

    def quantile_given(self, u: Array, q: Array) -> Array:
        """Of the second coordinate, where the first is u: what a draw by inversion needs."""
        raise NotImplementedError(f"{type(self).__name__} is drawn in another way")


class Gaussian(Copula):
    def correlations(self) -> Array:
        rho = self.theta.value[0]
        return np.array([[1, rho], [rho, 1]])

    def log_cdf(self, points: Sequence[Point]) -> Jet:
        return self.cdf(points).log()

    def cdf(self, points: Sequence[Point]) -> Jet:
        scores, rho = [normal_score(point) for point in points], self.theta.value
        h, k = (np.where(z.value == 0, 1e-100, z.value) for z in scores)
        var, gap_h, gap_k = (1 - rho) * (1 + rho), h - rho * k, k - rho * h
        sd = np.sqrt(var)
        value = (ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))) / 2
        value -= owens_t(h, gap_k / (h * sd)) + owens_t(k, gap_h / (k * sd))
        if not (self.theta.grad or scores[0].grad or scores[1].grad):
            return Jet(value)
        by_h, by_k = (
            np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * ndtr(gap / sd)
            for z, gap in ((h, gap_k), (k, gap_h))
        )
        density = np.exp(-(h * h + gap_k**2 / var) / 2) / (2 * np.pi * sd)
        second = {
            (0, 0): -h * by_h - rho * density,
            (1, 1): -k * by_k - rho * density,
            (0, 1): density,
            (0, 2): -density * gap_h / var,
            (1, 2): -density * gap_k / var,
            (2, 2): density * (rho + gap_h * gap_k / var) / var,
        }
        return Jet.chain(value, [*scores, self.theta], [by_h, by_k, density], second)

    def log_density(self, one: Point, other: Point) -> Jet:
        h, k, rho = normal_score(one), normal_score(other), self.theta
        var = (-rho + 1.0) * (rho + 1.0)
        return (rho * (h * k * 2.0 - rho * (h * h + k * k)) / var - var.log()) * 0.5


class Frank(Copula):
    def _factor(self, log_u: Jet) -> Jet:
        """log of (1 - exp(-theta u)) / theta."""
        return log_u + expm1_ratio(-self.theta * log_u.exp()).log()

    def _log_gap(self, one: Point, other: Point) -> Jet:
        """-theta C(u, v), as the log of two positive terms."""
        terms = (
            self._factor(v) - self.theta * u[0].exp()
            for u, v in zip((one, other), other, strict=True)
        )
        return log_sum_exp(list(terms)) - expm1_ratio(-self.theta).log()

    def log_cdf(self, points: Sequence[Point]) -> Jet:
        whole = expm1_ratio(-self.theta).log() * (len(points) - 1.0)
        log_ratio = _total(self._factor(point[0]) for point in points) - whole
        step = -self.theta * log_ratio.exp()
        value = log_ratio + log1p_ratio(step).log()
        if len(points) > 2 or not np.any(step.value < -0.9):
            return value
        return choose(step.value < -0.9, (-self._log_gap(*points) / self.theta).log(), value)

    def depth(self, one: Point, other: Point) -> Jet:
        # Frank's is the copula of 1 - u and 1 - v too, whose digits rounding has not taken.
        beyond = one[1].exp() + other[1].exp() - self.cdf([one[::-1], other[::-1]])
        return choose(beyond.value < 0.1, beyond * log1p_ratio(-beyond), super().depth(one, other))

    def log_density(self, one: Point, other: Point) -> Jet:
        level = -self.theta * (one[0].exp() + other[0].exp()) - expm1_ratio(-self.theta).log()
        return level - self._log_gap(one, other) * 2.0

    def quantile_given(self, u: Array, q: Array) -> Array:
        theta = self.theta.value
        odds = np.log(q / (1 - q)) + theta * u
        return (np.logaddexp(0, odds) - np.logaddexp(0, odds - theta)) / theta


class Clayton(Copula):
    def log_cdf(self, points: Sequence[Point]) -> Jet:
        powers = [-self.theta * point[0] for point in points]
        depth = _total(-p[0] * expm1_ratio(x) for p, x in zip(points, powers, strict=True))
        step, huge = self.theta * depth, log_sum_exp(powers)
        value = choose(huge.value > 40, -huge / self.theta, -depth * log1p_ratio(step))
        return choose(step.value <= -1, Jet.constant(-np.inf), value)

    def log_density(self, one: Point, other: Point) -> Jet:
        log_cdf, power = self.log_cdf([one, other]), self.theta + 1.0
        value = power.log() - power * (one[0] + other[0]) + (power + self.theta) * log_cdf
        return choose(log_cdf.value == -np.inf, Jet.constant(-np.inf), value)

    def quantile_given(self, u: Array, q: Array) -> Array:
        theta = self.theta.value
        step, power = np.expm1(-theta / (1 + theta) * np.log(q)), -theta * np.log(u)
        if theta[0] < 0:
            return np.exp(-np.log1p(step * np.exp(power)) / theta)
        return np.exp(-np.logaddexp(0, np.log(step) + power) / theta)


class Gumbel(Copula):
    def _log_norm(self, points: Sequence[Point]) -> Jet:
        return log_sum_exp([self.theta * _log_depth(point) for point in points]) / self.theta

    def log_cdf(self, points: Sequence[Point]) -> Jet:
        return -self._log_norm(points).exp()

    def log_density(self, one: Point, other: Point) -> Jet:
        log_norm, excess = self._log_norm([one, other]), self.theta - 1.0
        powers = excess * (_log_depth(one) + _log_depth(other)) - (excess + self.theta) * log_norm
        return powers + log_norm.logaddexp(excess.log()) - log_norm.exp() - one[0] - other[0]


class ReflectedGumbel(Gumbel):
    """Gumbel's copula of 1 - u. The boxes, not these formulas, do the reflecting."""


class AliMikhailHaq(Copula):
    def _log_divisor(self, one: Point, other: Point) -> Jet:
        return (-self.theta * (one[1] + other[1]).exp() + 1.0).log()

    def log_cdf(self, points: Sequence[Point]) -> Jet:
        return points[0][0] + points[1][0] - self._log_divisor(*points)

    def log_density(self, one: Point, other: Point) -> Jet:
        divisor, both = self._log_divisor(one, other), (one[0] + other[0]).exp()
        above = (-self.theta + 1.0) * divisor.exp() + self.theta * both * 2.0
        return above.log() - divisor * 3.0

    def quantile_given(self, u: Array, q: Array) -> Array:
        theta = self.theta.value
        b = theta * (1 - u)
        linear, constant = 1 - theta - 2 * q * b * (1 - b), q * (1 - b) ** 2
        return 2 * constant / (linear + np.sqrt(linear**2 + 4 * (theta - q * b * b) * constant))


class Plackett(Copula):
    def _parts(self, one: Point, other: Point) -> tuple[Jet, Jet]:
        """1 + (theta - 1) (u + v - 2uv), and the discriminant."""
        (u, rest_u), (v, rest_v) = ([side.exp() for side in point] for point in (one, other))
        apart, together = u * rest_v + v * rest_u, u * v + rest_u * rest_v
        gap = (self.theta - 1.0) * (u * rest_v - v * rest_u)
        linear = self.theta * apart + together
        return linear, linear * 2.0 - 1.0 + gap * gap

    def log_cdf(self, points: Sequence[Point]) -> Jet:
        (log_u, _), (log_v, _) = points
        root = (self._parts(*points)[1].log() * 0.5).exp()
        linear = (self.theta - 1.0) * (log_u.exp() + log_v.exp()) + 1.0
        return (self.theta * 2.0).log() + log_u + log_v - (linear + root).log()

    def log_density(self, one: Point, other: Point) -> Jet:
        linear, discriminant = self._parts(one, other)
        return (self.theta * linear).log() - discriminant.log() * 1.5

    def quantile_given(self, u: Array, q: Array) -> Array:
        theta, a = self.theta.value, q * (1 - q)
        middle = 2 * a * (u * theta**2 + 1 - u) + theta * (1 - 2 * a)
        root = np.sqrt(theta * (theta + 4 * a * u * (1 - u) * (1 - theta) ** 2))
        return (middle - (1 - 2 * q) * root) / (2 * (theta + a * (theta - 1) ** 2))


@dataclasses.dataclass(frozen=True)
class MaxId(Copula):
    """Joe's trivariate mixture of max-infinitely divisible copulas, with a positive stable frailty.

    The `inner` copula joins the middle coordinate to the first, and to the last unless that has a
    copula of its own.
    """

    inner: Copula
    last: Copula | None = None

    def log_cdf(self, points: Sequence[Point]) -> Jet:
        halves = [(self.theta * _log_depth(point)).clip(-300, 300).exp() * 0.5 for point in points]
        first, middle, last = ((-half, (-half).complement()) for half in halves)
        joined = self.inner.depth(first, middle) + (self.last or self.inner).depth(last, middle)
        return -((halves[0] + halves[2] + joined).clip(1e-150, np.inf).log() / self.theta).exp()

    def log_density(self, one: Point, other: Point) -> Jet:
        raise NotImplementedError("this copula has three coordinates")


@dataclasses.dataclass(frozen=True)
class GaussianTriple(Gaussian):
    """The middle coordinate has correlation `theta` with the first and `last` with the third.
    Given it, those two have correlation `partial`."""

    last: Jet
    partial: Jet

    def correlations(self) -> Array:
        rho, last, outer = (jet.value[0] for jet in (self.theta, self.last, self.outer()))
        return np.array([[1, rho, outer], [rho, 1, last], [outer, last, 1]])

    def outer(self) -> Jet:
        """The correlation of the first and the third."""
        rest = (-self.theta * self.theta + 1.0) * (-self.last * self.last + 1.0)
        return self.theta * self.last + self.partial * (rest.log() * 0.5).exp()
