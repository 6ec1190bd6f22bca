"""The results of a model of a series."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base import wrapper

from .._base.results import summary
from .._base.results.core import FitResults, FitResultsWrapper, labelled, per_row, remembered
from .._design import columns
from .._design.design import Design
from .._design.new_rows import as_frame, new_rows, row_keywords, with_columns, with_counts
from .._inference.dispersion import test_equidispersion
from .._inference.fitted import Fitted
from .._inference.pit import quantile_residuals
from .._numeric.jet import take_rows
from .._probability import Distribution
from .._typing import Array, Seed
from .._util import check_choice, check_integer, generator, public, reject_unknown
from ..distributions._scipy import row_distribution
from . import _dates
from ._forecast import Forecast
from ._history import check_refit, check_unchanged, needed_history
from ._order import check_continuation

if TYPE_CHECKING:
    from ._model import SeriesModel

# Keywords of statsmodels' `predict`: the value that ours has, and how to get the others.
OTHER_PREDICTIONS = {
    "dynamic": (False, "for forecasts from an earlier time, fit the series up to that time"),
    "which": ("mean", "get_distribution and get_forecast have the whole distribution"),
}


def predict(
    results: SeriesResults, start: Any = None, end: Any = None, exog: Any = None, **options: Any
) -> Any:
    """The means from `start` to `end`: fitted values within the series, then forecasts.

    Each is a position or a date. The other arguments are those of `get_forecast`, and so need an
    `end` beyond the series.
    """
    results.model._spec.require_data()
    means, size, index = results.fittedvalues, results._design.n_rows, results._design.index
    for keyword, (default, remedy) in OTHER_PREDICTIONS.items():
        if options.pop(keyword, default) != default:
            raise ValueError(f"predict takes only {keyword}={default!r}; {remedy}")
    given = options if exog is None else options | {"exog": exog}
    reject_unknown(given, results._forecast_keywords(), "predict")
    means = labelled(means, index) if isinstance(means, np.ndarray) else means
    first, last = _position(results, start, 0, 0), _position(results, end, size - 1, -1)
    if last >= size:
        parts = [means, results.forecast(last + 1 - size, **given)]
        means = np.concatenate(parts) if index is None else pd.concat(parts)
    elif unused := [k for k, v in given.items() if k not in ("n_sim", "rng") and v is not None]:
        raise ValueError(
            f"{unused[0]} is for the times after the series, but this prediction ends within it; "
            "use forecast, or a later end"
        )
    return getattr(means, "iloc", means)[first : last + 1]


def _position(results: SeriesResults, time: Any, default: int, side: int) -> int:
    design = results._design
    if time is None or isinstance(time, (int, np.integer)):
        return default if time is None else int(time + design.n_rows * (time < 0))
    if (dates := _dates.as_dates(design.index)) is not None and time in dates:
        return int(np.atleast_1d(np.arange(len(dates))[dates.get_loc(time)])[side])
    return design.n_rows - 1 + _dates.steps_until(results._calendar, time)


@public("statsmodels_cmp.tsa")
class SeriesResults(FitResults):
    """A fitted model of a count series, with the interface of statsmodels' ``tsa`` results.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
    llf, aic, bic : float
    nobs : int
        The terms of the likelihood: the counts, less those missing or conditioned on. Criteria
        compare only between fits with the same terms.
    fittedvalues, resid, resid_pearson : Series or ndarray
        From each row's distribution given the rows before it. A row that is conditioned on gets the
        series' typical level.
    """

    model: SeriesModel

    test_equidispersion = test_equidispersion

    @per_row
    def _step_distribution(self) -> Distribution:
        with np.errstate(all="ignore"):
            return self.model._step_distribution(self._free)

    @per_row
    def fittedvalues(self) -> Array:
        with np.errstate(all="ignore"):
            return self._step_distribution.mean() * np.ones(self._design.n_rows)

    @per_row
    def resid(self) -> Array:
        return self.model.endog - self.fittedvalues

    resid_response = resid

    @per_row
    def resid_pearson(self) -> Array:
        with np.errstate(all="ignore"):
            return self.resid / np.sqrt(self._step_distribution.moments().var)

    def _scored(self) -> Array:
        return np.flatnonzero(self.model._likelihood().scored)

    def _fitted_distributions(self, exog: Any, endog: Any, **rows: Any) -> Fitted:
        if exog is not None or endog is not None or rows:
            raise TypeError("to score later counts, append them and score the longer fit")
        at, design = self._scored(), self._design
        counts, size = design.endog[at], self._n_params
        name, ones = str(design.endog_name), np.ones(at.size)
        return Fitted(
            self._step_distribution.take(at), counts, counts, counts, ones, name, size, size
        )

    def resid_quantile(self, rng: Seed = None) -> Any:
        """Randomised quantile residuals: under the model, independent and standard normal.

        A row that is missing or conditioned on has none, and is left out. `rng` is a seed.
        """
        fitted, index = self._fitted_distributions(None, None), self._design.index
        uniforms = generator(rng).random(fitted.size)
        values = quantile_residuals(fitted.distribution, fitted.lower, fitted.upper, uniforms)
        return labelled(values, None if index is None else index[self._scored()])

    def get_distribution(self) -> Any:
        """The frozen scipy distribution of each row, given the rows before it."""
        self.model._spec.require_data()
        return row_distribution(self._step_distribution, np.arange(self._design.n_rows))

    @remembered
    def _endings(self) -> list[dict[str, Any]]:
        with np.errstate(all="ignore"):
            states = self.model._endings(self._free)
        pairs = zip(states, self.model._likelihood().panel.series(), strict=True)
        return [s | {"calendar": _dates.calendar(self._design.index, rows)} for s, rows in pairs]

    @remembered
    def _last_known(self) -> dict[str, float]:
        return {name: self._design.vectors[name][-1] for name in self.model._layout.known}

    def _ending(self, group: Any) -> dict[str, Any]:
        labels = self._design.group_labels
        if labels is None and group is None:
            return self._endings[0]
        if labels is None or group not in labels:
            raise ValueError("group must name one series of a panel, and only a panel has one")
        return self._endings[labels.get_loc(group)]

    @remembered
    def _history(self) -> pd.DataFrame | None:
        return needed_history(self._design, getattr(self.model.data, "frame", None))

    def _forecast_keywords(self) -> list[str]:
        return ["exog", "group", "n_sim", "rng", *row_keywords(self._design)]

    def _new_times(
        self, steps: int | None, exog: Any, rows: dict[str, Any], follow: bool = True
    ) -> Design:
        """The design of times that `follow` the fitted ones, or that begin a new series."""
        main = self._design.blocks["main"]
        if exog is None and main.matrix is not None:
            raise ValueError("the model has covariates, so this needs exog for the new times")
        if exog is None:
            steps = steps or 1
            exog = pd.DataFrame(index=range(steps)) if main.formula else np.ones((steps, 1))
            rows = {k: np.asarray(v) if isinstance(v, pd.Series) else v for k, v in rows.items()}
        history = self._history if follow else None
        design = new_rows(self._design, exog, True, self._last_known | rows, history)
        if history is not None:
            check_unchanged(self._design, history, as_frame(exog, self._design))
        if steps not in (None, design.n_rows):
            raise ValueError(f"exog has {design.n_rows} rows, but there are {steps} new times")
        return design

    def _future(self, steps: Any, exog: Any, group: Any, rows: dict[str, Any]) -> tuple[Any, ...]:
        state = self._ending(group)
        steps = None if steps is None else _dates.steps_until(state["calendar"], steps)
        design = self._new_times(steps, exog, rows)
        index = _dates.following(state["calendar"], check_integer("steps", design.n_rows))
        if exog is not None and index is not None:
            check_continuation(design.labels, index, state["calendar"][0])
        return self.model._ahead(design, self._free), state, design.n_rows, index

    def get_forecast(
        self,
        steps: Any = None,
        exog: Any = None,
        *,
        group: Any = None,
        n_sim: int = 10_000,
        rng: Seed = 0,
        **rows: Any,
    ) -> Forecast:
        """The predictive distribution of the times that follow the series.

        Parameters
        ----------
        steps : int or date, optional
            How many times, or the last of them. By default one, or one for each row of `exog`.
        exog : DataFrame or array_like, optional
            The covariates of those times.
        group : optional
            The label of one series, in a panel.
        n_sim, rng : optional
            Beyond one step, `INGARCH` and `GARMA` average over this many simulated paths. The
            other models are exact.
        **rows
            ``exposure``, ``offset``, ``exog_infl`` or ``lengths`` for those times. The
            default length is the last one fitted.

        Returns
        -------
        Forecast
        """
        eta, state, steps, index = self._future(steps, exog, group, rows)
        n_sim, model = check_integer("n_sim", n_sim), self.model
        with np.errstate(all="ignore"):
            pmfs = list(model._pmfs(eta, state, steps, n_sim, generator(rng)))
            return Forecast(pmfs, model._exact_means(eta, state, steps), index)

    def forecast(self, steps: Any = None, exog: Any = None, **options: Any) -> Any:
        """The means of the times that follow the series. The arguments are `get_forecast`'s."""
        rows = {k: v for k, v in options.items() if k not in ("group", "n_sim", "rng")}
        if (exact := self._exact_forecast(steps, exog, options.get("group"), rows)) is not None:
            return exact
        return self.get_forecast(steps, exog, **options).predicted_mean

    def _exact_forecast(self, steps: Any, exog: Any, group: Any, rows: dict[str, Any]) -> Any:
        if not self.model._has_exact_means:
            return None
        eta, state, steps, index = self._future(steps, exog, group, rows)
        return labelled(np.asarray(self.model._exact_means(eta, state, steps)), index)

    predict = predict  # type: ignore[assignment]

    @property
    def _calendar(self) -> Any:
        return self._ending(None)["calendar"]

    def simulate(
        self,
        nsimulations: int | None = None,
        exog: Any = None,
        *,
        anchor: str = "start",
        repetitions: int | None = None,
        group: Any = None,
        rng: Seed = None,
        **rows: Any,
    ) -> Any:
        """Draw a series from the fitted model.

        Parameters
        ----------
        nsimulations : int, optional
            Its length. By default that of `exog` or, from the start, of the fitted series.
        exog, group, **rows : optional
            As in `get_forecast`. From the start, the default is the fitted rows.
        anchor : {"start", "end"}
            Draw a new series from the stationary distribution, or go on from the end of the fitted
            one.
        repetitions : int, optional
            Draw this many series, as columns.
        rng : int or Generator, optional

        Returns
        -------
        ndarray, Series or DataFrame of int64
        """
        model = self.model
        count = 1 if repetitions is None else check_integer("repetitions", repetitions)
        with np.errstate(all="ignore"):
            if check_choice("anchor", anchor, ("start", "end")) == "end":
                (eta, state, steps, index), spare = self._future(nsimulations, exog, group, rows), 0
            else:
                design, spare = self._first_times(nsimulations, exog, group, rows), model._burn_in
                eta, steps, index = model._ahead(design, self._free), design.n_rows, design.index
                times = np.maximum(np.arange(-spare, steps), 0)
                eta = {name: take_rows(values, times) for name, values in eta.items()}
                state = model._opening(eta)
            draws = model._paths(eta, state, (count, spare + steps), generator(rng))[:, spare:].T
        return labelled(draws[:, 0] if repetitions is None else draws, index)

    def _first_times(
        self, steps: int | None, exog: Any, group: Any, rows: dict[str, Any]
    ) -> Design:
        fitted = self._design
        if exog is not None:
            return self._new_times(steps, exog, rows, follow=False)
        if fitted.groups is not None and fitted.n_rows and (steps is None or group is not None):
            self._ending(group)
            fitted = fitted.take(fitted.vectors["groups"] == fitted.group_labels.get_loc(group))  # type: ignore[union-attr]
        if steps is None:
            self.model._spec.require_data()
        steps = check_integer("nsimulations", fitted.n_rows if steps is None else steps)
        if steps <= fitted.n_rows and not rows and (fitted.groups is None or group is not None):
            return fitted.take(slice(steps))
        index = None if fitted.index is None else pd.RangeIndex(steps)
        return dataclasses.replace(self._new_times(steps, None, rows, follow=False), index=index)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        **rows: Any,
    ) -> Any:
        """The results for the series with later counts added.

        Parameters
        ----------
        endog : array_like or DataFrame
            The new counts or, for a model made from a formula, a frame of the new rows.
        exog, **rows : optional
            As in `get_forecast`, and ``groups`` for a panel.
        refit : bool
            Estimate the parameters again. By default they stay, with their standard errors.
        fit_kwargs : dict, optional
            Passed to ``fit``.

        Returns
        -------
        SeriesResults
        """
        self.model._spec.require_data()
        check_refit(refit, fit_kwargs)
        fitted, endog, frame = self._design, columns.to_pandas(endog), None
        if fitted.blocks["main"].formula and isinstance(endog, (pd.DataFrame, dict)):
            endog, exog = None, columns.to_frame(endog)
        later = self._later_rows(endog, exog, rows)
        if self._history is not None:
            frame = pd.concat([self._history, as_frame(exog, fitted)], ignore_index=True)
        model = self.model._extended(later, frame)
        if refit:
            return model.fit(**(fit_kwargs or {}))
        return self._carried_over(model, self._free, int(model._likelihood().scored.sum()))

    def _later_rows(self, endog: Any, exog: Any, rows: dict[str, Any]) -> Design:
        fitted, given = self._design, exog if endog is None else endog
        index = columns.labels_of(given)
        groups, size = rows.pop("groups", None), len(given) if np.ndim(given) else 1
        design = self._new_times(size, exog, rows)
        counts = None if endog is None else columns.to_vector("endog", endog, size, None)
        design = with_counts(design, fitted, exog, counts)
        if (known := fitted.group_labels) is not None:
            groups = np.asarray(groups) if isinstance(groups, pd.Series) else groups
            design = with_columns(design, fitted, exog, groups=groups)
            if design.group_labels is None or np.isnan(design.vectors["groups"]).any():
                raise ValueError("append needs the group of every new row; pass groups=")
            labels = design.group_labels[design.vectors["groups"].astype(int)]
            design.group_labels = known.append(labels.unique().difference(known))
            design.vectors["groups"] = 1.0 * design.group_labels.get_indexer(labels)
            design.index = (
                pd.RangeIndex(fitted.n_rows, fitted.n_rows + size) if index is None else index
            )
            return design
        design.index = _dates.continued(fitted.index, self._calendar, index, size)
        if design.index is not None:
            check_continuation(index, design.index, self._calendar[0])
        return design

    def _notes(self) -> list[str]:
        return self.model._notes() + summary.fit_notes(self)


@public("statsmodels_cmp.tsa")
class SeriesResultsWrapper(FitResultsWrapper):
    """Puts the labels of pandas data on `SeriesResults`. This is what ``fit`` returns."""


wrapper.populate_wrapper(SeriesResultsWrapper, SeriesResults)
