"""Narrow components, which can thread a line through some points, and what they owe to chance."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from .._likelihood.objective import Objective
from .._numeric.newton import maximize
from .._typing import Array
from .components import EMPTY
from .family import predictor
from .likelihood import MixtureLikelihood

NARROW, LINE = 1 / 3, 0.7  # degrees of `narrowness`: to be doubted at all, and in full
# The share of the chance gain that is discounted rises slowly at first, so that fairly narrow
# components are ranked mostly by their likelihood.
DEGREES, SHARES = (NARROW, 0.5, 0.65, 0.75), (0.0, 0.06, 0.2, 1.0)
LEAST_SURPRISE = 0.01  # of a row, so that a component of zeros does not count as narrow


def _with_free_nu(likelihood: MixtureLikelihood) -> list[int]:
    family = likelihood.family
    places = range(len(family) if len(family) > 1 and not family.known else 0)
    return [k for k in places if "nu" in family.own(k)]


def possible_lines(likelihood: MixtureLikelihood) -> list[int]:
    """The components whose nu is free, and whose mean moves with the rows."""
    return [
        k
        for k in _with_free_nu(likelihood)
        if any(part is not None for part in likelihood.terms[predictor(k, "main")])
    ]


def summed_surprises(
    likelihood: MixtureLikelihood, posterior: Array, log_pmf: Array, mean: Array
) -> Array:
    """A component's own surprise, the geometric one, and its size. Rows are on the last axis."""
    shares, counts = likelihood.by_row(posterior) * likelihood.row_weights, likelihood.lower
    widest = (counts + 1) * np.log1p(mean) - counts * np.log(mean + 1e-300)
    held = (np.where(shares > 1e-9, shares * own, 0.0) for own in (-log_pmf, widest, 1.0))
    return np.array([own.sum(axis=-1) for own in held])


def _surprises(
    likelihood: MixtureLikelihood, coefficients: Array, places: list[int]
) -> dict[int, Array]:
    sums = {k: np.zeros(3) for k in places}
    for block in likelihood.blocks() if sums else ():
        members, eta = block.membership(coefficients), block.predictors(coefficients)
        for k in sums:
            mean = block.family.component(k, eta).mean()
            sums[k] += summed_surprises(block, members.posterior[k], members.rows[k].value, mean)
    return sums


def narrowness(likelihood: MixtureLikelihood, surprises: Array) -> Array:
    """How much of a geometric distribution's surprise at its own counts a component spares.

    It is 0 for the widest CMP, and near 1 for a line through some points.
    """
    own, widest, size = surprises
    is_present = size > EMPTY * min(likelihood.unit, 1.0)
    return np.where(is_present, (widest - own) / (widest + LEAST_SURPRISE * size + 1e-300), 0.0)


def _points_and_coefficients(likelihood: MixtureLikelihood, k: int) -> tuple[float, float]:
    n = max(likelihood.row_weights.sum() / likelihood.unit, 2.0)
    return n, min(likelihood.terms[predictor(k, "main")].width, n / 2)


def chance_gain(likelihood: MixtureLikelihood, k: int) -> float:
    """The most that a line can be expected to add to the log-likelihood by chance.

    It is the log of the number of ways to choose its points and its size.
    """
    n, p = _points_and_coefficients(likelihood, k)
    return float(gammaln(n + 1) - gammaln(p + 1) - gammaln(n - p + 1) + np.log(n))


def discount(likelihood: MixtureLikelihood, k: int, surprises: Array) -> Array:
    """The share of the chance gain for which component k is narrow and small enough.

    A weight is uncertain by about 1 / sqrt(n), so chance seldom gathers over sqrt(2 n p) points.
    """
    n, p = _points_and_coefficients(likelihood, k)
    share = np.interp(narrowness(likelihood, surprises), DEGREES, SHARES)
    gathered = np.sqrt(2 * n * max(p, 1)) * likelihood.unit
    smallness = gathered / np.maximum(surprises[2], gathered)
    return chance_gain(likelihood, k) * share * smallness**2


def discounts(likelihood: MixtureLikelihood, coefficients: Array) -> dict[int, float]:
    found = _surprises(likelihood, coefficients, possible_lines(likelihood)).items()
    return {k: amount for k, own in found if (amount := float(discount(likelihood, k, own))) > 0}


def doubtful(likelihood: MixtureLikelihood, coefficients: Array) -> dict[int, float]:
    """The narrow components whose removal would cost less than chance could gain, with the cost."""
    found, value, lines = {}, likelihood.value(coefficients), possible_lines(likelihood)
    for k, surprises in _surprises(likelihood, coefficients, _with_free_nu(likelihood)).items():
        degree = float(narrowness(likelihood, surprises))
        # With one mean for all rows, chance can give it only a heap of ties.
        least = NARROW if k in lines else LINE
        if degree > least and len(likelihood.family.main_predictors) > 1:
            rest, start = likelihood.without(k, coefficients)
            gain = (
                value - maximize(Objective(rest), start, 30, 0.05).point.value
            ) / likelihood.unit
            if gain < min(degree / LINE, 1) * chance_gain(likelihood, k):
                found[k] = gain
    return found
