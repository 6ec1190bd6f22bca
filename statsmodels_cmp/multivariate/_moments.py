"""The moment equations of several counts."""

from __future__ import annotations

import itertools

import numpy as np

from .._typing import Array
from .._univariate.moments import MomentEquations, MomentEstimates
from ..distributions._joint import JointDistribution
from ._base import JointModel
from ._families import SarmanovFamily
from ._results import JointResults


def fit_moments(
    model: JointModel[JointResults], given: dict[str, float], variances: bool, central: bool = True
) -> MomentEstimates:
    """Match the means and the mean products, of the counts or of their `central` deviations.

    The predictors that are `given` keep their values.
    """
    model._spec.require_data()
    design, names, size = model._design, model.responses, model._family.size
    centre = np.average(model.endog, 0, design.frequencies) * central
    gaps = (model.endog - centre).T
    pairs = [*[(j, j) for j in range(size) if variances], *itertools.combinations(range(size), 2)]
    square, product = ("variance", "covariance") if central else ("mean square", "mean product")
    terms = {f"the mean of {name}": x for name, x in zip(names, model.endog.T, strict=True)}
    for j, k in pairs:
        label = f"{square} of {names[j]}" if j == k else f"{product} of {names[j]} and {names[k]}"
        terms[f"the {label}"] = gaps[j] * gaps[k]

    farthest = 100 * model.endog.max(axis=0)

    def freeze(free: Array) -> JointDistribution:
        return JointDistribution(model._row_distribution(design, free), size)

    def expected(free: Array) -> Array:
        distribution = freeze(free)
        mean = distribution.mean()
        if not np.all(mean < farthest):  # a wild step, whose covariance would need a vast table
            return np.full(len(terms), np.nan)
        products = distribution.cov() + np.outer(mean - centre, mean - centre)
        return np.append(mean, [products[pair] for pair in pairs])

    at = {int(model._layout.slots[key].positions[0]): value for key, value in given.items()}
    family, starts = model._family, model._first_points(model._likelihood().tabulated())
    if isinstance(family, SarmanovFamily):
        # From independence: gamma need not have the sign of the covariance, and its ends are flat.
        starts = starts[:1]
        starts[0][-len(family.dependence) :] = [given.get(key, 0) for key in family.dependence]
    return MomentEquations(model, terms, expected, at).solve(starts, freeze)
