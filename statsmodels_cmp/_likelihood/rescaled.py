"""Holding parameters that have a limited range.

A constraint is linear in the parameters as they are reported, and so is not in the free ones. The
solver therefore moves the parameters that it names as they are, and only the rest on free scales.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from .._numeric.jet import Jet
from .._numeric.multistart import best_of
from .._typing import Array
from .estimate import Estimate, conclude
from .layout import Layout
from .likelihood import Likelihood
from .objective import Constraints, Coordinates, constrain
from .optimizers import Settings
from .parametrisation import FLOOR, Parametrisation
from .scales import mapped, naturals, pulled_back, values_of

START_INSIDE = 1e-4  # nearer to an end than this, the slope that leads away from it is too faint


@dataclasses.dataclass(frozen=True, eq=False)
class Rescaled(Likelihood):
    """The likelihood in `coordinates`, as a function of the `wanted` free parameters in place of
    its `own`. It is NaN outside the parameters' range."""

    coordinates: Coordinates
    own: Parametrisation
    wanted: Parametrisation

    def _own_free(self, coefficients: Array, derivatives: bool) -> list[Jet]:
        free = self.coordinates.params(coefficients)
        natural = mapped(self.wanted.scales, free, derivatives=derivatives)
        return naturals(self.own.scales, natural, FLOOR)

    def value(self, coefficients: Array) -> float:
        free = values_of(self._own_free(coefficients, False))
        if not np.isfinite(free).all():
            return np.nan
        return self.coordinates.objective.likelihood.value(self.coordinates.x(free))

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        jets, coordinates = self._own_free(coefficients, True), self.coordinates
        if not np.isfinite(free := values_of(jets)).all():
            return np.nan, np.full(free.size, np.nan), np.full((free.size, free.size), np.nan)
        value, gradient, hessian = coordinates.objective.likelihood.derivatives(coordinates.x(free))
        back, forth = coordinates.from_params, coordinates.to_params
        gradient, hessian = pulled_back(jets, gradient @ back, back.T @ hessian @ back)
        return value, gradient @ forth, forth.T @ hessian @ forth


def exposing(
    coordinates: Coordinates, own: Parametrisation, positions: Collection[int]
) -> tuple[Coordinates, Parametrisation]:
    """Coordinates in which these parameters are as reported, and the parametrisation of all."""
    if not any(j in scale.changed for scale in own.scales for j in positions):
        return coordinates, own
    rests = (scale.apart_from(positions) for scale in own.scales)
    wanted, objective = Parametrisation([rest for rest in rests if rest]), coordinates.objective
    assert objective.basis is None  # a model with ranges shares no parameter between predictors
    likelihood = objective.likelihood.extended(
        Rescaled, coordinates=coordinates, own=own, wanted=wanted
    )
    return dataclasses.replace(coordinates, objective=objective.on(likelihood)), wanted


def constrained_within_ranges(
    coordinates: Coordinates,
    own: Parametrisation,
    layout: Layout,
    constraints: Constraints,
    starts: Sequence[Array],
    settings: Settings,
) -> Estimate:
    """The highest maximum from these `starts`. They and the estimate are as reported."""
    matrix, values = constraints
    exposed, wanted = exposing(coordinates, own, np.flatnonzero(matrix.any(axis=0)).tolist())
    held = constrain(exposed, matrix, values)
    if callback := settings.callback:
        settings = dataclasses.replace(settings, callback=lambda x: callback(wanted.natural(x)))
    optimizer, inverse = settings.optimizer_for(held), np.linalg.pinv(matrix)
    with np.errstate(all="ignore"):
        points = []
        for start in starts:
            free = wanted.free(start, START_INSIDE)
            # The nearest point for the predictors may be out of range, where the plain one is not.
            moved = held.x(free), held.x(free + inverse @ (values - matrix @ free))
            points += [x for x in moved if np.isfinite(held.objective.value(x))][:1]
        if not points:
            raise ValueError(
                "no start meets the constraints within the parameters' ranges; check that those "
                "allow them and, if they do, pass start_params that meet them"
            )
        best = best_of([optimizer(held.objective, x) for x in points])
        estimate = wanted.natural_estimate(conclude(held, layout, best))
    estimate.details["free"] = own.free(estimate.params, FLOOR)
    return estimate
