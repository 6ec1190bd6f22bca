"""What the models of counts over time share."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.models.constrained import fit_constrained
from .._base.models.data import Model
from .._base.models.formulas import caller_scope, formula_input
from .._base.models.likelihood import Results
from .._base.models.scaled import ScaledModel
from .._design import columns
from .._design.design import Design
from .._design.new_rows import with_counts
from .._design.validation import missing_value_error
from .._inference.delta import STEP
from .._likelihood import starts
from .._likelihood.estimate import Estimate
from .._likelihood.estimators import Estimator, MaximumLikelihood
from .._likelihood.likelihood import Likelihood
from .._likelihood.objective import Coordinates
from .._likelihood.search import MultiStart
from .._numeric.jet import take_rows
from .._probability import Distribution
from .._probability.table import Pmf
from .._typing import Array
from ._likelihood import SeriesLikelihood
from ._order import check_order
from ._outlook import Ahead, Projection, State
from ._results import SeriesResults, SeriesResultsWrapper

PILOT_RUNS, PILOT_RUN = 8, 500


class Track(NamedTuple):
    """One sequence of counts: a series, one of a panel, or one of a pair."""

    label: Any
    rows: Array
    counts: Array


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


class TimedModel(ScaledModel[Results]):
    """A model gives its likelihood, its starts, and its distributions one step and many steps
    ahead."""

    _response = "series"
    _has_separable_rows = False
    _title = "Results"
    _likelihood_class: Any
    _projection_class = Projection
    _steps_over_gaps = True
    _is_conditional = False  # on its first counts, since it has no stationary start in closed form
    _largest: float = np.inf  # the limit on a count

    fit_constrained = fit_constrained

    def _tracks(self) -> list[Track]:
        raise NotImplementedError

    def _step_distributions(self, free: Array) -> list[Distribution]:
        """For each column of counts, each row's distribution given the rows before it."""
        raise NotImplementedError

    def _endings(self, free: Array) -> list[State]:
        """The state after each track."""
        raise NotImplementedError

    def _pmfs(self, eta: Ahead, state: State, steps: int) -> Iterator[Pmf]:
        raise NotImplementedError

    def _paths(
        self, eta: Ahead, state: State, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        """Draws, as paths by times."""
        raise NotImplementedError

    def _exact_means(self, eta: Ahead, state: State, steps: int) -> Array | None:
        """The forecast means, if they need neither a pmf nor paths."""
        return None

    def _persistence(self, params: Array) -> float:
        """How much of a shock is left after one step; 1 is the edge of stationarity."""
        return 0.0

    def _moved(self, params: Array, steps: Array) -> Array:
        """A row for each normal step, taken along the ridge of the likelihood."""
        return params + steps

    def _n_times(self, endog: Any) -> int:
        return len(endog) if np.ndim(endog) else 1

    def _with_counts(self, design: Design, exog: Any, endog: Any) -> Design:
        """New rows with their counts: `endog`, or else the responses in the frame `exog`."""
        counts = None if endog is None else columns.to_vector("endog", endog, design.n_rows, None)
        return with_counts(design, self._design, exog, counts)

    def _responses(self) -> dict[str, Array]:
        """The columns of counts, by what messages call them."""
        return {f"the response {self._design.endog_name!r}": self._design.endog}

    def _check_rows(self) -> None:
        design, largest = self._design, self._largest
        limit = columns.Rule(f"at most {largest}, this model's limit", lambda y: y > largest)
        for name, counts in self._responses().items():
            if (absent := np.isnan(counts)).any() and not self._steps_over_gaps:
                raise missing_value_error(name, design, absent)
            limit.check(counts, name, design.row_labels)
        frame, series = getattr(self.data, "frame", None), self._likelihood().panel.series()
        check_order(design.index, frame, series, self._steps_over_gaps)

    def _check_estimable(self) -> None:
        responses = self._responses()
        if (used := len(responses) * int(self._likelihood().scored.sum())) <= self.nparams:
            raise ValueError(
                f"the series is too short for this order: {used} usable counts for "
                f"{self.nparams} parameters"
            )
        for name, counts in responses.items():
            if np.nanmin(counts) == np.nanmax(counts):
                raise ValueError(f"{name} is constant, so it has no spread or dependence to fit")
        for key in self._design.blocks:
            self._design.triangle(key)  # which refuses collinear columns

    def _check_design(self) -> None:
        self._check_rows()
        self._check_estimable()

    def _likelihood(self, design: Design | None = None) -> Any:
        return super()._likelihood(design)

    def _likelihood_of(self, design: Design) -> SeriesLikelihood:
        groups = design.vectors.get("groups", np.zeros(design.n_rows))
        return super()._likelihood_of(design).extended(self._likelihood_class, groups=groups)

    def _free_scores(self, free: Array) -> Array:
        return differenced_scores(self._coordinates(), free)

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

    def _projection(
        self, design: Design, frees: Sequence[Array], states: Sequence[State], n_sim: int, seed: int
    ) -> Projection:
        """Of the times in `design`. There is a state for each vector of free parameters."""
        runs = [(self._ahead(design, free), s) for free, s in zip(frees, states, strict=True)]
        return self._projection_class(self, runs, design.n_rows, n_sim, seed)

    def _begun_anew(self, design: Design) -> TimedModel[Any]:
        """A sibling that has taken nothing from these counts."""
        return self._sibling(design)

    def _followed_by(self, more: Design) -> Design:
        design = self._design
        blocks = {
            key: block
            if block.matrix is None
            else dataclasses.replace(
                block, matrix=np.vstack([block.matrix, more.blocks[key].dense(more.n_rows)])
            )
            for key, block in design.blocks.items()
        }
        vectors = {key: np.append(design.vectors[key], more.vectors[key]) for key in design.vectors}
        index = None if design.index is None else design.index.append(more.index)
        size = design.n_rows + more.n_rows
        return dataclasses.replace(more, n_rows=size, blocks=blocks, vectors=vectors, index=index)

    def _on(self, rows: Design, frame: pd.DataFrame | None, anew: bool = False) -> TimedModel[Any]:
        """The same model, with its formulas, on other rows. The `frame` has all of them."""
        blocks = {
            key: block
            if block.matrix is None
            else dataclasses.replace(block, matrix=rows.blocks[key].dense(rows.n_rows))
            for key, block in self._design.blocks.items()
        }
        own = {key: getattr(rows, key) for key in ("n_rows", "vectors", "index", "group_labels")}
        design = dataclasses.replace(self._design, blocks=blocks, **own)
        model = self._begun_anew(design) if anew else self._sibling(design)
        model._check_rows()
        if not model._likelihood().scored.any():
            raise ValueError("the series is too short for this order: it has no usable count")
        model.data.frame = frame
        return model


class SeriesModel(TimedModel[SeriesResults]):
    """One column of counts, which may be a panel of series."""

    _results_class = SeriesResults
    _wrapper_class = SeriesResultsWrapper

    groups = property(ScaledModel._group_of_each_row, doc="Each row's series, or None.")

    def _starts(self, likelihood: Any, rough: starts.Parts) -> list[starts.Parts]:
        """From the `rough` fit of the log mean and log nu that ignores the order of the rows."""
        raise NotImplementedError

    def _step_distribution(self, free: Array) -> Distribution:
        """Each row's distribution, given the rows before it."""
        raise NotImplementedError

    def _opening(self, eta: Ahead) -> State:
        """The state before a new series."""
        raise NotImplementedError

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

    def _tracks(self) -> list[Track]:
        counts, codes = self._design.endog, self._design.vectors.get("groups")
        series = self._likelihood().panel.series()
        firsts = [rows[0] for rows in series]
        labels = [None] if codes is None else self._design.labels_of_groups(codes[firsts])
        return [Track(name, rows, counts[rows]) for name, rows in zip(labels, series, strict=True)]

    def _step_distributions(self, free: Array) -> list[Distribution]:
        return [self._step_distribution(free)]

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
    def _estimator(self) -> Estimator:
        search = MultiStart(
            self._first_points, spread_runs, pilot_needs_peak=False, most_finished=3
        )
        return MaximumLikelihood(search)

    def _replicate(self, params: Array, rng: np.random.Generator) -> Array:
        """Each is drawn given the counts that were seen before it."""
        rows = np.flatnonzero(self._likelihood().scored)
        with np.errstate(all="ignore"):
            return self._step_distribution(self._free(params)).take(rows).draw(rows.size, rng)

    def _simulated(self, design: Design, params: Array, rng: np.random.Generator) -> Design:
        """The gaps stay, and so do the counts on which the likelihood is conditional."""
        model, counts = self._sibling(design), design.endog.copy()
        likelihood, free = model._likelihood(), model._free(params)
        is_given = (likelihood.panel.earlier(likelihood.scored) == 0) & ~likelihood.scored
        is_given &= self._is_conditional
        with np.errstate(all="ignore"):
            eta, series = model._ahead(design, free), likelihood.panel.series()
            states = self._sibling(design.take(is_given))._endings(free) if is_given.any() else []
            for k, rows in enumerate(own[~is_given[own]] for own in series):
                if rows.size:
                    ahead = {name: take_rows(values, rows) for name, values in eta.items()}
                    state = states[k] if states else model._opening(ahead)
                    counts[rows] = model._paths(ahead, state, (1, rows.size), rng)[0]
        return design.with_vectors(endog=np.where(np.isnan(design.endog), np.nan, counts))
