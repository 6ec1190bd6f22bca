"""Reading a fitted mixture: its components' order, and those that are redundant."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._likelihood.maxima import Faults
from .._typing import Array
from .family import predictor
from .likelihood import MixtureLikelihood

EMPTY = 0.1  # expected observations


def find_faults(likelihood: MixtureLikelihood, coefficients: Array) -> Faults:
    tallies = np.sum([_tally(block, coefficients) for block in likelihood.blocks()], axis=0)
    unit = min(likelihood.unit, 1.0)  # a row is one point, however little it weighs
    tallies, total = tallies / unit, likelihood.row_weights.sum() / unit
    sizes, gaps = tallies[:, 0], tallies[:, 1:]
    present = [k for k, size in enumerate(sizes) if size >= min(EMPTY, 1e-3 * total)]
    return Faults(
        empty=[k for k in range(len(sizes)) if k not in present],
        coincident=[
            (j, k) for j, k in itertools.combinations(present, 2) if gaps[j, k] < 1e-3 * total
        ],
    )


def _tally(block: MixtureLikelihood, coefficients: Array) -> Array:
    """For each component: its observations, and the summed distance of its log pmf from each
    component's."""
    members, weights = block.membership(coefficients), block.row_weights
    sizes = block.by_row(members.posterior) @ weights
    logs = [np.maximum(jet.value, -1e100) for jet in members.rows]
    gaps = [[weights @ np.abs(a - b) for a in logs] for b in logs]
    return np.column_stack([sizes, gaps])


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
    parts = likelihood.family.kinds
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
