"""The maximum of a smaller mixture, as a point of a larger one's likelihood."""

from __future__ import annotations

import numpy as np

from .._likelihood.objective import Objective
from .._likelihood.starts import Parts
from .._typing import Array
from .family import predictor
from .landscape import mixture_of
from .likelihood import MixtureLikelihood
from .starts import rough_component

RARE = 25.0  # log odds at which a component adds nothing


def from_poisson(likelihood: MixtureLikelihood, parts: Parts) -> Array:
    """The Poisson mixture with coefficients `parts`, as a point of this likelihood."""
    parts = dict(parts)
    for k, component in enumerate(likelihood.family.components):
        if name := likelihood.family.own(k).get("nu"):
            level = component.core.poisson_level
            parts[name] = likelihood.regress(name, level, likelihood.row_weights)
    return likelihood.join(parts)


def with_another(objective: Objective, parts: Parts) -> Array:
    """The mixture with a component fewer, as a point of this one or very near to one."""
    likelihood = mixture_of(objective)
    if likelihood.family.kinds[-1] in likelihood.family.kinds[:-1]:
        return _with_twin(likelihood, parts)
    return with_empty(objective, parts)


def with_empty(objective: Objective, parts: Parts) -> Array:
    """With a further component that has next to no weight, and gives way in what is shared."""
    likelihood = mixture_of(objective)
    point = _with_rare(likelihood, parts)
    if objective.basis is None:
        return point
    firmness = np.ones(point.size)
    for name in likelihood.family.own(len(likelihood.family) - 1).values():
        firmness[likelihood.slices[name]] = 1e-6
    basis, target = firmness[:, None] * objective.basis, firmness * (point - objective.origin)
    return objective.coefficients(np.linalg.lstsq(basis, target, rcond=None)[0])


def _with_rare(likelihood: MixtureLikelihood, parts: Parts) -> Array:
    family, weights = likelihood.family, likelihood.row_weights
    last, odds = len(family) - 1, -RARE
    if family.first == last:  # the smaller model is then the regression alone
        parts = {name: parts[predictor(0, block)] for block, name in family.own(last).items()}
        parts |= {name: likelihood.regress(name, 0.0, weights) for name in family.odds}
        odds = RARE
    else:
        own = rough_component(likelihood.alone(last, weights), 1.0)
        parts = parts | {name: own[block] for block, name in family.own(last).items()}
    return likelihood.join(
        parts | {family.odds[-1]: likelihood.regress(family.odds[-1], odds, weights)}
    )


def _with_twin(likelihood: MixtureLikelihood, parts: Parts) -> Array:
    """With a component halved to fill the last place."""
    family, last = likelihood.family, len(likelihood.family) - 1
    twin = family.kinds.index(family.kinds[last])
    parts = parts | {
        name: parts[family.own(twin)[block]] for block, name in family.own(last).items()
    }
    half = likelihood.regress(predictor(last, "mix"), np.log(0.5), likelihood.row_weights)
    odds = [parts.get(predictor(k, "mix"), 0 * half) + half * (k == twin) for k in range(last)]
    odds.append(odds[twin])
    return likelihood.join(
        parts | {predictor(k, "mix"): odds[k] - odds[0] for k in range(last + 1)}
    )


def embedded(likelihood: MixtureLikelihood, parts: Parts) -> Array:
    """The same mixture, from a fit in which some of its predictors were constants."""
    weights = likelihood.row_weights
    return likelihood.join(
        {
            name: parts[name]
            if parts[name].size == term.width
            else likelihood.replace(terms={name: term._replace(offset=None)}).regress(
                name, parts[name], weights
            )
            for name, term in likelihood.terms.items()
        }
    )
