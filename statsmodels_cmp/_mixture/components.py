"""Reading a fitted mixture: its components' order, and those that are not what they seem."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._probability import CMP
from .._typing import Array
from .family import predictor
from .likelihood import MixtureLikelihood

NARROW_NU = 10.0  # a tenth of Poisson's variance
FEW_POINTS = 10  # for each of a component's parameters
LIMIT_VARIANCE = 0.3  # a distribution on two neighbouring counts has at most 0.25
EMPTY = 0.1  # expected observations


@dataclasses.dataclass(frozen=True)
class Faults:
    spurious: list[int]
    empty: list[int]
    coincident: list[tuple[int, int]]


def find_faults(likelihood: MixtureLikelihood, coefficients: Array) -> Faults:
    tallies = np.sum([_tally(block, coefficients) for block in likelihood.blocks()], axis=0)
    unit = min(likelihood.unit, 1.0)  # a row is one point, however little it weighs
    tallies, total = tallies / unit, likelihood.row_weights.sum() / unit
    sizes, gaps = tallies[:, 0], tallies[:, 4:]
    present = [k for k, size in enumerate(sizes) if size >= min(EMPTY, 1e-3 * total)]
    return Faults(
        spurious=[k for k in present if _threads_points(likelihood, k, total, *tallies[k, :4])],
        empty=[k for k in range(len(sizes)) if k not in present],
        coincident=[
            (j, k) for j, k in itertools.combinations(present, 2) if gaps[j, k] < 1e-3 * total
        ],
    )


def _tally(block: MixtureLikelihood, coefficients: Array) -> Array:
    """For each component, its observations: in all, above 1, where nu is narrow, and where it is
    at its limit. Then the summed distance of its log pmf from each component's."""
    members, weights, rows = block.membership(coefficients), block.row_weights, []
    for k, share in enumerate(block.by_row(members.posterior) * weights):
        distribution = block.family.component(k, block.predictors(coefficients)).core()
        narrow = at_limit = np.zeros(1, dtype=bool)
        if isinstance(distribution, CMP) and (narrow := distribution.nu > NARROW_NU).any():
            at_limit = distribution.moments().var < LIMIT_VARIANCE
        rows.append([(share * which).sum() for which in (1, block.lower > 1, narrow, at_limit)])
        rows[-1] += [
            (weights * np.abs(members.rows[k].value - j.value)).sum() for j in members.rows
        ]
    return np.array(rows)


def _threads_points(likelihood: MixtureLikelihood, k: int, total: float, *tally: float) -> bool:
    """Whether component k is a narrow line drawn through points that happen to lie on one.

    That takes a mean which moves with the rows. A point mass without covariates, or a component
    of zeros and ones, is a proper boundary fit.
    """
    size, above_one, narrow, at_limit = tally
    terms = {block: likelihood.terms[name] for block, name in likelihood.family.own(k).items()}
    moves = any(part is not None for part in terms["main"])
    if "nu" not in terms or not moves or above_one < 0.5 or narrow < 0.5 * size:
        return False
    few = FEW_POINTS * sum(term.width for term in terms.values())
    # Among many rows a chance line can gather more points, but only as a sliver at nu's limit.
    return len(likelihood.family) > 1 and (size < few or 0.9 * size < at_limit < 0.1 * total)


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
    means = np.zeros(len(likelihood.family))
    for block in likelihood.blocks():
        distributions = block.family.distribution(block.predictors(coefficients)).components
        means += [(block.row_weights * distribution.mean()).sum() for distribution in distributions]
    ranks = np.argsort(np.argsort(means))
    order = _assignment(likelihood, -np.outer(np.arange(means.size), ranks))
    return reordered(likelihood, coefficients, order)


def matched(likelihood: MixtureLikelihood, coefficients: Array, model: Array) -> Array:
    """The same mixture, labelled to classify the units most nearly as `model` does."""
    wanted, found = (likelihood.membership(c).posterior for c in (model, coefficients))
    overlap = np.nan_to_num(wanted * likelihood.unit_weights) @ np.nan_to_num(found).T
    return reordered(likelihood, coefficients, _assignment(likelihood, -overlap))
