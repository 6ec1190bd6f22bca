"""Newton's method, safeguarded for ridges, saddles and suprema at infinity."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from .._typing import Array

# The Newton decrement is about twice the distance from the maximum in value, and about that
# distance where the supremum is approached exponentially.
TOLERANCE = 1e-9
MAX_ITERATIONS = 200
FIRST_RADIUS = 3.0  # a step of this size in a predictor does not leap onto a plateau


class Point(NamedTuple):
    x: Array
    value: float
    gradient: Array
    hessian: Array

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value + self.gradient.sum() + self.hessian.sum()))


class Problem(Protocol):
    """A function to maximise, in coordinates where a unit step is a moderate one.

    `stiff` is None, or an orthonormal basis of the directions across a narrow, curved ridge.
    Their steps may be long, and are re-optimised when a step leaves the ridge.
    """

    stiff: Array | None

    def value(self, x: Array) -> float: ...

    def point(self, x: Array) -> Point: ...

    def reach(self, step: Array, limit: float) -> float:
        """The largest change that `step` makes in any row, or any bound of it below `limit`."""


@dataclasses.dataclass
class Outcome:
    point: Point
    converged: bool
    decrement: float
    history: list[Point]

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)


def maximize(
    problem: Problem,
    start: Array,
    maxiter: int = MAX_ITERATIONS,
    tol: float = TOLERANCE,
    callback: Callable[[Array], object] | None = None,
) -> Outcome:
    """Climb from `start`. The outcome has converged only where the decrement is below `tol`."""
    with np.errstate(all="ignore"):
        point = problem.point(start)
        history = [_light(point)]
        if not point.is_finite:
            return Outcome(point, False, np.inf, history)
        radius, polished = FIRST_RADIUS, False
        while True:
            step, decrement, ascent = _direction(problem, point, radius)
            converged = decrement <= tol
            if len(history) > maxiter:
                break
            if not converged:
                better, radius = _line_search(problem, point, step, radius, tol)
                # Rounding in the value can hide the last gains from a line search.
                converged = better is None and decrement <= max(1e-6, _noise(point))
            elif ascent is not None and (better := _escape(problem, point, ascent, tol)):
                pass
            elif decrement > tol * 1e-7 and tol <= TOLERANCE and not polished:
                # One more step squares the error of the estimate.
                polished, better = True, problem.point(point.x + step)
                if not (better.is_finite and better.value >= point.value - _noise(point)):
                    better = None
            else:
                better = None
            if better is None:
                break
            point = better
            history.append(_light(point))
            if callback is not None:
                callback(point.x)
    return Outcome(point, converged, decrement, history)


def _light(point: Point) -> Point:
    return point._replace(hessian=np.empty(0))


def _noise(point: Point) -> float:
    return 1e-13 * (abs(point.value) + 10)


def _direction(problem: Problem, point: Point, radius: float) -> tuple[Array, float, Array | None]:
    """A step uphill, its decrement, and a direction of upward curvature if there is one."""
    if not point.x.size:
        return point.x, 0.0, None
    _, step, failed = lapack.dposv(-point.hessian, point.gradient)
    if not failed and _lengths(problem, step[:, None])[0] <= radius:
        return step, float(point.gradient @ step), None
    # Treat each eigen-direction alone: turn it uphill, and keep it within the radius.
    diagonal = np.abs(np.diag(point.hessian))
    scale = 1 / np.sqrt(np.maximum(diagonal, 1e-6 * min(np.abs(point.hessian).max(), 1) + 1e-200))
    curvatures, vectors = np.linalg.eigh(-point.hessian * scale * scale[:, None])
    vectors *= scale[:, None]
    slopes, longest = point.gradient @ vectors, radius / _lengths(problem, vectors)
    sizes = np.clip(slopes / np.maximum(np.abs(curvatures), 1e-15), -longest, longest)
    ascent = None
    if curvatures[0] < 0:
        ascent = vectors[:, 0] * np.copysign(longest[0] / radius, slopes[0])
    return vectors @ sizes, float(slopes @ sizes), ascent


def _lengths(problem: Problem, steps: Array) -> Array:
    if problem.stiff is not None:
        steps = steps - 0.99 * problem.stiff @ (problem.stiff.T @ steps)
    return np.sqrt((steps * steps).sum(axis=0))


def _line_search(
    problem: Problem, point: Point, step: Array, radius: float, tol: float
) -> tuple[Point | None, float]:
    """A better point along `step`, or None; and the radius for the next step."""
    reach = problem.reach(step, radius)
    if reach > radius:
        step = step * (radius / reach)
    slope, fraction = float(point.gradient @ step), 1.0
    for _ in range(50):
        trial = problem.point(point.x + fraction * step)
        wanted = point.value + 1e-4 * fraction * slope
        if fraction == 1 and slope < 1e3 * _noise(point):
            wanted -= _noise(point)
        if problem.stiff is not None and not trial.value >= wanted + 0.2 * fraction * slope:
            trial = _return_to_ridge(problem, problem.stiff, trial, fraction * slope)
        if trial.value >= wanted and trial.is_finite:
            break
        # The peak of the parabola through both points, within bounds.
        peak = 0.5 * fraction * slope / (point.value + fraction * slope - trial.value)
        fraction *= min(peak, 0.5) if peak > 0.2 else 0.2
        if fraction * slope < 0.01 * _noise(point):
            return None, radius
    else:
        return None, radius
    if fraction < 1:
        return trial, max(FIRST_RADIUS, radius * fraction)
    # A quadratic gains slope / 2. An exponential tail gains 0.63 slope, and has far to go.
    if trial.value - point.value > 0.6 * slope > 1e3 * _noise(point):
        trial = _extend(problem, trial, step, tol)
    return trial, 2 * radius if reach > 0.9 * radius else radius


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
        _, step, failed = lapack.dposv(-stiff.T @ point.hessian @ stiff, gradient)
        if failed or gradient @ step < 0.01 * gain:
            break
        nearer = problem.point(point.x + stiff @ step)
        if not nearer.value > point.value:
            break
        point = nearer
    return point


def _escape(problem: Problem, point: Point, ascent: Array, tol: float) -> Point | None:
    """Leave a saddle, or a plateau that rises too gently for the decrement to notice."""
    for distance in (0.02, 0.2, 1, 2, 4, 8, 16, 32):
        value = problem.value(point.x + distance * ascent)
        if value > point.value + 10 * max(tol, _noise(point)):
            better = problem.point(point.x + distance * ascent)
            return better if better.is_finite else None
        if not value >= point.value - 10 * _noise(point):
            break
    return None
