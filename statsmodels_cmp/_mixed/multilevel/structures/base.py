"""What every structure tells the likelihood, the predictions and the simulations."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from ...._design.design import CONSTANT
from ...._design.random.terms import RandomTerm
from ...._typing import Array
from ....families._predictors import Predictor

NEARLY_ONE = 1 - 1e-6  # the largest correlation, at which a precision still keeps ten digits


class Precision(NamedTuple):
    """A precision matrix Q, by its `values` in the structure's cells.

    `slopes` takes a symmetric M in the same cells, and gives the derivatives of
    (log det Q - trace(M Q)) / 2 in the structure's parameters.
    """

    values: Array
    log_determinant: float
    slopes: Callable[[Array], Array]


class Conditional(NamedTuple):
    """Effects at other keys, given those at the levels: the `weights` that give their means, and
    their covariance at each key."""

    weights: sparse.csr_array
    covariances: Array


@dataclasses.dataclass(eq=False)
class Structure(ABC):
    """The normal distribution of a term's standardised effects, `width` at each level in turn.

    Among all that a row has, the term's effects begin at the coordinate `first`. The parameters
    are called `shape`. Keys are the term's, are distinct and sorted, and hold no NaN.
    """

    term: RandomTerm
    width: int
    first: int

    has_unit_variance: ClassVar[bool] = True

    @property
    def size(self) -> int:
        return self.width * len(self.term.keys)

    @property
    def coordinates(self) -> slice:
        return slice(self.first, self.first + self.width)

    @property
    def parameters(self) -> dict[str, Predictor]:
        """By their keys among the linear predictors."""
        return {}

    def _one_parameter(self, quantity: str, link: str) -> dict[str, Predictor]:
        name = f"{quantity}_{self.term.name}"
        predictor = Predictor(CONSTANT, link + name, name, link, bare=True, role="loading")
        return {f"shape{self.first}": predictor}

    def shape_in(self, eta: Mapping[str, Array]) -> Array:
        return np.array([eta[key][0] for key in self.parameters])

    @property
    def starts(self) -> list[Array]:
        """Shapes from which to search, the likeliest first."""
        return [np.zeros(len(self.parameters))]

    @property
    def prior(self) -> tuple[float, float]:
        """The mean and the standard deviation of each parameter's default prior."""
        return 0.0, 1.0

    @property
    def zero_sums(self) -> list[Array]:
        return []

    @property
    def notes(self) -> list[str]:
        """For the summary."""
        return []

    def is_near_limit(self, shape: Array) -> bool:
        """Of a kind at which a search may fail to tell that it has arrived."""
        return False

    def boundary_cause(self, side: int) -> str:
        """What it means that a parameter runs to minus or to plus infinity."""
        return f"the correlation in {self.term.name} is at its limit; use a simpler term"

    @cached_property
    @abstractmethod
    def cells(self) -> tuple[Array, Array]:
        """The rows and the columns in which the precision may not be zero."""

    @abstractmethod
    def precision(self, shape: Array) -> Precision: ...

    def variances(self, eta: Mapping[str, Array], keys: Array) -> Array:
        """Of one effect at each key. These keys are any, and may hold NaN."""
        return np.ones(len(keys))

    @abstractmethod
    def conditional(self, shape: Array, keys: Array) -> Conditional:
        """At keys that are none of the levels."""

    def _unrelated(self, variances: Array) -> Conditional:
        weights = sparse.csr_array((variances.size * self.width, self.size))
        return Conditional(weights, variances[:, None, None] * np.eye(self.width))

    @abstractmethod
    def draw(self, shape: Array, keys: Array, rng: np.random.Generator) -> Array:
        """New effects, as keys by width."""


def no_slopes(_: Any) -> Array:
    return np.zeros(0)


class Independent(Structure):
    @cached_property
    def cells(self) -> tuple[Array, Array]:
        return np.arange(self.size), np.arange(self.size)

    def precision(self, shape: Array) -> Precision:
        return Precision(np.ones(self.size), 0.0, no_slopes)

    def conditional(self, shape: Array, keys: Array) -> Conditional:
        return self._unrelated(np.ones(len(keys)))

    def draw(self, shape: Array, keys: Array, rng: np.random.Generator) -> Array:
        return rng.standard_normal((len(keys), self.width))


def runs_of(groups: Array) -> dict[float, slice]:
    """The rows of each group, among sorted keys."""
    codes, starts, sizes = np.unique(groups, return_index=True, return_counts=True)
    return dict(zip(codes.tolist(), map(slice, starts, starts + sizes), strict=True))
