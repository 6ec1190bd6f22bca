"""Newton's steps for many responses of one design at once.

There are no safeguards here. A response that does not go straight to a clear peak is left for the
ordinary solver.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numeric.jet import Jet
from .._typing import Array
from ..families._choice import count_family
from .estimate import Estimate
from .likelihood import Likelihood
from .objective import Coordinates

MOST_STEPS = 12
LONGEST_STEP, LAST_STEP = 1.5, 1e-8
MOST_PRODUCTS = 10**6  # of two columns, over all the rows
LEAST_CURVATURE = 0.5  # as for a pilot's peak


class _Points(NamedTuple):
    """Each has a first axis of responses."""

    x: Array
    value: Array
    hessian: Array


def suits_batches(coordinates: Coordinates, n_rows: int) -> bool:
    """For a small, plain likelihood of these rows, with one maximum."""
    objective, likelihood = coordinates.objective, coordinates.objective.likelihood
    family = likelihood.family
    return (
        family.has_mean_score
        and not family.core.special_cases
        and objective.is_plain
        and objective.basis is None
        and objective.unit == 1
        and likelihood.n_rows == n_rows
        and n_rows * likelihood.size**2 <= MOST_PRODUCTS
    )


def estimates_of(coordinates: Coordinates, counts: Array) -> Iterator[Estimate | None]:
    """For each row of `counts`; None where the steps failed."""
    likelihood, forward = coordinates.objective.likelihood, coordinates.to_params
    with np.errstate(all="ignore"):
        ends = _maxima(likelihood, counts, _starts(likelihood, counts), LAST_STEP)
    for x, value, hessian in zip(*ends, strict=True):
        if np.isnan(value):
            yield None
        else:
            covariance = forward @ np.linalg.solve(-hessian, forward.T)
            yield Estimate(coordinates.params(x), value, True, covariance, forward[:, :0], x.size)


def _matrices(likelihood: Likelihood) -> dict[str, Array]:
    ones = np.ones((likelihood.n_rows, 1))
    return {
        n: ones if t.matrix is None else np.asarray(t.matrix) for n, t in likelihood.terms.items()
    }


def _predictors(likelihood: Likelihood, x: Array) -> dict[str, Array]:
    return {
        name: x[:, likelihood.slices[name]] @ matrix.T
        + (0 if (offset := likelihood.terms[name].offset) is None else offset)
        for name, matrix in _matrices(likelihood).items()
    }


def _starts(likelihood: Likelihood, counts: Array) -> Array:
    """A rough Poisson fit, and the dispersion of its residuals."""
    main, weights = likelihood.terms["main"], likelihood.row_weights
    poisson = likelihood.replace(family=count_family("poisson"), terms={"main": main})
    levels = np.average(counts, 1, weights)
    targets = np.log(0.5 * (counts + levels[:, None])) - (0 if main.offset is None else main.offset)
    beta = targets @ _matrices(poisson)["main"] / likelihood.n_rows  # the columns are orthonormal
    beta = _maxima(poisson, counts, beta, 0.05).x
    if "nu" not in likelihood.terms:
        return beta
    means = np.clip(np.exp(_predictors(poisson, beta)["main"]), 0.05, None)
    indices = np.average((counts - means) ** 2 / means, 1, weights)
    start = likelihood.family.core.dispersion_start
    logs = np.array([start(*own, np.inf) for own in zip(indices, levels, strict=True)])
    zero, one = (likelihood.regress("nu", level, weights) for level in (0.0, 1.0))
    return np.hstack([beta, zero + logs[:, None] * (one - zero)])


def _derivatives(likelihood: Likelihood, counts: Array, x: Array) -> tuple[Array, Array, Array]:
    def weighted(values: Array | float) -> Array:
        return np.broadcast_to(values, counts.size).reshape(counts.shape) * likelihood.row_weights

    eta = {
        name: Jet.variable(own.ravel(), name) for name, own in _predictors(likelihood, x).items()
    }
    flat, matrices, slices = counts.ravel(), _matrices(likelihood), likelihood.slices
    rows = likelihood.family.distribution(eta).log_prob(flat, flat)
    gradient = np.hstack([weighted(rows.grad[name]) @ own for name, own in matrices.items()])
    hessian = np.empty((*x.shape, x.shape[1]))
    for a, b in itertools.combinations_with_replacement(matrices, 2):
        products = matrices[a][:, :, None] * matrices[b][:, None, :]
        hessian[:, slices[a], slices[b]] = block = np.tensordot(
            weighted(rows.second(a, b)), products, 1
        )
        hessian[:, slices[b], slices[a]] = block.swapaxes(1, 2)
    return weighted(rows.value).sum(axis=1), gradient, hessian


def _maxima(likelihood: Likelihood, counts: Array, starts: Array, last_step: float) -> _Points:
    """NaN for a response whose steps did not become shorter than `last_step`."""
    count, size = starts.shape
    ends = _Points(*(np.full((count, *[size] * k), np.nan) for k in (1, 0, 2)))
    moving = np.flatnonzero(np.isfinite(starts).all(axis=1))
    x = starts[moving]
    for _ in range(MOST_STEPS):
        if not moving.size:
            break
        value, gradient, hessian = _derivatives(likelihood, counts[moving], x)
        is_peaked = np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
        is_peaked[is_peaked] = np.linalg.eigvalsh(-hessian[is_peaked])[:, 0] > LEAST_CURVATURE
        moving, x, value, gradient, hessian = (
            own[is_peaked] for own in (moving, x, value, gradient, hessian)
        )
        steps = np.linalg.solve(-hessian, gradient[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1, initial=0)
        x, is_done = x + steps / np.maximum(lengths / LONGEST_STEP, 1)[:, None], lengths < last_step
        found = x, value + (gradient * steps).sum(axis=1) / 2, hessian
        for end, own in zip(ends, found, strict=True):
            end[moving[is_done]] = own[is_done]
        moving, x = moving[~is_done], x[~is_done]
    return ends
