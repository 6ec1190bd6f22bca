"""Newton's method, safeguarded for ridges, saddles and suprema at infinity."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .linalg import solve_definite
from .line_search import escape, line_search
from .problem import InUnits, Point, Problem

# The Newton decrement is about twice the distance from the maximum in value, and about that
# distance where the supremum is approached exponentially.
TOLERANCE = 1e-9
ROUGH_TOLERANCE = 1e-6  # where rounding hides any further gain from a line search
# At the end of so short a last step the known quadratic serves, and the Hessian errs by as little.
# The second is for a curvature of MANY_ROWS, where another evaluation is slow.
NEGLIGIBLE_STEP, SHORT_STEP, MANY_ROWS = 1e-10, 1e-7, 1e5
MAX_ITERATIONS = 200
MOST_CRAWLS = 5  # successive tiny steps, as at a corner where no decrement falls
FIRST_RADIUS = 3.0  # a step of this size in a predictor does not leap onto a plateau


@dataclasses.dataclass
class Outcome:
    point: Point
    converged: bool
    decrement: float
    history: list[tuple[Array, float]]
    unit: float = 1.0  # the problem's

    def times(self, unit: float) -> Outcome:
        """Of a problem with this unit, from the outcome of the same problem `InUnits`."""
        history = [(x, unit * value) for x, value in self.history]
        return Outcome(self.point.times(unit), self.converged, self.decrement, history, unit)

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


class Direction(NamedTuple):
    step: Array
    decrement: float
    ascent: Array | None  # a direction of upward curvature


def maximize(
    problem: Problem,
    start: Array,
    maxiter: int = MAX_ITERATIONS,
    tol: float = TOLERANCE,
    callback: Callable[[Array], object] | None = None,
) -> Outcome:
    """Optimise from `start`. The outcome has converged only where the decrement is small."""
    if problem.unit != 1:
        return maximize(InUnits(problem), start, maxiter, tol, callback).times(problem.unit)
    with np.errstate(all="ignore"):
        point = problem.point(start)
        history = [(point.x, point.value)]
        if not point.is_finite:
            return Outcome(point, False, np.inf, history)
        radius, fraction, polished, crawls = FIRST_RADIUS, 1.0, False, 0
        while True:
            step, decrement, ascent = _direction(problem, point, radius)
            converged, better = decrement <= tol, None
            if len(history) > maxiter or crawls == MOST_CRAWLS:
                break
            if not converged:
                # After a short step, find the ridge again before letting it narrow.
                if fraction < 0.3 and problem.stiff is not None and not problem.curved:
                    across = _direction(problem, point, radius, problem.stiff)
                    if across.decrement > 0.1 * decrement:
                        better, fraction, radius = _advance(
                            problem, point, across.step, radius, tol
                        )
                if better is None:
                    better, fraction, radius = _advance(problem, point, step, radius, tol)
                converged = better is None and decrement <= max(ROUGH_TOLERANCE, point.noise)
            elif ascent is not None:
                better = escape(problem, point, ascent, tol)
            elif decrement > tol * 1e-7 and tol <= TOLERANCE and not polished:
                polished, better = True, _polish(problem, point, step)
            if better is None:
                break
            crawls = (crawls + 1) * (fraction < 1e-3 and better.value < point.value + 1e-7)
            point = better
            history.append((point.x, point.value))
            if callback is not None:
                callback(point.x)
    return Outcome(point, converged, decrement, history)


def _polish(problem: Problem, point: Point, step: Array) -> Point | None:
    """One more step, which squares the error of the estimate."""
    is_large = -point.hessian.diagonal().mean() > MANY_ROWS
    if np.abs(step).max() < (SHORT_STEP if is_large else NEGLIGIBLE_STEP):
        value, gradient = (
            point.value + point.gradient @ step / 2,
            point.gradient + point.hessian @ step,
        )
        return Point(point.x + step, float(value), gradient, point.hessian)
    better = problem.point(point.x + step)
    return better if better.is_finite and better.value >= point.value - point.noise else None


def _advance(
    problem: Problem, point: Point, step: Array, radius: float, tol: float
) -> tuple[Point | None, float, float]:
    """The next point, the fraction of the step that led there, and the next radius."""
    reach = problem.reach(step, radius)
    better, fraction = line_search(problem, point, step * min(1, radius / (reach or 1e-300)), tol)
    if fraction < 1:
        return better, fraction, max(FIRST_RADIUS, radius * fraction)
    held_back = max(reach, _lengths(problem, step[:, None])[0]) > 0.9 * radius
    return better, fraction, 2 * radius if held_back else radius


def _direction(
    problem: Problem, point: Point, radius: float, within: Array | None = None
) -> Direction:
    """A step uphill, confined to the columns of `within` if it is given."""
    gradient, information = point.gradient, -point.hessian
    if within is not None:
        gradient, information = gradient @ within, within.T @ information @ within
    if not gradient.size:
        return Direction(point.x, 0.0, None)
    step, failed = solve_definite(information, gradient)
    step = step if within is None else within @ step
    if not failed and _lengths(problem, step[:, None])[0] <= radius:
        return Direction(step, float(point.gradient @ step), None)
    # Treat each eigen-direction alone: turn it uphill, and keep it within the radius.
    floor = 1e-6 * min(np.abs(information).max(), 1) + 1e-200
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(information)), floor))
    curvatures, vectors = np.linalg.eigh(information * scale * scale[:, None])
    vectors = scale[:, None] * vectors if within is None else (within * scale) @ vectors
    slopes, longest = point.gradient @ vectors, radius / _lengths(problem, vectors)
    sizes = np.clip(slopes / np.maximum(np.abs(curvatures), 1e-15), -longest, longest)
    sizes[slopes * sizes < 1e-5 * TOLERANCE] = 0.0  # or it would drift to infinity for nothing
    ascent = vectors[:, 0] * np.copysign(longest[0] / radius, slopes[0])
    return Direction(vectors @ sizes, float(slopes @ sizes), ascent if curvatures[0] < 0 else None)


def _lengths(problem: Problem, steps: Array) -> Array:
    if problem.curved and problem.stiff is not None:
        steps = steps - 0.99 * problem.stiff @ (problem.stiff.T @ steps)
    return np.sqrt((steps * steps).sum(axis=0))
