"""Reading a fitted mixture: its components' order, and those that are not what they seem."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from .._likelihood.maxima import Faults
from .._likelihood.objective import Objective
from .._numeric.newton import maximize
from .._typing import Array
from .family import predictor
from .likelihood import MixtureLikelihood

EMPTY = 0.1  # expected observations
NARROW, LINE = 1 / 3, 0.7  # degrees of `narrowness`: to need evidence, and to be set aside without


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


def narrowness(likelihood: MixtureLikelihood, coefficients: Array) -> dict[int, float]:
    """How much of a geometric distribution's surprise at its own counts each component spares.

    It is 0 for the widest CMP, and near 1 for a line through some points. Only a component that
    can be such a line is listed: its nu is free, and its mean moves with the rows.
    """
    if not (free := possible_lines(likelihood)):
        return {}
    surprises = np.zeros((len(free), 3))
    for block in likelihood.blocks():
        members, eta = block.membership(coefficients), block.predictors(coefficients)
        for row, k in zip(surprises, free, strict=True):
            mean = block.family.component(k, eta).mean()
            row += summed_surprises(block, members.posterior[k], members.rows[k].value, mean)
    degrees = (narrowness_of(likelihood, row) for row in surprises)
    return {k: float(degree) for k, degree in zip(free, degrees, strict=True)}


def possible_lines(likelihood: MixtureLikelihood) -> list[int]:
    family, terms = likelihood.family, likelihood.terms
    return [
        k
        for k in range(len(family) if len(family) > 1 and not family.known else 0)
        if "nu" in (own := family.own(k)) and any(part is not None for part in terms[own["main"]])
    ]


def summed_surprises(
    likelihood: MixtureLikelihood, posterior: Array, log_pmf: Array, mean: Array
) -> Array:
    """A component's own surprise, the geometric one, and its size. Rows are on the last axis."""
    shares, counts = likelihood.by_row(posterior) * likelihood.row_weights, likelihood.lower
    widest = (counts + 1) * np.log1p(mean) - counts * np.log(mean + 1e-300)
    held = (np.where(shares > 1e-9, shares * own, 0.0) for own in (-log_pmf, widest, 1.0))
    return np.array([own.sum(axis=-1) for own in held])


def narrowness_of(likelihood: MixtureLikelihood, surprises: Array) -> Array:
    (own, widest, size), unit = surprises, min(likelihood.unit, 1.0)
    # The constant keeps a component of zeros, which surprises no one, from counting as narrow.
    return np.where(size > EMPTY * unit, (widest - own) / (widest + 2 * unit), 0.0)


def chance_gain(likelihood: MixtureLikelihood, k: int) -> float:
    """The most that a line can be expected to add to the log-likelihood by chance.

    It is the log of the number of ways to choose its points and its size.
    """
    n = max(likelihood.row_weights.sum() / likelihood.unit, 2.0)
    p = min(likelihood.terms[predictor(k, "main")].width, n / 2)
    return float(gammaln(n + 1) - gammaln(p + 1) - gammaln(n - p + 1) + np.log(n))


def lines(likelihood: MixtureLikelihood, coefficients: Array) -> dict[int, float]:
    degrees = narrowness(likelihood, coefficients)
    return {k: chance_gain(likelihood, k) for k, degree in degrees.items() if degree > LINE}


def doubtful(likelihood: MixtureLikelihood, coefficients: Array) -> list[int]:
    """The narrow components whose removal would cost less than chance could gain."""
    found, value = [], likelihood.value(coefficients)
    for k, degree in narrowness(likelihood, coefficients).items():
        if degree > NARROW and len(likelihood.family.main_predictors) > 1:
            rest, start = likelihood.without(k, coefficients)
            needed = min(degree / LINE, 1) * chance_gain(likelihood, k) * likelihood.unit
            if value - maximize(Objective(rest), start, 30, 0.05).point.value < needed:
                found.append(k)
    return found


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
