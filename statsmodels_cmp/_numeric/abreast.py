"""Damped Newton runs from many starts, which take their steps abreast.

On few rows an evaluation costs little beside the calls that make it, and here all runs share those.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from .newton import FIRST_RADIUS, Outcome
from .problem import Point

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 3e-2, 1e-6, 1e6
SLIGHT_DAMPING, EASE, RAISE = 1e-2, 0.25, 4.0


class Points(NamedTuple):
    """Each has a first axis of runs. `scale` is a positive stand-in for the information's
    diagonal."""

    x: Array
    value: Array
    gradient: Array
    hessian: Array
    scale: Array

    @property
    def is_finite(self) -> Array:
        return np.isfinite(self.value + self.gradient.sum(axis=1) + self.hessian.sum(axis=(1, 2)))


class Runs:
    """Levenberg and Marquardt's method. A run is `moving` until its decrement is below `tol`."""

    def __init__(self, evaluate: Callable[[Array], Points], starts: Array, tol: float) -> None:
        self.evaluate, self.tol, self.points = evaluate, tol, evaluate(starts)
        self.moving, self.steps = self.points.is_finite, np.zeros_like(starts)
        self.is_retrying = np.zeros(len(starts), dtype=bool)
        self.damping = np.full(len(starts), FIRST_DAMPING)
        self.decrement = np.full(len(starts), np.inf)

    def advance(self, n_steps: int) -> None:
        for _ in range(n_steps):
            self._step()

    def outcome(self, run: int) -> Outcome:
        x, value, gradient, hessian, _ = (own[run].copy() for own in self.points)
        point, decrement = Point(x, float(value), gradient, hessian), float(self.decrement[run])
        return Outcome(point, decrement <= self.tol, decrement, [(x, point.value)])

    def _step(self) -> None:
        fresh = np.flatnonzero(self.moving & ~self.is_retrying)
        for run in fresh.tolist():
            self.steps[run] = self._damped_step(run)
        slopes = (self.steps * self.points.gradient).sum(axis=1)
        # Damping shortens a step, so its slope understates what is left to gain.
        self.decrement[fresh] = (slopes * np.maximum(self.damping / SLIGHT_DAMPING, 1))[fresh]
        self.moving &= (self.decrement > self.tol) & (slopes > 1e-4 * self.tol)
        if (runs := np.flatnonzero(self.moving)).size:
            self._try(runs, slopes[runs])

    def _try(self, runs: Array, slopes: Array) -> None:
        steps = self.steps[runs]
        trial = self.evaluate(self.points.x[runs] + steps)
        gains, falls = trial.value - self.points.value[runs], (steps * trial.gradient).sum(axis=1)
        is_better = trial.is_finite & (gains > 0)
        for old, new in zip(self.points, trial, strict=True):
            old[runs[is_better]] = new[is_better]
        factors = np.where(self.is_retrying[runs], 1.0, np.where(gains > 0.3 * slopes, EASE, 1.5))
        factors[~is_better] = RAISE
        self.damping[runs] = np.maximum(factors * self.damping[runs], LEAST_DAMPING)
        # A failed step is cut to where its two tangents meet, which at a kink is the kink itself.
        meeting = (gains - falls) / (slopes - falls)
        is_sound = (meeting > 0) & (meeting < 0.95) & (falls > -1e3 * slopes)
        self.steps[runs] *= np.where(is_sound & ~self.is_retrying[runs], meeting, 0.25)[:, None]
        self.is_retrying[runs] = ~is_better

    def _damped_step(self, run: int) -> Array:
        """With as much more damping as makes the information positive."""
        points, diagonal = self.points, slice(None, None, self.points.x.shape[1] + 1)
        while self.damping[run] < MOST_DAMPING:
            information = -points.hessian[run]
            information.flat[diagonal] += self.damping[run] * points.scale[run]
            _, step, failed = lapack.dposv(information, points.gradient[run])
            if not failed and step @ step < 4 * FIRST_RADIUS**2:
                return step
            self.damping[run] = 4 * self.damping[run] + 1e-4
        return np.zeros(points.x.shape[1])
