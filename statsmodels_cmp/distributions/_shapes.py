"""Distributions that declare the ranges of their shapes, and build their distributions on jets."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._compat import shape_info
from .._likelihood.scales import Scale
from .._numeric.jet import Jet
from .._probability import Distribution, Moments
from .._probability.weighted import MOST_TERMS
from .._typing import Array

Values = dict[str, float]


class Range(NamedTuple):
    low: float = -np.inf
    high: float = np.inf
    closed: tuple[bool, bool] = (False, False)
    whole: bool = False

    def holds(self, x: Array) -> Array:
        above = (x > self.low) | ((x == self.low) & self.closed[0])
        below = (x < self.high) | ((x == self.high) & self.closed[1])
        return above & below & ((x == np.floor(x)) | (not self.whole))


REAL, POSITIVE, NOT_NEGATIVE = Range(), Range(0), Range(0, closed=(True, False))
CHANCE = Range(0, 1, (True, True))
SIZE, COUNT = Range(0, closed=(True, False), whole=True), Range(1, closed=(True, False), whole=True)


class Shaped:
    """Beside the distribution, a subclass says how to fit it."""

    _ranges: ClassVar[dict[str, Range]]
    _classical: ClassVar[tuple[str, Values]]  # the special case, by name and by its shapes
    _classical_is_boundary = False
    _response = "counts"
    name: str

    @classmethod
    def _create(cls, **options: Any) -> Any:
        name = cls.__name__.removesuffix("_gen")
        return cls(name=name, shapes=", ".join(cls._ranges), **options)  # type: ignore[call-arg]

    def _build(self, *shapes: Jet) -> Distribution:
        raise NotImplementedError

    def _allows(self, *shapes: Array) -> Any:
        """What the ranges alone do not say of the domain."""
        return True

    def _guesses(self, sample: Moments, held: Values) -> list[Values]:
        """Starting values, given the sample's moments and the shapes that are held."""
        raise NotImplementedError

    def _joint_scales(self, position: dict[str, int], held: Values) -> list[Scale]:
        """For free shapes that are better not fitted one by one within their ranges."""
        return []

    def _shape_info(self) -> list[Any]:
        return [
            shape_info(name, r.high, r.closed, r.low, r.whole) for name, r in self._ranges.items()
        ]

    def _argcheck(self, *shapes: Any) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(shape, dtype=float) for shape in shapes))
        inside = [own.holds(x) for own, x in zip(self._ranges.values(), arrays, strict=True)]
        with np.errstate(all="ignore"):
            return np.all(inside, axis=0) & self._allows(*arrays)

    def _row_distribution(self, *shapes: Array) -> Distribution:
        table, place = np.unique(np.broadcast_arrays(*shapes), axis=1, return_inverse=True)
        distribution = self._build(*(Jet(row.copy()) for row in table))
        if self._response == "counts" and np.isnan(distribution.mean()).any():
            raise ValueError(
                f"this {self.name} distribution spreads past the limit of {MOST_TERMS:,} counts"
            )
        return distribution if table.shape[1] == 1 else distribution.take(place.ravel())
