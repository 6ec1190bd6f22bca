"""The lags of a recursion, and the range of weights within which it forgets its past."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from .._likelihood.scales import Between, Scale
from .._numeric.jet import Jet
from .._typing import Array
from .._util import check_integer

Lags = tuple[int, ...]


def _checked_lags(name: str, given: Any) -> Lags:
    if not np.iterable(given) or isinstance(given, str):
        return tuple(range(1, check_integer(f"order's {name}", given, 0) + 1))
    lags = [check_integer(f"each lag in order's {name}", lag) for lag in given]
    if len(set(lags)) < len(lags):
        raise ValueError(f"order's {name} must list each lag once, as in [1, 12], not {given!r}")
    return tuple(sorted(lags))


def checked_order(order: Any) -> tuple[Lags, Lags]:
    if not np.iterable(order) or isinstance(order, str) or len(pair := list(order)) != 2:
        raise ValueError(f"order must be a pair (p, q), such as ([1, 12], 0), not {order!r}")
    return _checked_lags("p", pair[0]), _checked_lags("q", pair[1])


def is_regular(lags: Lags) -> bool:
    """Whether they are the first multiples of one lag, as 1, 2, 3 and 12, 24 are."""
    return all(lag == lags[0] * (k + 1) for k, lag in enumerate(lags))


def persistence(weights: Array) -> float:
    """Below 1 if and only if the autoregression with these weights is stationary.

    The largest root alone would put every seasonal lag near 1.
    """
    total = float(np.abs(weights).sum())
    if not 0.9 < total < np.inf:
        return total
    return min(total, float(np.abs(np.roots(np.append(1, -weights))).max()))


@dataclasses.dataclass(frozen=True)
class Stationary(Scale):
    """`sign` times the coefficients of a stationary autoregression, by partial correlations."""

    sign: float

    def natural(self, free: list[Jet]) -> list[Jet]:
        weights: list[Jet] = []
        for partial in Between((), -1, 1).natural(free):
            pairs = zip(weights, reversed(weights), strict=True)
            weights = [*(weight - partial * mirror for weight, mirror in pairs), partial]
        return [weight * self.sign for weight in weights]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        weights, partials = [weight * self.sign for weight in natural], []
        while weights:
            partials.append(partial := weights.pop())
            pairs = zip(weights, reversed(weights), strict=True)
            weights = [(w + partial * mirror) / (-partial * partial + 1.0) for w, mirror in pairs]
        return Between((), -1, 1).free(partials[::-1], floor)

    def ends(self, position: int) -> tuple[float, float]:
        return (-1.0, 1.0) if position == self.positions[-1] else super().ends(position)


@dataclasses.dataclass(frozen=True)
class Intercept(Scale):
    """A constant outside the autoregression, from the level about which it turns."""

    has_ends = False

    def natural(self, free: list[Jet]) -> list[Jet]:
        return [free[0] - free[0] * sum(free[1:], Jet.constant(0.0)), *free[1:]]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        return [natural[0] / (-sum(natural[1:], Jet.constant(0.0)) + 1.0), *natural[1:]]

    @property
    def changed(self) -> list[int]:
        return [int(self.positions[0])]


def free_start(lags: Lags, partials: Collection[float], sign: float = 1.0) -> Array:
    """Free parameters for these first partial correlations or, at irregular lags, weights."""
    values = np.append(list(partials), np.zeros(len(lags)))[: len(lags)]
    if is_regular(lags):
        return 2 * np.arctanh(values)
    return sign * values / max(1.0, 1.1 * np.abs(values).sum())
