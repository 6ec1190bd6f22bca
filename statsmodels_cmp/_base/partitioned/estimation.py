"""Maximising a likelihood whose rows are on the workers."""

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._design.partitioned.partitions import joined
from ..._likelihood.criterion import LIKELIHOOD
from ..._likelihood.estimate import Estimate
from ..._likelihood.estimators import MaximumLikelihood
from ..._likelihood.likelihood import Likelihood, unit_for
from ..._likelihood.objective import Constraints, Coordinates, Objective
from ..._likelihood.optimizers import Optimizer, Settings
from ..._likelihood.search import MultiStart, is_peak
from ..._numeric.newton import Outcome, maximize
from ..._typing import Array
from .rows import PartitionedRows, Recipe

if TYPE_CHECKING:
    from ..models.count import CountModel

PILOT_ROWS, MOST_PILOT_ROWS = 20_000, 500_000


def _derivatives(coefficients: Array, model: CountModel[Any]) -> tuple[float, Array, Array]:
    return model._coordinates().objective.likelihood.derivatives(coefficients)


def _value(coefficients: Array, model: CountModel[Any]) -> tuple[float]:
    return (model._coordinates().objective.likelihood.value(coefficients),)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class PartitionedLikelihood(Likelihood):
    """Its sums are over all the rows. Its own terms are the examples', which tell the solver how
    far a step moves a row, and to which side a boundary lies."""

    source: PartitionedRows

    @property
    def n_rows(self) -> int:
        return self.source.census.n_active

    @property
    def total_weight(self) -> float:
        return self.source.census.weight

    @property
    def unit(self) -> float:
        return unit_for(self.total_weight / self.n_rows)

    def value(self, coefficients: Array) -> float:
        return self.source.sum(functools.partial(_value, coefficients))[0]

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = self.source.sum(functools.partial(_derivatives, coefficients))
        return value, gradient, hessian


class Estimation:
    """What an estimator needs of a model, for rows in partitions."""

    _criterion = LIKELIHOOD

    def __init__(self, rows: PartitionedRows) -> None:
        self.rows, self._spec = rows, rows.recipe.model._spec
        design = rows.recipe.reader.design(rows.examples)
        design.vectors.pop("freq_weights", None)  # an example counts, whatever its weight
        design.vectors.pop("var_weights", None)
        self.of_examples = rows.recipe.model_of(dataclasses.replace(design))
        own = self.of_examples._coordinates()
        likelihood = own.objective.likelihood.extended(PartitionedLikelihood, source=rows)
        self.coordinates = dataclasses.replace(own, objective=own.objective.on(likelihood))

    def _likelihood(self) -> Likelihood:
        return self.coordinates.objective.likelihood

    def _coordinates(self, constraints: Constraints | None = None) -> Coordinates:
        return self.coordinates

    def estimate(self, start: Array | None, settings: Settings) -> Estimate:
        return MaximumLikelihood(self._search).estimate(self, start, settings, None)

    def _search(self, objective: Objective, optimizer: Optimizer) -> Outcome:
        """One worker fits a sample, with all the starts that the model would try in memory."""
        rows, n_rows = self.rows, self.rows.census.n_active
        size = PILOT_ROWS + 50 * objective.likelihood.size + min(n_rows // 50, MOST_PILOT_ROWS)
        examples = None if size >= n_rows else rows.examples
        sample = functools.partial(_sample, size / n_rows)
        start = rows.partitions.reduce(sample, functools.partial(_start, rows.recipe, examples))
        return optimizer(objective, start)


def _sample(share: float, rows: pd.DataFrame, number: int) -> pd.DataFrame:
    return rows[np.random.default_rng(number).random(len(rows)) < share]


def _start(recipe: Recipe, examples: pd.DataFrame | None, samples: list[pd.DataFrame]) -> Array:
    """Without `examples` the samples are all the rows. Otherwise a boundary that they reach may be
    theirs alone, so a weak penalty keeps the start inside."""
    rows = joined(samples if examples is None else [*samples, examples]).reset_index(drop=True)
    model = recipe.model_of(recipe.reader.design(rows))
    objective, estimator = model._coordinates().objective, model._estimator
    assert isinstance(estimator, MaximumLikelihood) and isinstance(estimator.search, MultiStart)
    end = estimator.search(objective, maximize)
    if examples is None or is_peak(end):
        return end.point.x
    centre = objective.nearest(estimator.search.starts(objective.likelihood)[0])
    pull = 0.1 * np.sqrt(objective.unit) * np.eye(centre.size)
    return maximize(
        dataclasses.replace(objective, penalty=(pull, pull @ centre)), end.point.x
    ).point.x
