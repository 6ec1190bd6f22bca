"""Finding a better point along a step."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .linalg import solve_definite
from .problem import Point, Problem


def line_search(
    problem: Problem, point: Point, step: Array, tol: float
) -> tuple[Point | None, float]:
    """A better point, or None if there is none; and the fraction of the step that was taken."""
    slope = float(point.gradient @ step)
    trial = _trial(problem, point, step)
    gain = trial.value - point.value
    allowance = point.noise if slope < 1e3 * point.noise else 0.0
    if not (gain >= 1e-4 * slope - allowance and trial.is_finite):
        return _shorten(problem, point, step, trial)
    # A quadratic gains slope / 2. An exponential tail gains 0.63 slope, and has far to go.
    if gain > 0.6 * slope > 1e3 * point.noise:
        trial = _extend(problem, trial, step, tol)
    return trial, 1.0


def _trial(problem: Problem, point: Point, step: Array) -> Point:
    trial, slope = problem.point(point.x + step), float(point.gradient @ step)
    if problem.curved and problem.stiff is not None and not trial.value > point.value + 0.2 * slope:
        return _return_to_ridge(problem, problem.stiff, trial, slope)
    return trial


def _shorten(problem: Problem, point: Point, step: Array, far: Point) -> tuple[Point | None, float]:
    """Close in on the peak between the two ends of the step.

    The tangents at the ends of the bracket meet exactly at a kink, such as the likelihood has
    at whole-number means when nu is huge. Only there does the Hessian reveal the kink.
    """
    slope = float(point.gradient @ step)
    near, low, high, last_width = point, 0.0, 1.0, np.inf
    best, best_fraction, sketches = None, 0.0, problem.expensive_hessian and not problem.curved
    for _ in range(60):
        width, rise, fall = high - low, near.gradient @ step, far.gradient @ step
        if width * slope < 0.01 * point.noise:
            break
        meeting = (far.value - near.value - fall * width) / ((rise - fall) * width)
        if problem.curved or not (
            0 < meeting < 1 and width < 0.55 * last_width and fall > -1e3 * rise
        ):
            meeting = 0.25 if best is None else 0.5
        fraction, last_width = low + meeting * width, width
        if sketches:
            x = point.x + fraction * step
            trial = Point(x, *problem.gradient(x), point.hessian)
        else:
            trial = _trial(problem, point, fraction * step)
        improves = trial.is_finite and trial.value >= point.value + 1e-4 * fraction * slope
        if improves and (best is None or trial.value >= best.value):
            best, best_fraction = trial, fraction
            if problem.curved or abs(trial.gradient @ step) < 0.7 * slope:
                break
        if improves and trial.gradient @ step > 0:
            near, low = trial, fraction
        else:
            far, high = trial, fraction
    if sketches and best is not None and not (best := problem.point(best.x)).is_finite:
        return None, 0.0
    return best, best_fraction


def _extend(problem: Problem, point: Point, step: Array, tol: float) -> Point:
    x, value = point.x, point.value
    for multiple in (1, 2, 4):
        further = problem.value(x + multiple * step)
        if not further > value + 0.1 * tol:
            break
        x, value = x + multiple * step, further
    if x is point.x:
        return point
    extended = problem.point(x)
    return extended if extended.is_finite else point


def _return_to_ridge(problem: Problem, stiff: Array, point: Point, gain: float) -> Point:
    for _ in range(6):
        if not point.is_finite:
            break
        gradient = point.gradient @ stiff
        step, failed = solve_definite(-stiff.T @ point.hessian @ stiff, gradient)
        if failed or gradient @ step < 0.01 * gain:
            break
        nearer = problem.point(point.x + stiff @ step)
        if not nearer.value > point.value:
            break
        point = nearer
    return point


def escape(problem: Problem, point: Point, ascent: Array, tol: float) -> Point | None:
    """Leave a saddle, or a plateau that rises too gently for the decrement to notice."""
    for distance in (0.02, 0.2, 1, 2, 4, 8, 16, 32):
        value = problem.value(point.x + distance * ascent)
        if value > point.value + 10 * max(tol, point.noise):
            better = problem.point(point.x + distance * ascent)
            return better if better.is_finite else None
        if not value >= point.value - 10 * point.noise:
            break
    return None
