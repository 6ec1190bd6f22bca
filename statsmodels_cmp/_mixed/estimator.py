"""The maximum of the likelihood with the random effects integrated out."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np

from .._likelihood.estimate import Estimate
from .._likelihood.estimators import Estimable, MaximumLikelihood
from .._likelihood.likelihood import Likelihood
from .._likelihood.objective import Constraints
from .._likelihood.optimizers import Settings
from .._typing import Array
from .effects import Factor
from .integrated import IntegratedLikelihood

MAX_ITERATIONS = 40  # smooth cases need under 20; at a huge nu the rule has corners


class Breakdown(Exception):
    """Ends an optimiser's run, with its last parameters and the number of its steps."""


def watching(
    likelihood: Likelihood, callback: Callable[[Array], object] | None = None
) -> Callable[[Array], None]:
    """A callback that also stops a run where the approximation breaks down."""
    assert isinstance(likelihood, IntegratedLikelihood)
    steps = itertools.count(1)

    def watch(coefficients: Array) -> None:
        if callback is not None:
            callback(coefficients)
        if likelihood.breaks_down(coefficients, n_steps := next(steps)):
            raise Breakdown(coefficients, n_steps)

    return watch


class MarginalLikelihood(MaximumLikelihood):
    """The effects' factor gets a positive diagonal, and a variance that vanishes is exactly 0."""

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        if settings.maxiter is None:
            settings = dataclasses.replace(settings, maxiter=MAX_ITERATIONS)
        callback = watching(model._likelihood(), settings.callback)
        try:
            watched = dataclasses.replace(settings, callback=callback)
            estimate = super().estimate(model, start, watched, constraints)
        except Breakdown as stop:
            estimate = super().estimate(model, stop.args[0], Settings(maxiter=0), constraints)
            estimate.details |= {"laplace_fails": True, "iterations": stop.args[1]}
            estimate = dataclasses.replace(estimate, converged=False)
        factor = Factor.of(model._spec.layout)
        signs = factor.signs(estimate.params)
        if constraints is not None:
            matrix, values = constraints
            if not np.allclose(matrix @ (signs * estimate.params), values):
                signs = np.abs(signs)
        return factor.settled(estimate, signs)
