"""The maximum of the likelihood with the random effects integrated out."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._likelihood.estimate import Estimate
from .._likelihood.estimators import Estimable, MaximumLikelihood
from .._likelihood.objective import Constraints
from .._likelihood.optimizers import Settings
from .._typing import Array
from .effects import Factor
from .likelihood import MixedLikelihood

MAX_ITERATIONS = 40  # smooth cases need under 20; at a huge nu the rule has corners
FLATTEST_PEAK = 0.2  # a group's curvature, as a share of what the normal density alone gives


class _FlatPeak(Exception):
    """Ends an optimiser's run, with its last parameters."""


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
        try:
            estimate = super().estimate(model, start, _watching(model, settings), constraints)
        except _FlatPeak as stop:
            estimate = super().estimate(model, stop.args[0], Settings(maxiter=0), constraints)
            estimate.details["laplace_fails"] = True
            return dataclasses.replace(estimate, converged=False)
        factor = Factor.of(model._spec.layout)
        signs = factor.signs(estimate.params)
        if constraints is not None:
            matrix, values = constraints
            if not np.allclose(matrix @ (signs * estimate.params), values):
                signs = np.abs(signs)
        return factor.settled(estimate, signs) if estimate.converged else estimate


def _watching(model: Estimable, settings: Settings) -> Settings:
    """Stop where a group's integrand loses its peak: Laplace's approximation soars there."""
    likelihood = model._likelihood()
    is_by_group = isinstance(likelihood, MixedLikelihood) and likelihood.n_quad == 1
    if not (is_by_group and "infl" in likelihood.terms):
        return settings

    def watch(params: Array) -> None:
        assert isinstance(likelihood, MixedLikelihood)
        if settings.callback is not None:
            settings.callback(params)
        if likelihood.least_curvature(params) < FLATTEST_PEAK:
            raise _FlatPeak(params)

    return dataclasses.replace(settings, callback=watch)
