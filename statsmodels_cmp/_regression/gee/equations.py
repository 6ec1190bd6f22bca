"""The estimating equations, and their solution.

A row's score in a predictor is d r, with r a standardised residual and d the root of the
information. A GEE sums X' d R^-1 r, which is the score with other covariates, R^-1 (d X) / d.
With extra zeros the score already holds the E-step's weights, so the same sum is the
expectation-solution (MES) scheme's. The equation for nu is its plain score.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._design.groups import Groups
from ..._likelihood.likelihood import Likelihood
from ..._likelihood.objective import Objective
from ..._numeric.curvature import curvature_at
from ..._numeric.newton import FIRST_RADIUS, maximize
from ..._probability import ZeroInflated
from ..._probability.base import ONE, ZERO
from ..._typing import Array
from .correlation import WorkingCorrelation


class Equations(NamedTuple):
    """For each group: its estimating function, and minus the Jacobian of that."""

    values: Array
    slopes: Array


class Solution(NamedTuple):
    x: Array
    flat: Array
    equations: Equations
    history: list[Array]
    decrement: float

    @property
    def free(self) -> Array:
        return _complement(self.flat)


def _complement(directions: Array) -> Array:
    return np.linalg.svd(directions)[0][:, directions.shape[1] :]


def _information_roots(likelihood: Likelihood, x: Array) -> dict[str, Array]:
    distribution = likelihood.family.distribution(likelihood.predictors(x, derivatives=True))
    core = distribution.core()  # its score is linear in the count
    rise = core.log_prob(ONE, ONE).grad["main"] - core.log_prob(ZERO, ZERO).grad["main"]
    roots = {"main": rise * np.sqrt(core.moments().var)}
    if isinstance(distribution, ZeroInflated):
        roots["infl"] = np.sqrt(
            -distribution.log_zero.grad["infl"] * distribution.log_count.grad["infl"]
        )
    return {
        name: np.maximum(root, 1e-100) * np.ones(likelihood.n_rows) for name, root in roots.items()
    }


def evaluate(
    likelihood: Likelihood, groups: Groups, correlations: Mapping[str, WorkingCorrelation], x: Array
) -> Equations:
    """Estimate the correlations at x, and then the equations with them."""
    rows, roots = likelihood.rows(x, derivatives=True), _information_roots(likelihood, x)
    matrices = {
        name: np.ones((likelihood.n_rows, 1)) if term.matrix is None else term.matrix
        for name, term in likelihood.terms.items()
    }
    values, slopes, weights = [], [], likelihood.row_weights[:, None]
    for name, matrix in matrices.items():
        if name in correlations:
            root = roots[name][:, None]
            correlations[name].update(rows.grad[name] / roots[name])
            matrix = correlations[name].solve(root * matrix) / root
        matrix = matrix * weights
        values.append(groups.sum(matrix * rows.grad[name][:, None]))
        bends = np.hstack(
            [(other.T * -rows.second(name, key)).T for key, other in matrices.items()]
        )
        slopes += [groups.sum(column[:, None] * bends) for column in matrix.T]
    return Equations(np.hstack(values), np.stack(slopes, axis=1))


def solve(
    objective: Objective,
    groups: Groups,
    correlations: Mapping[str, WorkingCorrelation],
    x: Array,
    held: Array,
    maxiter: int,
) -> Solution:
    """Newton's method from the independence fit, whose flat directions are `held`.

    nu may reach a boundary or leave one, so each round first maximises over it alone.
    """
    likelihood, history = objective.likelihood, [x]
    shapes = (likelihood.slices.get(name, slice(0)) for name in ("nu", "r"))
    of_nu = np.hstack([np.eye(x.size)[:, where] for where in shapes])
    directions, shares, _ = np.linalg.svd(held - of_nu @ (of_nu.T @ held), full_matrices=False)
    held, damping, last = directions[:, shares * np.sqrt(objective.unit) > 0.5], 1.0, np.inf
    held = held / np.sqrt(objective.unit)
    while True:
        alone = dataclasses.replace(objective, basis=of_nu, origin=x - of_nu @ (of_nu.T @ x))
        point = maximize(alone, x @ of_nu).point
        x = alone.coefficients(point.x)
        flat = np.hstack([held, of_nu @ curvature_at(alone, point, likelihood.n_rows).flat])
        equations, free = evaluate(likelihood, groups, correlations, x), _complement(flat)
        total = equations.values.sum(axis=0) @ free
        slope = free.T @ equations.slopes.sum(0) @ free
        if not np.isfinite(slope.sum() + total.sum()):
            return Solution(x, flat, equations, history, np.inf)
        step = np.linalg.lstsq(slope, total, rcond=None)[0]
        decrement = float(np.abs(total * step).sum()) / objective.unit
        if decrement < 1e-14 or len(history) > maxiter or last <= decrement < 1e-10:
            return Solution(x, flat, equations, history, decrement)
        damping = max(damping / 2, 0.1) if decrement > last else min(1.5 * damping, 1)
        last = decrement
        x = x + free @ step * damping * min(1, FIRST_RADIUS / np.linalg.norm(step))
        history.append(x)


def covariances(solution: Solution) -> dict[str, Array]:
    """The model-based covariance, the sandwich, and Mancl and DeRouen's (2001) correction."""
    free = solution.free
    values, slopes = solution.equations.values @ free, free.T @ solution.equations.slopes @ free
    if not np.isfinite(slopes).all():
        return dict.fromkeys(("naive", "robust", "bias_reduced"), np.full((len(free),) * 2, np.nan))
    total = slopes.sum(axis=0)
    inverse = np.linalg.pinv(total)
    plain = values @ inverse.T
    left_out = (np.linalg.pinv(total - slopes, 1e-12) @ values[:, :, None])[:, :, 0]
    found = {
        "naive": (inverse + inverse.T) / 2,
        "robust": plain.T @ plain,
        "bias_reduced": left_out.T @ left_out,
    }
    return {kind: free @ matrix @ free.T for kind, matrix in found.items()}
