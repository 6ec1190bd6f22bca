"""Proximal Newton's method, for a smooth function less L1 and L2 penalties."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._typing import Array
from .newton import FIRST_RADIUS, ROUGH_TOLERANCE, TOLERANCE, Outcome
from .problem import InUnits, Point, Problem


def maximize_penalized(
    problem: Problem, start: Array, l1: Array, l2: Array, maxiter: int
) -> Outcome:
    """Maximise value(x) - l1 @ |x| - l2 @ x^2 / 2. Coordinates that belong at zero are exact."""
    if (unit := problem.unit) != 1:
        return maximize_penalized(InUnits(problem), start, l1 / unit, l2 / unit, maxiter).times(
            unit
        )

    def penalty(x: Array) -> float:
        return float(l1 @ np.abs(x) + 0.5 * l2 @ x**2)

    with np.errstate(all="ignore"):
        point, gain, stalled = problem.point(start), np.inf, False
        history = [(point.x, point.value)]
        while point.is_finite and len(history) <= maxiter and gain > 1e-3 * TOLERANCE:
            step, before = _proximal_step(point, l1, l2), gain
            gain = float(point.gradient @ step) - penalty(point.x + step) + penalty(point.x)
            if before / 2 < gain <= TOLERANCE:  # only rounding is left
                break
            fraction = min(1, FIRST_RADIUS / (problem.reach(step, FIRST_RADIUS) or 1e-300))
            level = point.value - penalty(point.x) - point.noise
            for halvings in range(40):
                x = point.x + fraction * step
                # The first trial is nearly always kept, so its derivatives come with it.
                trial = None if halvings else problem.point(x)
                value = problem.value(x) if trial is None else trial.value
                if value - penalty(x) >= level + 1e-4 * fraction * gain:
                    break
                fraction /= 2
            else:
                stalled = True
                break
            point = problem.point(x) if trial is None else trial
            history.append((point.x, point.value))
    return Outcome(point, gain <= (ROUGH_TOLERANCE if stalled else TOLERANCE), gain, history)


def _proximal_step(point: Point, l1: Array, l2: Array) -> Array:
    """The step to the maximum of the penalised quadratic model.

    Its dual is least squares in a box, which an active-set method solves exactly however the
    columns are correlated.
    """
    information = np.diag(l2) - point.hessian
    gradient = point.gradient - l2 * point.x
    scale = 1 / np.sqrt(np.abs(np.diag(information)) + 1e-12)
    curvatures, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    curvatures = np.maximum(np.abs(curvatures), 1e-10)
    whiten = (vectors * scale[:, None]).T / np.sqrt(curvatures)[:, None]
    target = whiten @ gradient + np.sqrt(curvatures) * (vectors.T @ (point.x / scale))
    pull, at = np.zeros(l1.size), np.flatnonzero(l1)
    if not at.size:
        return whiten.T @ (whiten @ gradient)
    dual = optimize.lsq_linear(
        whiten[:, at], target, (-l1[at], l1[at]), "bvls", tol=1e-14, max_iter=20 * at.size + 20
    )
    pull[at] = dual.x
    # With the zeros known, solve for the rest alone: fewer columns are better conditioned.
    free = np.ones(l1.size, dtype=bool)
    free[at[dual.active_mask == 0]] = False
    step = np.where(free, 0.0, -point.x / scale)
    model = (vectors * curvatures) @ vectors.T
    slope = scale * (gradient - pull) - model @ step
    step[free] = np.linalg.solve(model[np.ix_(free, free)], slope[free])
    return np.where(free, scale * step, -point.x)
