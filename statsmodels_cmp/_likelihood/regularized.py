"""Penalised estimates. The penalty is on the parameters as the user sees them."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._design.columns import constant_column
from .._numeric.linalg import column_lengths
from .._numeric.newton import Outcome
from .._numeric.penalized import maximize_penalized
from .._typing import Array
from .estimate import Estimate, conclude, find_boundaries
from .layout import Layout
from .likelihood import Likelihood
from .objective import Coordinates, Objective
from .search import is_peak, random_rows

PILOT_STEPS = 30


def penalty_weights(layout: Layout, alpha: Any) -> Array:
    """One weight for each parameter. A single number leaves the dispersion and variances alone."""
    alpha = np.asarray(alpha, dtype=float)
    if not np.all((alpha >= 0) & (alpha < np.inf)):
        raise ValueError(f"alpha must be finite and non-negative, not {alpha}")
    if alpha.shape == (layout.size,):
        return alpha
    weights = np.zeros(layout.size)
    if alpha.ndim == 0:
        for slot in layout.slots.values():
            weights[slot.positions] = alpha * (slot.block in ("main", "infl", "mix"))
    elif "main" in layout.slots and alpha.shape == layout.slots["main"].positions.shape:
        weights[layout.slots["main"].positions] = alpha
    else:
        raise ValueError(f"alpha must be one number, or one for each of {layout.names}")
    return weights


def default_start(likelihood: Likelihood, layout: Layout, l1: Array, l2: Array) -> Array:
    """Where the rows are many, the estimate from a sample of them saves passes over all."""
    if (sample := random_rows(likelihood)) is not None:
        share = sample.total_weight / likelihood.total_weight
        l1, l2 = share * l1, share * l2
        start = default_start(sample, layout, l1, l2)
        coordinates, outcome = _maximum(sample, layout, start, l1, l2, PILOT_STEPS)
        if is_peak(outcome):
            return coordinates.params(outcome.point.x)
    return _flat_start(likelihood, layout)


def _flat_start(likelihood: Likelihood, layout: Layout) -> Array:
    """The Poisson distribution at the average rate. It needs no design of full rank."""
    start, (matrix, offset) = np.zeros(layout.size), likelihood.terms["main"]
    column = 0 if matrix is None else constant_column(matrix)
    if column is not None:
        weights = likelihood.row_weights
        exposure = weights.sum() if offset is None else weights @ np.exp(offset)
        level = np.log((weights @ likelihood.lower + 0.5) / exposure)
        start[column] = level / (1 if matrix is None else np.asarray(matrix[:1])[0, column])
    return start


def _scaled(likelihood: Likelihood, layout: Layout, keep: Array) -> Coordinates:
    """Coordinates for the parameters in `keep`, each scaled by the size of its column."""
    sizes = np.ones(layout.size)
    for name, slot in layout.slots.items():
        if (matrix := likelihood.terms[name].matrix) is not None:
            sizes[slot.positions] = column_lengths(matrix) / np.sqrt(len(matrix))
    sizes[sizes == 0] = 1.0
    to_params = np.diag(1 / sizes)[:, keep]
    objective = Objective(likelihood, to_params[layout.expansion])
    return Coordinates(objective, np.zeros(layout.size), to_params, np.diag(sizes)[keep])


def _maximum(
    likelihood: Likelihood, layout: Layout, start: Array, l1: Array, l2: Array, maxiter: int
) -> tuple[Coordinates, Outcome]:
    every = _scaled(likelihood, layout, np.ones(layout.size, dtype=bool))
    units = np.diag(every.to_params)
    return every, maximize_penalized(
        every.objective, every.x(start), l1 * units, l2 * units**2, maxiter
    )


def penalized_estimate(
    likelihood: Likelihood, layout: Layout, start: Array, l1: Array, l2: Array, maxiter: int
) -> Estimate:
    """The covariance is that of the likelihood in the parameters that are not zero."""
    every, outcome = _maximum(likelihood, layout, start, l1, l2, maxiter)
    keep = (outcome.point.x != 0) | (l1 == 0)
    selected = every if keep.all() else _scaled(likelihood, layout, keep)
    outcome.history = [(x[keep], value) for x, value in outcome.history]
    with np.errstate(all="ignore"):
        if selected is not every:
            outcome.point = selected.objective.point(outcome.point.x[keep])
        estimate = conclude(selected, layout, outcome)
        if estimate.flat.size:
            _keep_true_boundaries(estimate, selected, layout, outcome.point.x, (l1 + l2) > 0)
    estimate.converged, estimate.details["trimmed"] = outcome.converged, ~keep
    return estimate


def _keep_true_boundaries(
    estimate: Estimate, coordinates: Coordinates, layout: Layout, x: Array, penalised: Array
) -> None:
    """A direction in which the likelihood is flat leads to infinity only if no penalty is on it."""
    flat = np.linalg.qr(coordinates.from_params @ estimate.flat)[0]
    held = flat[np.abs(coordinates.from_params) @ penalised > 0]
    shares, directions = np.linalg.eigh(held.T @ held)
    flat = flat @ directions[:, shares < 1e-4]
    free = dataclasses.replace(
        estimate, flat=coordinates.to_params @ flat / np.sqrt(coordinates.objective.unit)
    )
    estimate.details["held_by_penalty"] = estimate.unbounded & ~free.unbounded
    estimate.boundaries = find_boundaries(coordinates, layout, x, flat, free.unbounded)
