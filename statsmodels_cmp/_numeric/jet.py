"""Row-wise values with exact first and second derivatives in named predictors.

A formula written with jets gives a log-likelihood, its gradient and its Hessian at once, so no
composite distribution spells out derivatives. A jet without derivatives costs what its value costs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit, factorial, log_expit

from .._typing import Array, Rows

Pair = tuple[str, str]


def take_rows(values: Any, rows: Rows) -> Any:
    """Select rows, leaving alone a value that all rows share."""
    return values if np.size(values) == 1 else values[rows]


def _times(a: Any, b: Any) -> Any:
    if isinstance(a, float) and a == 1.0:
        return b
    return a if isinstance(b, float) and b == 1.0 else a * b


def _accumulate(sums: dict[Any, Any], key: Any, term: Any) -> None:
    sums[key] = sums[key] + term if key in sums else term


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def normalised(logs: Array) -> tuple[Array, Array]:
    """The log of the sum of exp(logs) down the first axis, and each term's share of it."""
    peak = logs.max(axis=0)
    peak[peak == -np.inf] = 0.0
    shares = np.exp(logs - peak)
    total = shares.sum(axis=0)
    return peak + np.log(total), shares / total


class Jet:
    """A vector `value`, with `grad` by predictor and `hess` by sorted pair of predictors.

    Absent entries are zero. Any entry may be one number that all rows share.
    """

    __slots__ = ("grad", "hess", "value")

    def __init__(
        self, value: Array, grad: dict[str, Any] | None = None, hess: dict[Pair, Any] | None = None
    ) -> None:
        self.value = value
        self.grad = grad or {}
        self.hess = hess or {}

    @classmethod
    def constant(cls, value: float) -> Jet:
        return cls(np.array([value], dtype=float))

    @classmethod
    def variable(cls, value: Array, name: str) -> Jet:
        return cls(value, {name: 1.0})

    @classmethod
    def chain(
        cls,
        value: Array,
        inputs: Sequence[Jet],
        first: Sequence[Any],
        second: Mapping[tuple[int, int], Any],
    ) -> Jet:
        """f(inputs), from f's value and its partial derivatives.

        `second` holds the pairs i <= j. Inputs past the end of `first` have no slope.
        """
        grad: dict[str, Any] = {}
        hess: dict[Pair, Any] = {}
        for jet, slope in zip(inputs, first, strict=False):
            for name, entry in jet.grad.items():
                _accumulate(grad, name, _times(slope, entry))
            for pair, entry in jet.hess.items():
                _accumulate(hess, pair, _times(slope, entry))
        for (i, j), curvature in second.items():
            for a, left in inputs[i].grad.items():
                scaled = _times(curvature, left)
                for b, right in inputs[j].grad.items():
                    if i != j or a <= b:
                        term = _times(scaled, right)
                        twice = i != j and a == b
                        _accumulate(hess, (min(a, b), max(a, b)), 2 * term if twice else term)
        return cls(value, grad, hess)

    def apply(self, value: Array, derivatives: Callable[[], tuple[Any, Any]]) -> Jet:
        """f(self), from f's value and a function that gives its two derivatives."""
        if not self.grad:
            return Jet(value)
        first, second = derivatives()
        return Jet.chain(value, [self], [first], {(0, 0): second})

    def map(self, function: Callable[[Any], Any]) -> Jet:
        """Apply one linear function to the value and to every derivative."""
        return Jet(
            function(self.value),
            {name: function(entry) for name, entry in self.grad.items()},
            {pair: function(entry) for pair, entry in self.hess.items()},
        )

    def through(self, inputs: Mapping[str, Jet]) -> Jet:
        """Where this jet's variables are themselves the named jets: the chain rule."""
        place = {name: j for j, name in enumerate(inputs)}
        second = {
            (min(place[a], place[b]), max(place[a], place[b])): entry
            for (a, b), entry in self.hess.items()
        }
        first = [self.grad.get(name, 0.0) for name in inputs]
        return Jet.chain(self.value, list(inputs.values()), first, second)

    def second(self, a: str, b: str) -> Any:
        return self.hess.get((min(a, b), max(a, b)), 0.0)

    def take(self, rows: Rows) -> Jet:
        return self.map(lambda entry: take_rows(entry, rows))

    def only_where(self, keep: Array) -> Jet:
        """As a log-probability: impossible outside `keep`."""
        return Jet(np.where(keep, self.value, -np.inf), self.grad, self.hess)

    def __add__(self, other: Jet | Array | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.grad, self.hess)
        return Jet.chain(self.value + other.value, [self, other], [1.0, 1.0], {})

    def __sub__(self, other: Jet | Array | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value - other, self.grad, self.hess)
        return Jet.chain(self.value - other.value, [self, other], [1.0, -1.0], {})

    def __neg__(self) -> Jet:
        return self * -1.0

    def __mul__(self, other: Jet | Array | float) -> Jet:
        if not isinstance(other, Jet):
            return self.map(lambda entry: entry * other)
        product = self.value * other.value
        return Jet.chain(product, [self, other], [other.value, self.value], {(0, 1): 1.0})

    def __truediv__(self, other: Jet) -> Jet:
        inverse = 1 / other.value
        return self * other.apply(inverse, lambda: (-(inverse**2), 2 * inverse**3))

    def clip(self, low: float, high: float) -> Jet:
        if self.value.size == 1 and low <= self.value.item() <= high:
            return self
        held = np.minimum(np.maximum(self.value, low), high)
        inside = held == self.value
        return self if inside.all() else self.apply(held, lambda: (1.0 * inside, 0.0))

    def exp(self) -> Jet:
        value = np.exp(self.value)
        return self.apply(value, lambda: (value, value))

    def log(self) -> Jet:
        return self.apply(np.log(self.value), lambda: (1 / self.value, -(self.value**-2)))

    def complement(self) -> Jet:
        """log(1 - p), where this jet is log p."""

        def derivatives() -> tuple[Array, Array]:
            odds = 1 / np.expm1(-self.value)
            return -odds, -odds * (1 + odds)

        return self.apply(log1mexp(self.value), derivatives)

    def logaddexp(self, other: Jet) -> Jet:
        value = np.logaddexp(self.value, other.value)
        if not (self.grad or other.grad):
            return Jet(value)
        level = np.where(value == -np.inf, 0.0, value)
        mine, theirs = np.exp(self.value - level), np.exp(other.value - level)
        # Curvature along the difference of the two, which does not cancel as a weight nears 1.
        gap = Jet.chain(value, [Jet(value, self.grad), Jet(value, other.grad)], [1.0, -1.0], {})
        return Jet.chain(value, [self, other, gap], [mine, theirs], {(2, 2): mine * theirs})


def log_sum_exp(jets: Sequence[Jet]) -> Jet:
    total = jets[0]
    for jet in jets[1:]:
        total = total.logaddexp(jet)
    return total


def log_sigmoid(x: Jet) -> Jet:
    v = x.value
    return x.apply(log_expit(v), lambda: (expit(-v), -expit(v) * expit(-v)))


def log_softmax(odds: Sequence[Jet]) -> tuple[Jet, ...]:
    """The log shares of several categories, from their log odds against a first one."""
    if not any(part.grad for part in odds):
        values = np.zeros((len(odds) + 1, max((part.value.size for part in odds), default=1)))
        for row, part in zip(values[1:], odds, strict=True):
            row[:] = part.value
        return tuple(map(Jet, values - normalised(values)[0]))
    logs = [Jet.constant(0.0), *odds]
    total = log_sum_exp(logs)
    return tuple(part - total for part in logs)


def concatenate(jets: Sequence[Jet]) -> Jet:
    """Successive blocks of rows."""

    def join(entries: list[dict[Any, Any]]) -> dict[Any, Any]:
        keys = dict.fromkeys(key for part in entries for key in part)
        pairs = list(zip(entries, jets, strict=True))
        return {
            key: np.concatenate(
                [part.get(key, 0.0) * np.ones(jet.value.size) for part, jet in pairs]
            )
            for key in keys
        }

    value = np.concatenate([jet.value for jet in jets])
    return Jet(value, join([jet.grad for jet in jets]), join([jet.hess for jet in jets]))


def replaced(whole: Jet, rows: Array, part: Jet) -> Jet:
    """`whole`, with `part` in these rows."""
    order = np.arange(whole.value.size)
    order[rows] = order.size + np.arange(rows.size)
    return concatenate([whole, part]).map(lambda entry: entry[order])


def choose(condition: Array, yes: Jet, no: Jet) -> Jet:
    """Row by row, one jet or the other."""

    def merge(a: dict[Any, Any], b: dict[Any, Any]) -> dict[Any, Any]:
        return {key: np.where(condition, a.get(key, 0.0), b.get(key, 0.0)) for key in a | b}

    value = np.where(condition, yes.value, no.value)
    return Jet(value, merge(yes.grad, no.grad), merge(yes.hess, no.hess))


def near_zero(x: Jet, series: Array, otherwise: Jet) -> Jet:
    """A function by its Taylor `series` where its formula, `otherwise`, would cancel."""
    polynomial, at = np.polynomial.Polynomial(series), np.clip(x.value, -0.05, 0.05)
    near = x.apply(polynomial(at), lambda: (polynomial.deriv()(at), polynomial.deriv(2)(at)))
    return choose(np.abs(x.value) < 0.05, near, otherwise)


def expm1_ratio(x: Jet) -> Jet:
    return near_zero(x, 1 / factorial(np.arange(1, 12)), (x.exp() - 1.0) / x)


def log1p_ratio(x: Jet) -> Jet:
    return near_zero(x, (-1.0) ** np.arange(16) / np.arange(1, 17), (x + 1.0).log() / x)


def inverted(root: Array, local: Jet, target: Jet, other: Jet) -> Jet:
    """The x with f(x, other) = target, from its value and from f's jet there in "x" and "y"."""
    by_target = 1 / local.grad["x"]
    by_other = -local.grad.get("y", 0.0) * by_target
    xx, xy, yy = local.second("x", "x"), local.second("x", "y"), local.second("y", "y")
    second = {
        (0, 0): -xx * by_target**3,
        (0, 1): -(xx * by_other + xy) * by_target**2,
        (1, 1): -(xx * by_other**2 + 2 * xy * by_other + yy) * by_target,
    }
    return Jet.chain(root, [target, other], [by_target, by_other], second)
