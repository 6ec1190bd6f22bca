"""How an estimate is found. Each model has one of these."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np

from .._numeric.multistart import best_of
from .._numeric.newton import Outcome, maximize
from .._numeric.problem import Point
from .._typing import Array
from ..families._base import Family
from .adjustment import Adjustment
from .criterion import Criterion
from .estimate import Estimate, conclude
from .fixed_effects import informative_rows, is_fixed_effect
from .layout import Layout
from .likelihood import Likelihood
from .objective import Constraints, Coordinates, Objective
from .optimizers import Optimizer, Settings
from .restricted import RestrictedObjective, restricted
from .search import MultiStart, Search
from .specification import Specification


class Estimable(Protocol):
    """All that an estimator asks of a model."""

    _criterion: Criterion

    @property
    def _spec(self) -> Specification: ...
    def _likelihood(self) -> Likelihood: ...
    def _coordinates(self, constraints: Constraints | None = None) -> Coordinates: ...


class Estimator(ABC):
    """It works in silence, and in the parameters that the solver moves."""

    name: ClassVar[str]  # the `method` of the results
    maximizes_likelihood: ClassVar[bool] = False  # so that ratios and scores of it are tests
    has_likelihood: ClassVar[bool] = True  # or it assumes only moments, and has no posterior
    can_simulate: ClassVar[bool] = True
    has_many_maxima: ClassVar[bool] = False
    has_own_sandwich: ClassVar[bool] = False  # as its covariance, so it takes no other

    @property
    def can_restrict(self) -> bool:
        """Whether it follows a criterion with `reml`."""
        return False

    def restricted(self, coordinates: Coordinates, estimate: Estimate) -> Coordinates:
        """The coordinates of the restricted likelihood, given an estimate near its maximum."""
        raise NotImplementedError

    @abstractmethod
    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate: ...

    def refit(self, model: Estimable, start: Array) -> Estimate:
        """The estimate on resampled data, given the one on the original data."""
        return self.estimate(model, start, Settings(), None)

    @property
    def of_likelihood(self) -> Estimator:
        """The one that maximises the model's likelihood, with any penalty that the model has."""
        return self if self.has_likelihood else MaximumLikelihood()

    def restarts(self, objective: Objective) -> list[Outcome]:
        """Maxima of another objective of the same model, from the default starts."""
        return []

    def has_comparable_maxima(self, family: Family) -> bool:
        """Whether a parameter means the same at each of the maxima that a search found."""
        return True

    def notes(self) -> list[str]:
        """What the summary says of the estimate."""
        return []

    def advice(self, family: Family) -> str:
        """What to try when a fit does not converge."""
        return family.convergence_advice()


@dataclasses.dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    """With an `adjustment` it goes on, if the model asks, to the restricted maximum."""

    search: Search = dataclasses.field(default_factory=MultiStart)
    adjustment: type[Adjustment] | None = None

    name = "MLE"
    maximizes_likelihood = True

    @property
    def can_restrict(self) -> bool:
        return self.adjustment is not None

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        coordinates = model._coordinates(constraints)
        with np.errstate(all="ignore"):
            estimate, point = self._maximum(model._spec.layout, coordinates, start, settings)
            if model._criterion.reml and np.isfinite(estimate.llf):
                return self._restricted(model, coordinates, estimate, point, settings)
        return estimate

    @staticmethod
    def is_enough(estimate: Estimate, outcome: Outcome, settings: Settings) -> bool:
        """Of a run from the user's start, which can stall, or end on a plateau that looks like a
        boundary."""
        is_trusted = estimate.converged and (settings.trusts_start or not estimate.boundaries)
        return is_trusted or outcome.iterations == settings.maxiter

    def _maximum(
        self, layout: Layout, coordinates: Coordinates, start: Array | None, settings: Settings
    ) -> tuple[Estimate, Point]:
        objective, optimizer = coordinates.objective, self.optimizer(settings, coordinates)
        outcomes = []
        if start is not None:
            outcomes.append(optimizer(objective, coordinates.x(start)))
            estimate = conclude(coordinates, layout, outcomes[0])
            if self.is_enough(estimate, outcomes[0], settings):
                return estimate, outcomes[0].point
        outcomes.insert(0, self.search(objective, optimizer))
        best = best_of(outcomes)
        return conclude(coordinates, layout, best), best.point

    def restricted(self, coordinates: Coordinates, estimate: Estimate) -> Coordinates:
        assert self.adjustment is not None
        with np.errstate(all="ignore"):
            point = coordinates.objective.point(coordinates.x(estimate.params))
            return restricted(coordinates, self.adjustment, point, estimate.flat.size > 0)

    def _restricted(
        self,
        model: Estimable,
        plain: Coordinates,
        first: Estimate,
        point: Point,
        settings: Settings,
    ) -> Estimate:
        assert self.adjustment is not None
        spec, coordinates = (
            model._spec,
            restricted(plain, self.adjustment, point, first.flat.size > 0),
        )
        objective = coordinates.objective
        assert isinstance(objective, RestrictedObjective)
        rows = informative_rows(model._likelihood(), first.params if first.flat.size else None)
        df = objective.residual_df(float(spec.design.frequencies[spec.design.active] @ rows))
        optimizer = dataclasses.replace(settings, method="newton").optimizer_for(coordinates)
        outcome, escaped = optimizer(objective, point.x), (key for key, _ in first.boundaries)
        if not (first.converged and all(is_fixed_effect(spec.family, key) for key in escaped)):
            # Where the likelihood's maximum is at a boundary, no slope leads back from it.
            inside = self.search(plain.objective, lambda o, x: maximize(o, x, 1)).point.x
            near = maximize(objective, inside, tol=1e-3).point
            if not (outcome.converged and near.value < outcome.point.value):
                outcome = best_of([outcome, optimizer(objective, near.x)])
        estimate = conclude(coordinates, spec.layout, outcome)
        if not estimate.converged and outcome.iterations != settings.maxiter:
            thorough = dataclasses.replace(objective, thorough=True)
            coordinates = dataclasses.replace(coordinates, objective=thorough)
            outcome = optimizer(thorough, outcome.point.x)
            estimate = conclude(coordinates, spec.layout, outcome)
        estimate.details["df_resid"] = df
        if not objective.adjustment.has_one_df and estimate.converged:
            slopes = objective.covariance_slopes(coordinates, outcome.point.x, estimate.covariance)
            estimate.details["satterthwaite"] = slopes
        return estimate

    def optimizer(self, settings: Settings, coordinates: Coordinates) -> Optimizer:
        return settings.optimizer_for(coordinates)

    def restarts(self, objective: Objective) -> list[Outcome]:
        return [self.search(objective, maximize)]
