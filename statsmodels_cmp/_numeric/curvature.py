"""The covariance at a maximum, and the flat directions that mark a boundary."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .linalg import exceeds
from .problem import InUnits, Point, Problem


class Curvature(NamedTuple):
    """`covariance` holds the `flat` directions (its columns) fixed. It is NaN at a non-maximum."""

    covariance: Array
    flat: Array


def curvature_at(problem: Problem, point: Point, n_rows: int) -> Curvature:
    """Invert the information on the directions in which the likelihood has a peak."""
    if (unit := problem.unit) != 1:
        covariance, flat = curvature_at(InUnits(problem), point.times(1 / unit), n_rows)
        return Curvature(covariance / unit, flat / np.sqrt(unit))
    size = point.x.size
    failed = Curvature(np.full((size, size), np.nan), np.empty((size, 0)))
    if not point.is_finite or not size:
        return failed
    information = -point.hessian
    # Where the solver stops on the way to infinity, the curvature is about its tolerance, or
    # n_rows times that if the direction moves a single row.
    threshold = 1e-5 + 1e-8 * n_rows
    ridge = 0.01 * threshold
    with np.errstate(all="ignore"):
        try:
            if _is_clear_peak(information, threshold):
                return Curvature(_symmetric(_inverse(information)), np.empty((size, 0)))
            # The inverse resolves small curvatures, which rounding hides beside large ones.
            variances, vectors = np.linalg.eigh(_inverse(information + ridge * np.eye(size)))
            slight = np.flatnonzero(np.abs(variances) * threshold > 1)
            curvatures = 1 / variances[slight] - ridge
            is_flat = np.array(
                [
                    not _has_peak(problem, point, vectors[:, j], curvature)
                    for j, curvature in zip(slight, curvatures, strict=True)
                ],
                dtype=bool,
            )
            flat = vectors[:, slight[is_flat]]
            stiffness = max(1.0, 1e3 * threshold)
            propped = information + stiffness * flat @ flat.T
            np.linalg.cholesky(_equilibrated(propped)[0])
        except np.linalg.LinAlgError:
            return failed
        covariance = _inverse(propped) - (flat / (stiffness + curvatures[is_flat])) @ flat.T
    return Curvature(_symmetric(covariance), flat)


def _is_clear_peak(information: Array, threshold: float) -> bool:
    """The usual case, which needs no eigenvectors."""
    return exceeds(information, threshold + 1e-12 * np.abs(np.diag(information)).max())


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _has_peak(problem: Problem, point: Point, direction: Array, curvature: float) -> bool:
    """Whether the value falls as a parabola on both sides. An outlying covariate can make a
    true peak look flat, but near a boundary one side never falls."""
    if not curvature > 1e-12:
        return False

    def falls_by(expected: float) -> bool:
        step = direction * np.sqrt(2 * expected / curvature)
        falls = (point.value - problem.value(point.x + sign * step) for sign in (1, -1))
        return all(0.2 * expected < fall < 5 * expected for fall in falls)

    # Rows of very little weight have a shallow peak, which only a short step finds parabolic.
    shallow = curvature / 8
    return falls_by(1e-3) or (100 * point.noise < shallow < 1e-3 and falls_by(shallow))


def _equilibrated(matrix: Array) -> tuple[Array, Array]:
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-300))
    outer = np.outer(scale, scale)
    return matrix * outer, outer


def _inverse(matrix: Array) -> Array:
    scaled, outer = _equilibrated(matrix)
    return np.linalg.inv(scaled) * outer
