"""Smooths of two variables: thin-plate splines on a few of the observed points."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from ..._typing import Array
from ..._util import check_choice, check_integer
from .smooths import Smooth

FEWEST_POINTS = 6


def _radial(points: Array, centres: Array) -> Array:
    squares = cdist(points, centres, "sqeuclidean")
    return special.xlogy(squares, squares) / (16 * np.pi)


@dataclasses.dataclass(frozen=True)
class Surface(Smooth):
    """Its basis is the plane and a radial function for each of the `centres`, in coordinates that
    `origin` and `scales` standardise. Its penalty is the bending energy there."""

    second_column: int
    centres: Array
    origin: Array
    scales: Array
    shift: Array | float = 0.0  # so that it averages zero over the fitted rows

    @property
    def arguments(self) -> list[int]:
        return [self.column, self.second_column]

    def basis(self, x: Array) -> Array:
        points = (x.reshape(-1, 2) - self.origin) / self.scales
        bends = _radial(points, self.centres) @ self.coefficients
        return np.hstack([points, bends]) - self.shift


def _spread_out(points: Array, count: int) -> Array:
    """Each next point is the farthest from those before, beginning in the middle."""
    chosen, gaps = [int((points**2).sum(axis=1).argmin())], np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return points[chosen]


def thin_plate(
    x: Array,
    weights: Array,
    variable: str,
    block: str,
    columns: list[int],
    alpha: float | None,
    df: int = 30,
    same_units: bool = False,
) -> Surface:
    distinct = np.unique(x, axis=0)
    origin, scales = distinct.mean(axis=0), distinct.std(axis=0)
    is_flat = not scales.all() or np.linalg.matrix_rank((distinct - origin) / scales, 1e-8) < 2
    if len(distinct) < FEWEST_POINTS or is_flat:
        raise ValueError(
            f"s({variable}) needs at least {FEWEST_POINTS} distinct points that are not on one "
            "line; use a smooth of one variable, or linear terms"
        )
    if check_choice("same_units", same_units, (False, True)):
        scales = np.full(2, np.sqrt(np.mean(scales**2)))
    count = min(check_integer("df", df, FEWEST_POINTS), len(distinct))
    centres = _spread_out((distinct - origin) / scales, count)
    # Weights that the plane cannot see have a finite energy.
    allowed = linalg.null_space(np.column_stack([np.ones(count), centres]).T)
    energies, axes = np.linalg.eigh(allowed.T @ _radial(centres, centres) @ allowed)
    penalty, coefficients = np.diag(np.append([0.0, 0.0], energies)), allowed @ axes
    first, second = columns
    surface = Surface(
        variable,
        block,
        first,
        coefficients,
        penalty,
        np.zeros(count - 1),
        alpha,
        second,
        centres,
        origin,
        scales,
    )
    return dataclasses.replace(surface, shift=np.average(surface.basis(x), 0, weights))
