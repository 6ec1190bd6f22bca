"""What the models of a series share."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.models.data import Model
from .._base.models.formulas import caller_scope, formula_input
from .._base.models.scaled import ScaledModel
from .._design.columns import Rule
from .._design.design import Design
from .._design.validation import missing_value_error
from .._inference.delta import STEP
from .._likelihood import starts
from .._likelihood.estimate import Estimate
from .._likelihood.estimators import MaximumLikelihood
from .._likelihood.likelihood import Likelihood
from .._likelihood.objective import Coordinates
from .._likelihood.search import MultiStart
from .._numeric.jet import Jet, take_rows
from .._probability import Distribution
from .._probability.table import Pmf
from .._typing import Array, Rows
from ._likelihood import SeriesLikelihood
from ._order import check_order
from ._results import SeriesResults, SeriesResultsWrapper

State = dict[str, Any]  # all that the future needs of the past, as plain data
Ahead = Mapping[str, Array]  # the predictors of the times to come

PILOT_RUNS, PILOT_RUN = 8, 500


def jets_at(eta: Ahead, times: Rows) -> dict[str, Jet]:
    return {name: Jet(take_rows(values, times)) for name, values in eta.items()}


def differenced_scores(coordinates: Coordinates, free: Array) -> Array:
    """By five-point differences, in the solver's well-scaled coordinates."""
    rows, x = coordinates.objective.likelihood.rows, coordinates.x(free)

    def rise(step: Array) -> Array:
        return rows(x + step).value - rows(x - step).value

    with np.errstate(all="ignore"):
        slopes = [8 * rise(step) - rise(2 * step) for step in 0.1 * STEP * np.eye(x.size)]
    return np.transpose(slopes) / (1.2 * STEP) @ coordinates.from_params


def stationarity_caveats(persistence: float, length: int) -> list[str]:
    if 1 - persistence > np.clip(8 / length, 1e-3, 0.05):
        return []
    return [
        f"the fit is at the edge of stationarity (its persistence is {persistence:.4f}), so the "
        "standard errors and long forecasts are unreliable; model any trend."
    ]


def spread_runs(likelihood: Likelihood) -> Likelihood | None:
    """Runs from all along a long series, which show the maximum that is worth finishing."""
    assert isinstance(likelihood, SeriesLikelihood)
    if likelihood.n_rows < 3 * PILOT_RUNS * PILOT_RUN:
        return None
    firsts = np.linspace(0, likelihood.n_rows - PILOT_RUN, PILOT_RUNS).astype(int)
    return likelihood.take(likelihood.panel.order[firsts[:, None] + np.arange(PILOT_RUN)].ravel())


class SeriesModel(ScaledModel[SeriesResults]):
    """A model gives its likelihood, its starts, and its distributions one step and many steps
    ahead."""

    _response = "series"
    _has_separable_rows = False
    _title = "Results"
    _results_class = SeriesResults
    _wrapper_class = SeriesResultsWrapper
    _likelihood_class: Any
    _steps_over_gaps = True
    _has_exact_means = False
    _largest: float = np.inf  # the limit on a count
    _burn_in = 0  # the steps from `_opening` to the stationary distribution

    groups = property(ScaledModel._group_of_each_row, doc="Each row's series, or None.")

    def _starts(self, likelihood: Any, rough: starts.Parts) -> list[starts.Parts]:
        """From the `rough` fit of the log mean and log nu that ignores the order of the rows."""
        raise NotImplementedError

    def _step_distribution(self, free: Array) -> Distribution:
        """Each row's distribution, given the rows before it."""
        raise NotImplementedError

    def _endings(self, free: Array) -> list[State]:
        """The state after each series."""
        raise NotImplementedError

    def _opening(self, eta: Ahead) -> State:
        """The state before a new series."""
        raise NotImplementedError

    def _pmfs(self, eta: Ahead, state: State, steps: int, n_sim: int, rng: Any) -> Iterator[Pmf]:
        raise NotImplementedError

    def _paths(self, eta: Ahead, state: State, shape: tuple[int, int], rng: Any) -> Array:
        """Draws, as paths by times."""
        raise NotImplementedError

    def _exact_means(self, eta: Ahead, state: State, steps: int) -> Array | None:
        """The forecast means, if they need no pmf."""
        return None

    def _persistence(self, params: Array) -> float:
        """How much of a shock is left after one step; 1 is the edge of stationarity."""
        return 0.0

    def _notes(self) -> list[str]:
        return self._family.core.dispersion_notes()

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        **kwargs: Any,
    ) -> Model:
        """Create the model from a formula and a frame, whose rows are successive times.

        The arguments are those of `MCMP1Regression.from_formula`. No row is ever dropped.
        """
        if kwargs.pop("missing", "raise") not in ("none", "raise"):
            raise ValueError("a series cannot drop rows, which would join times that are apart")
        scope = caller_scope(kwargs.pop("eval_env", None))
        return cls(formula_input(formula, data, subset, drop_cols, scope, kwargs), **kwargs)

    def _check_design(self) -> None:
        design, likelihood = self._design, self._likelihood()
        name, absent = f"the response {design.endog_name!r}", np.isnan(design.endog)
        if absent.any() and not self._steps_over_gaps:
            raise missing_value_error(name, design, absent)
        frame = getattr(self.data, "frame", None)
        check_order(design.index, frame, likelihood.panel.series(), self._steps_over_gaps)
        limit = Rule(f"at most {self._largest}, this model's limit", lambda y: y > self._largest)
        limit.check(design.endog, name, design.row_labels)
        if (used := int(likelihood.scored.sum())) <= self.nparams:
            raise ValueError(
                f"the series is too short for this order: {used} usable counts for "
                f"{self.nparams} parameters"
            )
        if np.ptp(design.endog[~absent]) == 0:
            raise ValueError(f"{name} is constant, so it has no spread or dependence to fit")

    def _likelihood(self, design: Design | None = None) -> Any:
        return super()._likelihood(design)

    def _likelihood_of(self, design: Design) -> SeriesLikelihood:
        groups = design.vectors.get("groups", np.zeros(design.n_rows))
        return super()._likelihood_of(design).extended(self._likelihood_class, groups=groups)

    def _free_scores(self, free: Array) -> Array:
        return differenced_scores(self._coordinates(), free)

    def _rough_fit(self, likelihood: SeriesLikelihood) -> starts.Parts:
        terms = {name: likelihood.terms[name] for name in self._family.core.predictors}
        plain = Likelihood(self._family.core, terms, likelihood.lower, likelihood.lower, None)
        plain = plain.take(~np.isnan(plain.lower)).tabulated()
        return starts.rough_fit(plain, plain.row_weights, largest_nu=20)

    def _first_points(self, likelihood: Likelihood) -> list[Array]:
        assert isinstance(likelihood, SeriesLikelihood)
        guesses = self._starts(likelihood, self._rough_fit(likelihood))
        return [likelihood.join(starts.in_own_form(likelihood, parts)) for parts in guesses]

    @property
    def _estimator(self) -> MaximumLikelihood:
        search = MultiStart(
            self._first_points, spread_runs, pilot_needs_peak=False, most_finished=3
        )
        return MaximumLikelihood(search)

    def _reviewed(self, estimate: Estimate, attributes: dict[str, Any]) -> dict[str, Any]:
        used = int(self._likelihood().scored.sum())
        return attributes | {"nobs": used, "wnobs": used}

    def _caveats(self, estimate: Estimate) -> list[str]:
        left = self._persistence(estimate.params) if np.isfinite(estimate.params).all() else 0.0
        return stationarity_caveats(left, self.nobs)

    def _ahead(self, design: Design, free: Array) -> Ahead:
        self._spec.require_blocks(design, "this")
        eta = self._layout.predictors(design, free)
        if any(np.isnan(values).any() for values in eta.values()):
            raise ValueError("a covariate, offset or exposure is missing at one of the new times")
        return {name: v[:1] if np.all(v == v[0]) else v for name, v in eta.items()}

    def _replicate(self, params: Array, rng: np.random.Generator) -> Array:
        """Each is drawn given the counts that were seen before it."""
        rows = np.flatnonzero(self._likelihood().scored)
        with np.errstate(all="ignore"):
            return self._step_distribution(self._free(params)).take(rows).draw(rows.size, rng)

    def _extended(self, more: Design, frame: pd.DataFrame | None) -> Any:
        """The model of the same series with later rows. The `frame` has all of them."""
        design, size = self._design, self._design.n_rows + more.n_rows
        blocks = {
            key: block
            if block.matrix is None
            else dataclasses.replace(
                block, matrix=np.vstack([block.matrix, more.blocks[key].dense(more.n_rows)])
            )
            for key, block in design.blocks.items()
        }
        if lacking := [key for key in design.vectors if key not in more.vectors]:
            raise ValueError(f"append needs {lacking[0]} for the new rows as well")
        vectors = {key: np.append(design.vectors[key], more.vectors[key]) for key in design.vectors}
        index = None if design.index is None else design.index.append(more.index)
        longer = dataclasses.replace(
            design, n_rows=size, blocks=blocks, vectors=vectors, index=index
        )
        longer.group_labels = more.group_labels
        model = self._sibling(longer)
        model._check_design()
        model.data.frame = frame
        return model
