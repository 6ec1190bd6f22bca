"""What a solver needs to know of a function."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array


class Point(NamedTuple):
    x: Array
    value: float
    gradient: Array
    hessian: Array

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value + self.gradient.sum() + self.hessian.sum()))

    def times(self, factor: float) -> Point:
        return Point(self.x, factor * self.value, factor * self.gradient, factor * self.hessian)

    @property
    def noise(self) -> float:
        """A change in value that rounding could explain."""
        return 1e-13 * (abs(self.value) + 10)


class Problem(Protocol):
    """A function to maximise, in coordinates where a unit step is a moderate one."""

    @property
    def stiff(self) -> Array | None:
        """An orthonormal basis of the directions across any narrow ridge, or None.

        The other directions set how narrow the ridge is, and wait while it is being found.
        """

    @property
    def curved(self) -> bool:
        """Whether the ridge bends, so that stiff steps are long and need correcting."""

    @property
    def expensive_hessian(self) -> bool:
        """Whether `gradient` is so much quicker than `point` that a search should use it."""

    @property
    def unit(self) -> float:
        """The size of a moderate change in value. Every tolerance is a multiple of it."""

    def value(self, x: Array) -> float: ...

    def gradient(self, x: Array) -> tuple[float, Array]: ...

    def point(self, x: Array) -> Point: ...

    def reach(self, step: Array, limit: float) -> float:
        """The largest change that `step` makes in any row, or any bound of it below `limit`."""


@dataclasses.dataclass(frozen=True)
class Function:
    """A problem with no ridge, from a function that gives its value, gradient and Hessian."""

    derivatives: Callable[[Array], tuple[float, Array, Array]]
    stiff = None
    curved = expensive_hessian = False
    unit = 1.0

    def value(self, x: Array) -> float:
        return self.derivatives(x)[0]

    def gradient(self, x: Array) -> tuple[float, Array]:
        return self.derivatives(x)[:2]

    def point(self, x: Array) -> Point:
        return Point(x, *self.derivatives(x))

    def reach(self, step: Array, limit: float) -> float:
        return float(np.abs(step).max())


class InUnits:
    """A problem whose values are divided by its unit."""

    unit = 1.0

    def __init__(self, problem: Problem) -> None:
        self.problem, self.reach = problem, problem.reach
        self.stiff, self.curved = problem.stiff, problem.curved
        self.expensive_hessian = problem.expensive_hessian

    def value(self, x: Array) -> float:
        return self.problem.value(x) / self.problem.unit

    def gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.problem.gradient(x)
        return value / self.problem.unit, gradient / self.problem.unit

    def point(self, x: Array) -> Point:
        return self.problem.point(x).times(1 / self.problem.unit)
