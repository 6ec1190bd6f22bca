"""Reading a fitted mixture: its components' order, and those that are not what they seem."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._laws import CMP
from .._typing import Array
from .family import predictor
from .likelihood import MixtureLikelihood

NARROW_NU = 10.0  # a tenth of Poisson's variance
FEW_POINTS = 10  # for each of a component's parameters
LIMIT_VARIANCE = 0.3  # a law on two neighbouring counts has at most 0.25
EMPTY = 0.1  # expected observations


@dataclasses.dataclass(frozen=True)
class Faults:
    spurious: list[int]
    empty: list[int]
    coincident: list[tuple[int, int]]


def find_faults(likelihood: MixtureLikelihood, coefficients: Array) -> Faults:
    members, weights = likelihood.membership(coefficients), likelihood.row_weights
    shares = likelihood.by_row(members.posterior) * weights
    present = [
        k for k, share in enumerate(shares) if share.sum() >= min(EMPTY, 1e-3 * weights.sum())
    ]
    coincident = [
        (j, k)
        for j, k in itertools.combinations(present, 2)
        if np.average(np.abs(members.rows[j].value - members.rows[k].value), weights=weights) < 1e-3
    ]
    spurious = [k for k in present if _threads_points(likelihood, coefficients, k, shares[k])]
    return Faults(spurious, [k for k in range(len(shares)) if k not in present], coincident)


def _threads_points(
    likelihood: MixtureLikelihood, coefficients: Array, k: int, share: Array
) -> bool:
    """Whether component k is a narrow line drawn through points that happen to lie on one.

    That takes a mean which moves with the rows. A point mass without covariates, or a component
    of zeros and ones, is a proper boundary fit.
    """
    own = likelihood.family.own(k)
    eta = likelihood.predictors(coefficients)
    if len(likelihood.family) == 1 or "nu" not in own or eta[own["main"]].value.size == 1:
        return False
    law = likelihood.family.component(k, eta).core()
    if not isinstance(law, CMP) or share @ (likelihood.lower > 1) < 0.5:
        return False
    if np.average(np.broadcast_to(law.nu > NARROW_NU, share.shape), weights=share) < 0.5:
        return False
    few = FEW_POINTS * sum(likelihood.terms[name].width for name in own.values())
    if share.sum() < few:
        return True
    # Among many rows a chance line can gather more points, but only as a sliver at nu's limit.
    at_limit = np.average(law.moments().var < LIMIT_VARIANCE, weights=share) > 0.9
    return bool(at_limit and share.sum() < 0.1 * likelihood.row_weights.sum())


def reordered(likelihood: MixtureLikelihood, coefficients: Array, order: Sequence[int]) -> Array:
    """The same mixture, with old component order[k] in place k."""
    family, old = likelihood.family, likelihood.split(coefficients)
    new: dict[str, Array] = {}
    for k, source in enumerate(order):
        new |= {name: old[family.own(source)[block]] for block, name in family.own(k).items()}
        odds, baseline = (old.get(predictor(j, "mix"), 0.0) for j in (source, order[0]))
        new[predictor(k, "mix")] = np.asarray(odds - baseline)
    return likelihood.join(new)


def _assignment(likelihood: MixtureLikelihood, costs: Array) -> list[int]:
    """The cheapest order in which only components of one family trade places."""
    parts = likelihood.family.components
    allowed = np.array([[a == b for b in parts] for a in parts])
    return linear_sum_assignment(np.where(allowed, costs, np.inf))[1].tolist()


def ascending(likelihood: MixtureLikelihood, coefficients: Array) -> Array:
    """The same mixture, with its components in the order of their average means."""
    laws = likelihood.family.law(likelihood.predictors(coefficients)).components
    means = [(likelihood.row_weights * law.mean()).sum() for law in laws]
    ranks = np.argsort(np.argsort(means))
    order = _assignment(likelihood, -np.outer(np.arange(len(laws)), ranks))
    return reordered(likelihood, coefficients, order)


def matched(likelihood: MixtureLikelihood, coefficients: Array, model: Array) -> Array:
    """The same mixture, labelled to classify the units most nearly as `model` does."""
    wanted, found = (likelihood.membership(c).posterior for c in (model, coefficients))
    overlap = np.nan_to_num(wanted * likelihood.unit_weights) @ np.nan_to_num(found).T
    return reordered(likelihood, coefficients, _assignment(likelihood, -overlap))
