"""How an estimate is found. Each model has one of these."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np

from .._numeric.multistart import best_of
from .._numeric.newton import Outcome, maximize
from .._typing import Array
from ..families._base import Family
from .estimate import Estimate, conclude
from .likelihood import Likelihood
from .objective import Constraints, Coordinates, Objective
from .optimizers import Optimizer, Settings
from .search import MultiStart, Search
from .specification import Specification


class Estimable(Protocol):
    """All that an estimator asks of a model."""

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

    def advice(self, family: Family) -> str:
        """What to try when a fit does not converge."""
        return family.convergence_advice()


@dataclasses.dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    search: Search = dataclasses.field(default_factory=MultiStart)

    name = "MLE"
    maximizes_likelihood = True

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        coordinates, layout = model._coordinates(constraints), model._spec.layout
        objective, optimizer = coordinates.objective, self.optimizer(settings, coordinates)
        outcomes = []
        with np.errstate(all="ignore"):
            if start is not None:
                outcomes.append(optimizer(objective, coordinates.x(start)))
                estimate = conclude(coordinates, layout, outcomes[0])
                # A poor start can stall, or strand the fit on a plateau that looks like a boundary.
                spent = outcomes[0].iterations == settings.maxiter
                if spent or (
                    estimate.converged and (settings.trusts_start or not estimate.boundaries)
                ):
                    return estimate
            outcomes.insert(0, self.search(objective, optimizer))
            return conclude(coordinates, layout, best_of(outcomes))

    def optimizer(self, settings: Settings, coordinates: Coordinates) -> Optimizer:
        return settings.optimizer_for(coordinates)

    def restarts(self, objective: Objective) -> list[Outcome]:
        return [self.search(objective, maximize)]
