"""What a mixing distribution minimises. Both criteria are convex in it."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..._typing import Array
from ..._util import row_blocks
from .components import Atoms, Components

BLOCK_CELLS = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Criterion(ABC):
    """A criterion at one mixing distribution. `shares` are the counts' relative frequencies."""

    family: Components
    counts: Array
    shares: Array
    places: Array
    weights: Array

    def moved(self, places: Array, weights: Array) -> Criterion:
        return dataclasses.replace(self, places=places, weights=weights)

    @cached_property
    def atoms(self) -> Atoms:
        return self.family.at(self.places)

    @cached_property
    def table(self) -> Array:
        return self.atoms.pmf(self.counts)

    @cached_property
    def pmf(self) -> Array:
        return self.weights @ self.table

    @property
    @abstractmethod
    def scale(self) -> float:
        """The size of the terms whose difference is the gradient."""

    @abstractmethod
    def value(self, weights: Array) -> float: ...

    @abstractmethod
    def quadratic(self) -> tuple[Array, Array]:
        """The gradient and the Hessian in the weights."""

    @abstractmethod
    def _slopes(self, atoms: Atoms) -> Array:
        """The derivative in the weight of each of these atoms."""

    @cached_property
    def _level(self) -> float:
        return float(self.weights @ self._slopes(self.atoms))

    def gradient(self, places: Array) -> Array:
        """The derivative toward a point mass at each place; nowhere negative at the optimum."""
        blocks = row_blocks(places.size, BLOCK_CELLS // (self.counts.size + 30 * self.places.size))
        slopes = [self._slopes(self.family.at(places[block])) for block in blocks]
        return np.concatenate(slopes) - self._level


class LeastSquares(Criterion):
    """The squared distance from the relative frequencies, over all counts."""

    @cached_property
    def overlaps(self) -> Array:
        return self.atoms.overlap(self.atoms)

    @property
    def scale(self) -> float:
        return float(self.weights @ self.overlaps @ self.weights)

    def value(self, weights: Array) -> float:
        pmf = weights @ self.table
        unseen = weights @ self.overlaps @ weights - pmf @ pmf
        return float(((pmf - self.shares) ** 2).sum() + max(unseen, 0.0))

    def quadratic(self) -> tuple[Array, Array]:
        return 2 * (self.overlaps @ self.weights - self.table @ self.shares), 2 * self.overlaps

    def _slopes(self, atoms: Atoms) -> Array:
        overlaps = self.overlaps if atoms is self.atoms else atoms.overlap(self.atoms)
        return 2 * (overlaps @ self.weights - atoms.expect(self.counts, self.shares))


class Likelihood(Criterion):
    """Minus the average log-likelihood."""

    scale = 1.0

    def value(self, weights: Array) -> float:
        return -float(self.shares @ np.log(weights @ self.table))

    def quadratic(self) -> tuple[Array, Array]:
        ratios = self.table / self.pmf
        return -ratios @ self.shares, (ratios * self.shares) @ ratios.T

    def _slopes(self, atoms: Atoms) -> Array:
        return -atoms.expect(self.counts, self.shares / self.pmf)


CRITERIA: dict[str, type[Criterion]] = {"ls": LeastSquares, "ml": Likelihood}
