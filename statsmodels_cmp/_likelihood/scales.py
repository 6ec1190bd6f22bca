"""Parameters with a limited range, and the free ones that the solver sees in their place."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from .._numeric.jet import Jet, log_sigmoid, log_softmax
from .._typing import Array


@dataclasses.dataclass(frozen=True)
class Scale(ABC):
    """A one-to-one map of the parameters at some positions."""

    positions: Sequence[int] | Array

    has_ends = True

    @abstractmethod
    def natural(self, free: list[Jet]) -> list[Jet]: ...

    @abstractmethod
    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        """The inverse. Values at an end of their range are moved inside by `floor`."""

    def at_end(self, free: Array, unbounded: Array) -> Array:
        """Which natural parameters have no standard error, given the `unbounded` free ones."""
        return unbounded

    @property
    def changed(self) -> Sequence[int] | Array:
        """The positions that it maps, without any that it only reads."""
        return self.positions

    def apart_from(self, positions: Collection[int]) -> Scale | None:
        """A scale for as many of its parameters as can have one, while these stay as they are."""
        return None if any(j in positions for j in self.changed) else self

    def ends(self, position: int) -> tuple[float, float]:
        """Of one parameter's range, where the others can make room for it."""
        return -np.inf, np.inf


def _log(x: Jet, floor: float) -> Jet:
    return (x + floor * (np.abs(x.value) < floor) * (1 - x.value / (floor or 1))).log()


@dataclasses.dataclass(frozen=True)
class Between(Scale):
    """Each lies above `low` and below `high`, where those are finite."""

    low: float = 0.0
    high: float = np.inf

    def held(self, free: Jet) -> Jet:
        """One natural parameter, kept from rounding onto an end."""
        return self.natural([free if self.low == -np.inf else free.clip(-30, 30)])[0]

    def natural(self, free: list[Jet]) -> list[Jet]:
        if self.low == -np.inf:
            return free if self.high == np.inf else [-(-x).exp() + self.high for x in free]
        if self.high == np.inf:
            return [x.exp() + self.low for x in free]
        return [log_sigmoid(x).exp() * (self.high - self.low) + self.low for x in free]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        if self.low == -np.inf:
            return (
                natural if self.high == np.inf else [-_log(-x + self.high, floor) for x in natural]
            )
        logs = [_log(x - self.low, floor) for x in natural]
        if self.high == np.inf:
            return logs
        return [log - _log(-x + self.high, floor) for log, x in zip(logs, natural, strict=True)]

    def apart_from(self, positions: Collection[int]) -> Scale:
        return Between([j for j in self.positions if j not in positions], self.low, self.high)

    def ends(self, position: int) -> tuple[float, float]:
        return self.low, self.high


@dataclasses.dataclass(frozen=True)
class Shares(Scale):
    """They are positive, and add up to less than 1. The first `n_plain` stay as they are."""

    n_plain: int = 0

    def natural(self, free: list[Jet]) -> list[Jet]:
        plain = free[: self.n_plain]
        shares = [share.exp() for share in log_softmax(free[self.n_plain :])[1:]]
        if not plain:
            return shares
        left = -sum(plain[1:], plain[0]) + 1.0
        return plain + [left * share for share in shares]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        rest = _log(-sum(natural[1:], natural[0]) + 1.0, floor)
        return natural[: self.n_plain] + [_log(x, floor) - rest for x in natural[self.n_plain :]]

    def apart_from(self, positions: Collection[int]) -> Scale:
        plain = [j for j in self.positions if j in positions]
        return Shares([*plain, *(j for j in self.positions if j not in plain)], len(plain))

    def ends(self, position: int) -> tuple[float, float]:
        return 0.0, 1.0

    def at_end(self, free: Array, unbounded: Array) -> Array:
        # Shares that add up to 1 still vary among themselves, and one at 0 does not vary at all.
        return np.zeros_like(unbounded)


@dataclasses.dataclass(frozen=True)
class Above(Scale):
    """The first lies above `sign` times the second."""

    sign: float

    def natural(self, free: list[Jet]) -> list[Jet]:
        return [free[1] * self.sign + free[0].exp(), free[1]]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        return [_log(natural[0] - natural[1] * self.sign, floor), natural[1]]


def mapped(
    scales: Sequence[Scale], values: Array, floor: float | None = None, derivatives: bool = False
) -> list[Jet]:
    """The natural parameters from free ones or, given a `floor`, the reverse."""
    jets = [
        Jet(values[j : j + 1], {str(j): 1.0} if derivatives else {}) for j in range(values.size)
    ]
    return naturals(scales, jets, floor)


def naturals(scales: Sequence[Scale], jets: list[Jet], floor: float | None = None) -> list[Jet]:
    jets = list(jets)
    with np.errstate(all="ignore"):
        for scale in scales if floor is None else reversed(scales):
            own = [jets[j] for j in scale.positions]
            if own:
                found = scale.natural(own) if floor is None else scale.free(own, floor)
                for j, jet in zip(scale.positions, found, strict=True):
                    jets[j] = jet
    return jets


def values_of(jets: Sequence[Jet]) -> Array:
    return np.array([jet.value[0] for jet in jets], dtype=float)


def jacobian(jets: Sequence[Jet]) -> Array:
    matrix = np.zeros((len(jets), len(jets)))
    for row, jet in zip(matrix, jets, strict=True):
        for name, slope in jet.grad.items():
            row[int(name)] = np.ravel(slope)[0]
    return matrix


def pulled_back(jets: Sequence[Jet], gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Derivatives in the values of `jets`, as derivatives in their variables."""
    matrix = jacobian(jets)
    hessian = matrix.T @ hessian @ matrix
    for slope, jet in zip(gradient, jets, strict=True):
        for (a, b), curvature in jet.hess.items():
            hessian[int(a), int(b)] += slope * np.ravel(curvature)[0]
            hessian[int(b), int(a)] = hessian[int(a), int(b)]
    return gradient @ matrix, hessian
