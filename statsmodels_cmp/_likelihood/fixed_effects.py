"""Which parameters are fixed effects, and which rows are left to measure the dispersion."""

from __future__ import annotations

import numpy as np

from .._numeric.crossed import Crossed
from .._typing import Array
from ..families._base import Family
from .likelihood import Likelihood
from .specification import Specification

CERTAIN = 1e-6  # a row this near to probability 1 may be on its way to a boundary


def is_fixed_effect(family: Family, predictor: str) -> bool:
    """Or it describes the dispersion, or a variance component."""
    return family.declare(predictor).role in ("main", "zeros")


def dispersion_parameters(spec: Specification) -> Array:
    """Which parameters the restricted likelihood is for."""
    chosen = np.zeros(spec.layout.size, dtype=bool)
    for key, slot in spec.layout.slots.items():
        chosen[slot.positions] = not is_fixed_effect(spec.family, key)
    return chosen


def same_mean_model(one: Specification, other: Specification) -> bool:
    """Whether two models have the same adjustment, so that their restricted likelihoods compare."""
    if len({(s.family.limits, "infl" in s.layout.slots) for s in (one, other)}) > 1:
        return False
    if one.design.n_absorbed != other.design.n_absorbed or (
        one.design.absorbed and not _same_factors(one.design.crossed, other.design.crossed)
    ):
        return False
    for key in ("main", "infl"):
        if key in one.layout.slots:
            first, second = (spec.layout.slots[key].matrix(spec.design) for spec in (one, other))
            if first.shape != second.shape:
                return False
            gaps = first - second @ np.linalg.lstsq(second, first, rcond=None)[0]
            if np.any(np.abs(gaps) > 1e-8 * np.abs(first).max(axis=0)):
                return False
    return True


def _same_factors(one: Crossed, other: Crossed) -> bool:
    first, second = ({codes.tobytes() for codes in crossed.codes.T} for crossed in (one, other))
    return first == second


def counted_rows(family: Family, lower: Array, upper: Array) -> Array:
    """Those that show the count part's spread: not a zero part's zeros, nor open-ended counts."""
    return (upper < np.inf) & ((lower > 0) | (family.counted_above_zero is None))


def informative_rows(likelihood: Likelihood, coefficients: Array | None) -> Array:
    """The `counted_rows`, less those that these coefficients fit by running to infinity.

    The rows of a level with only zeros have no information, and must not count as data.
    """
    family, counts = likelihood.family, likelihood.lower
    rows = counted_rows(family, counts, likelihood.upper)
    if coefficients is None or (matrix := likelihood.terms["main"].matrix) is None:
        return rows
    counted = family.counted_above_zero or family
    chances = counted.distribution(likelihood.predictors(coefficients)).log_pmf(counts)
    least, most = counted.limits
    is_extreme = (counts == max(least, 0)) | (counts == likelihood.known.get("trials", most))
    doubtful = rows & is_extreme & (chances > -CERTAIN)
    if doubtful.any():
        unseen = column_space(matrix[rows & ~doubtful])[1]
        rows &= ~(doubtful & (np.abs(matrix @ unseen) > 1e-6 * np.abs(matrix).max()).any(axis=1))
    return rows


def column_space(matrix: Array) -> tuple[Array, Array]:
    """Orthonormal bases of the coefficients that move some row, and of those that move none."""
    triangle = np.linalg.qr(matrix, mode="r") if len(matrix) else np.zeros((1, matrix.shape[1]))
    _, sizes, turn = np.linalg.svd(triangle)
    rank = int((sizes > 1e-9 * sizes.max(initial=0)).sum())
    return turn[:rank].T, turn[rank:].T
