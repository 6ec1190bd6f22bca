"""The user's scipy distributions, in place of parts of the default prior."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import log_softmax

from ..._design.design import CONSTANT, matrix_keyword
from ..._likelihood.estimate import Estimate
from ..._likelihood.scales import Scale, jacobian, mapped, values_of
from ..._likelihood.specification import Specification
from ..._typing import Array
from ..._util import suggestion
from ...families._predictors import LOG_ODDS, Predictor
from ..protocols import Samplable
from .priors import Prior, default_prior

Given = tuple[
    Array, Any, Predictor | None
]  # positions, their distribution, and the constant that it is of


def _targets(spec: Specification) -> tuple[dict[str, Array], dict[str, Predictor]]:
    """The positions that each key stands for, and the keys that name a constant's own scale."""
    layout, known, scales = spec.layout, {}, {}  # type: ignore[var-annotated]
    for slot in layout.slots.values():
        if slot.block != CONSTANT:
            known.setdefault(matrix_keyword(slot.block), []).extend(slot.positions)
    for j, constant in spec.linked_constants().items():
        for key in {constant.label, str(constant.quantity)} - set(layout.names):
            known.setdefault(key, []).append(j)
            scales[key] = constant
    odds = [slot for slot in layout.slots.values() if slot.predictor.quantity == LOG_ODDS]
    if odds and spec.design.blocks[odds[0].block].matrix is None:
        known["weights"] = [slot.positions[0] for slot in odds]
    known |= {name: [j] for j, name in enumerate(layout.names)}
    return {key: np.unique(positions) for key, positions in known.items()}, scales


def _independent(distribution: Any, scale: Predictor | None, values: Array) -> Array:
    if scale is None:
        return distribution.logpdf(values).sum(axis=1)
    return (distribution.logpdf(scale.inverse(values)) + scale.log_slope(values)).sum(axis=1)


def _of_weights(concentration: float, odds: Array) -> Array:
    """The density of the log odds, where the weights are symmetric Dirichlet."""
    return concentration * log_softmax(np.pad(odds, [(0, 0), (1, 0)]), axis=1).sum(axis=1)


def _of_covariance(distribution: Any, size: int, values: Array) -> Array:
    """The density of the lower triangle L, by columns, where L L' follows `distribution`."""
    factors = np.zeros((len(values), size, size))
    factors[:, np.triu_indices(size)[1], np.triu_indices(size)[0]] = values
    stretch = np.log(np.abs(np.einsum("nkk->nk", factors))) @ np.arange(size, 0, -1)
    try:
        return distribution.logpdf(np.moveaxis(factors @ factors.swapaxes(1, 2), 0, -1)) + stretch
    except np.linalg.LinAlgError:
        return np.full(len(values), -np.inf)


def _spread(key: str, distribution: Any, size: int, scale: Predictor | None) -> tuple[Array, ...]:
    """The median, between the quantiles that are one standard deviation out in a normal
    distribution."""
    if not (hasattr(distribution, "dist") and hasattr(distribution.dist, "logpdf")):
        raise TypeError(
            f"the prior of {key!r} must be a frozen continuous scipy distribution, such as "
            f"stats.norm(0, 1), not {distribution!r}"
        )
    # A constant keeps to its range whatever the distribution.
    floor, ceiling = (
        (distribution.cdf(scale.inverse(e)) for e in (-np.inf, np.inf)) if scale else (0, 1)
    )
    low, middle, high = (
        distribution.ppf(floor + (ceiling - floor) * q) for q in (0.1587, 0.5, 0.8413)
    )
    if np.size(middle) not in (1, size) or not np.all(low < high):
        raise ValueError(f"the prior of {key!r} has invalid parameters, or too many of them")
    if scale:
        low, middle, high = (scale.apply_link(np.maximum(q, 1e-300)) for q in (low, middle, high))
        low = np.maximum(low, high - 10)  # a vague gamma distribution has most of its mass near 0
        middle = np.maximum(middle, low)
    return low, middle, high


def _of_naturals(
    scales: Sequence[Scale], distributions: list[Given], own: Array, rows: Array
) -> Array:
    """The density of rows of free parameters, where the reported ones at `own` follow
    `distributions`."""
    jets = [mapped(scales, free, derivatives=True) for free in rows]
    values = np.array([values_of(row) for row in jets])
    logs = np.linalg.slogdet([jacobian(row)[np.ix_(own, own)] for row in jets])[1]
    return logs + sum(
        _independent(distribution, scale, values[:, at])
        for at, distribution, scale in distributions
    )


def _replace_naturals(
    prior: Prior, scales: Sequence[Scale], distributions: dict[str, Given], start: Array
) -> None:
    for key, (positions, distribution, scale) in distributions.items():
        low, middle, high = _spread(key, distribution, positions.size, scale)
        centre = values_of(mapped(scales, start))
        centre[positions] = middle
        free = mapped(scales, centre, 0.0, derivatives=True)
        widths = np.abs(np.diag(jacobian(free)))[positions] * (high - low) / 2
        if np.all(np.isfinite(values_of(free)[positions] + widths) & (widths > 0)):
            prior.set_normal(positions, values_of(free)[positions], np.diag(1 / widths))
    given = list(distributions.values())
    own = np.concatenate([positions for positions, *_ in given])
    prior.add(own, functools.partial(_of_naturals, scales, given, own), np.arange(start.size))


def _replace(
    prior: Prior, key: str, distribution: Any, positions: Array, scale: Predictor | None
) -> None:
    if type(distribution).__name__ == "dirichlet_frozen" and key == "weights":
        if distribution.alpha.size != positions.size + 1 or np.ptp(distribution.alpha):
            raise ValueError("the Dirichlet prior needs one value, repeated for each component")
        prior.set_normal(
            positions, 0.0, np.eye(positions.size) * np.sqrt(distribution.alpha[0] / 3)
        )
        prior.add(positions, functools.partial(_of_weights, distribution.alpha[0]))
        return
    if key == "weights":
        raise TypeError(f"the prior of 'weights' must be a frozen dirichlet, not {distribution!r}")
    if type(distribution).__name__ == "multivariate_normal_frozen" and not scale:
        if distribution.dim != positions.size:
            raise ValueError(f"the prior of {key!r} must have {positions.size} dimensions")
        prior.set_normal(
            positions, distribution.mean, np.linalg.inv(np.linalg.cholesky(distribution.cov))
        )
        return
    low, middle, high = _spread(key, distribution, positions.size, scale)
    if distribution.dist.name == "norm" and not scale:
        prior.set_normal(
            positions, distribution.mean(), np.eye(positions.size) / distribution.std()
        )
        return
    prior.set_normal(positions, middle, np.eye(positions.size) * 2 / (high - low))
    prior.add(positions, functools.partial(_independent, distribution, scale))


def read_priors(model: Samplable, priors: Any, estimate: Estimate) -> Prior:
    """The default prior, with the user's distributions in place of its parts."""
    prior, (known, scales) = default_prior(model), _targets(model._spec)
    taken: dict[int, str] = {}
    naturals: dict[str, Given] = {}
    scaled = [j for scale in model._parametrisation.scales for j in scale.positions]
    if model._default_priors.widens:
        prior.widen_to(estimate)
    if priors is not None and not isinstance(priors, Mapping):
        known["all"], priors = np.arange(model.nparams), {"all": priors}
    if (factor := getattr(model, "_factor", None)) and factor.is_full:
        known["cov_re"] = factor.positions
    for key, distribution in (priors or {}).items():
        if key not in known:
            raise ValueError(
                f"priors names {key!r}, which is none of {list(known)}{suggestion(key, known)}"
            )
        for j in known[key]:
            if taken.setdefault(j, key) != key:
                raise ValueError(
                    f"{model._spec.layout.names[j]} has two priors, {taken[j]!r} and {key!r}"
                )
        if np.isin(known[key], scaled).any():
            naturals[key] = known[key], distribution, scales.get(key)
        elif key != "cov_re":
            _replace(prior, key, distribution, known[key], scales.get(key))
        elif (
            "wishart" in type(distribution).__name__ and factor and distribution.dim == len(factor)
        ):
            prior.add(known[key], functools.partial(_of_covariance, distribution, distribution.dim))
        else:
            raise TypeError("the prior of 'cov_re' must be an invwishart or wishart of its size")
    if naturals:
        with np.errstate(all="ignore"):
            _replace_naturals(prior, model._parametrisation.scales, naturals, estimate.params)
    for key, distribution in model._default_priors.usual.items():
        positions = np.setdiff1d(known.get(key, []), list(taken)).astype(int)
        if positions.size and (key != "weights" or positions.size == known[key].size):
            _replace(prior, key, distribution, positions, scales.get(key))
    return prior
