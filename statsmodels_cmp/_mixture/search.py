"""The estimator of a mixture, which searches for its maximum after those nested in it."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._likelihood.estimate import Estimate, conclude
from .._likelihood.estimators import Estimable, Estimator
from .._likelihood.layout import Layout
from .._likelihood.maxima import Effort, Found, Solution, choose
from .._likelihood.objective import Constraints, Coordinates, Objective
from .._likelihood.optimizers import Optimizer, Settings
from .._likelihood.starts import Parts
from .._numeric.newton import Outcome
from .._typing import Array

if TYPE_CHECKING:
    from .._base.results.core import FitResults
    from .base import MixtureModel


class Searched(NamedTuple):
    coordinates: Coordinates
    found: Found

    @property
    def coefficients(self) -> Array:
        return self.coordinates.objective.coefficients(self.found.chosen.outcome.point.x)

    @property
    def parts(self) -> Parts:
        return self.coordinates.objective.likelihood.split(self.coefficients)


@dataclasses.dataclass
class Search(Estimator):
    """A nested fit is the very one that the user would get by asking for it with the same seed,
    and its maximum is a start. So a richer model never has a lower likelihood."""

    effort: Effort
    known: dict[Hashable, Searched] = dataclasses.field(default_factory=dict)

    name = "MLE"
    maximizes_likelihood = has_many_maxima = True

    @staticmethod
    @abstractmethod
    def finish(
        objective: Objective, optimizer: Optimizer, start: Array, reorder: bool = True
    ) -> Solution:
        """Optimise to a maximum, put its components in order, and find their faults."""

    @abstractmethod
    def single(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        """The fit with one component."""

    @abstractmethod
    def several(
        self,
        model: MixtureModel[FitResults],
        objective: Objective,
        optimizer: Optimizer,
        settings: Settings,
    ) -> Found:
        """The search with more than one. The `settings` are for the nested fits."""

    def judged(self, objective: Objective, found: Found) -> Found:
        """With any doubts of the chosen maximum that are too costly to settle for every one."""
        return found

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        with np.errstate(all="ignore"):
            if start is None:
                free = self.run(cast("MixtureModel[FitResults]", model), settings)
                if constraints is None:
                    return self._concluded(free, model._spec.layout)
                start = free.coordinates.params(free.found.chosen.outcome.point.x)
            coordinates = model._coordinates(constraints)
            objective, optimizer = coordinates.objective, settings.optimizer_for(coordinates)
            # Constraints name components, so they keep the labels of the start.
            solution = self.finish(objective, optimizer, coordinates.x(start), constraints is None)
            return self._concluded(Searched(coordinates, choose([solution])), model._spec.layout)

    def _concluded(self, searched: Searched, layout: Layout) -> Estimate:
        coordinates, found = searched
        estimate = conclude(coordinates, layout, found.chosen.outcome)
        estimate.details |= self.judged(coordinates.objective, found).details(coordinates)
        return estimate

    def run(self, model: MixtureModel[FitResults], settings: Settings) -> Searched:
        key = model._family, tuple(model._layout.names)
        if key not in self.known:
            coordinates = model._coordinates()
            objective, optimizer = coordinates.objective, settings.optimizer_for(coordinates)
            with np.errstate(all="ignore"):
                if len(model._family) == 1:
                    found = choose([Solution(self.single(objective, optimizer))])
                else:
                    quiet = dataclasses.replace(settings, callback=None)
                    found = self.several(model, objective, optimizer, quiet)
            self.known[key] = Searched(coordinates, found)
        return self.known[key]
