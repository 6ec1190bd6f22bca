"""What the results of every model over time share: later times, later counts and other series."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.results.core import FitResults, constraints, labelled, remembered
from .._design import columns
from .._design.design import Design
from .._design.new_rows import as_frame, new_rows, row_keywords, with_columns
from .._inference.bootstrap import BootstrapResults, bootstrap
from .._inference.profile import profile_conf_int
from .._typing import Seed
from .._util import check_choice, check_integer, reject_unknown
from . import _dates
from ._backtest import backtest
from ._forecast import Forecast
from ._history import check_refit, check_unchanged, needed_history
from ._order import check_continuation
from ._outlook import Joined, Outlook, Projection, State, Stepwise
from ._uncertainty import fixed_seed, forecast_parameters

if TYPE_CHECKING:
    from ._model import TimedModel

# Keywords of statsmodels' `predict`: the value that ours has, and how to get the others.
OTHER_PREDICTIONS = {
    "dynamic": (False, "for forecasts from an earlier time, use backtest"),
    "which": ("mean", "get_prediction has the whole distribution"),
}
BURN_IN = 1000  # the steps from a conditional model's opening to its stationary distribution
SIMULATION = {"n_sim": 10_000, "rng": 0, "plug_in": True}


def predict(
    results: Any, start: Any = None, end: Any = None, exog: Any = None, **options: Any
) -> Any:
    """The means from `start` to `end`: fitted values within the series, then forecasts.

    Each is a position or a date. The other arguments are those of `get_forecast`, and so need
    an `end` beyond the series.
    """
    group, index = options.pop("group", None), results._design.index
    (rows, first, last), means = (
        results._stretch(group, start, end, exog, options),
        results.fittedvalues,
    )
    means = labelled(means, index) if isinstance(means, np.ndarray) else means
    means = getattr(means, "iloc", means)[rows]
    if last >= rows.size:
        options |= {} if group is None else {"group": group}
        parts = [means, results.forecast(last + 1 - rows.size, exog, **options)]
        means = np.concatenate(parts) if index is None else pd.concat(parts)
    return getattr(means, "iloc", means)[first : last + 1]


class TimedResults(FitResults):
    """A track is one sequence of counts: a series, one of a panel, or one of a pair."""

    model: TimedModel[Any]
    fittedvalues: Any

    constraints = property(constraints)
    profile_conf_int = profile_conf_int
    backtest = backtest

    def bootstrap(
        self,
        n_boot: int = 500,
        method: str = "parametric",
        *,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> BootstrapResults:
        """Refit the model to other series.

        Parameters
        ----------
        n_boot : int
            The number of samples.
        method : {"parametric", "case"}
            Simulate from the fit, with the same gaps and the same counts conditioned on; or
            resample the whole series of a panel.
        rng, n_jobs, progress : optional
            A seed, joblib's workers, and whether to show a progress bar.

        Returns
        -------
        BootstrapResults
        """
        check_choice("method", method, ("parametric", "case"))
        if method == "case" and self._design.group_labels is None:
            raise ValueError(
                "resampling the rows of one series would lose their order; use method='parametric'"
            )
        return bootstrap(self, n_boot, method, rng=rng, n_jobs=n_jobs, progress=progress)  # type: ignore[arg-type]

    @remembered
    def _endings(self) -> list[State]:
        with np.errstate(all="ignore"):
            pairs = zip(self.model._endings(self._free), self.model._tracks(), strict=True)
        return [s | {"calendar": _dates.calendar(self._design.index, t.rows)} for s, t in pairs]

    @remembered
    def _last_known(self) -> dict[str, float]:
        return {name: self._design.vectors[name][-1] for name in self.model._layout.known}

    @remembered
    def _history(self) -> pd.DataFrame | None:
        return needed_history(self._design, getattr(self.model.data, "frame", None))

    def _track(self, group: Any = None) -> int:
        labels = self._design.group_labels
        if labels is None and group is None:
            return 0
        if labels is None or group not in labels:
            raise ValueError("group must name one series of a panel, and only a panel has one")
        return labels.get_loc(group)

    def _unsaid(self, exog: Any, rows: Mapping[str, Any]) -> list[str]:
        """What the distribution reads of each time, but neither an argument nor a column gives."""
        exog, sources = columns.to_pandas(exog), self._design.sources
        present = set(exog) if isinstance(exog, (pd.DataFrame, Mapping)) else set()
        return [
            n for n in self._last_known if rows.get(n) is None and sources.get(n) not in present
        ]

    def _new_times(
        self, steps: int | None, exog: Any, rows: Mapping[str, Any], follow: bool = True
    ) -> Design:
        """The design of times that `follow` the fitted ones, or that begin a new series."""
        main, blocks = self._design.blocks["main"], self._design.blocks.values()
        reads_exog = any(b.matrix is not None and (b is main or b.formula) for b in blocks)
        if exog is None and reads_exog:
            raise ValueError("the model has covariates, so this needs exog for the new times")
        if exog is None:
            sizes = [len(v) for key, v in rows.items() if key.startswith("exog_") and np.ndim(v)]
            steps = steps or max(sizes, default=1)
            exog = pd.DataFrame(index=range(steps)) if main.formula else np.ones((steps, 1))
            unlabelled = (pd.Series, pd.DataFrame)
            rows = {k: np.asarray(v) if isinstance(v, unlabelled) else v for k, v in rows.items()}
        history = self._history if follow else None
        unsaid = {name: self._last_known[name] for name in self._unsaid(exog, rows)}
        design = new_rows(self._design, exog, True, {**rows, **unsaid}, history)
        if history is not None:
            check_unchanged(self._design, history, as_frame(exog, self._design))
        if steps not in (None, design.n_rows):
            raise ValueError(f"exog has {design.n_rows} rows, but there are {steps} new times")
        return design

    def _first_times(
        self, steps: int | None, exog: Any, group: Any, rows: dict[str, Any]
    ) -> Design:
        fitted = self._design
        if exog is not None:
            return self._new_times(steps, exog, rows, follow=False)
        if fitted.groups is not None and fitted.n_rows and (steps is None or group is not None):
            fitted = fitted.take(fitted.vectors["groups"] == self._track(group))
        if steps is None:
            self.model._spec.require_data()
        steps = check_integer("nsimulations", fitted.n_rows if steps is None else steps)
        if steps <= fitted.n_rows and not rows and (fitted.groups is None or group is not None):
            return fitted.take(slice(steps))
        index = None if fitted.index is None else pd.RangeIndex(steps)
        return dataclasses.replace(self._new_times(steps, None, rows, follow=False), index=index)

    def _future(
        self, track: int, steps: Any, exog: Any, rows: Mapping[str, Any]
    ) -> tuple[Design, pd.Index | None]:
        calendar = self._endings[track]["calendar"]
        steps = None if steps is None else _dates.steps_until(calendar, steps)
        design = self._new_times(steps, exog, rows)
        index = _dates.following(calendar, check_integer("steps", design.n_rows))
        if exog is not None and index is not None:
            check_continuation(design.labels, index, calendar[0])
        return design, index

    def _projected(
        self, track: int, steps: Any, exog: Any, options: Mapping[str, Any]
    ) -> tuple[Projection, pd.Index | None]:
        rows = {**SIMULATION, **options}
        n_sim, rng, plug_in = map(rows.pop, SIMULATION)
        (design, index), seed = self._future(track, steps, exog, rows), fixed_seed(rng)
        n_sim, frees = check_integer("n_sim", n_sim), forecast_parameters(self, plug_in, seed)
        with np.errstate(all="ignore"):
            endings = [self._endings] if plug_in else map(self.model._endings, frees)
            states = [own[track] for own in endings]
        return self.model._projection(design, frees, states, n_sim, seed), index

    def _stretch(
        self, group: Any, start: Any, end: Any, exog: Any, options: dict[str, Any]
    ) -> tuple[np.ndarray, int, int]:
        """The rows of the series, and the first and last position. `options` loses statsmodels'."""
        design = self._design
        self.model._spec.require_data()
        for keyword, (default, remedy) in OTHER_PREDICTIONS.items():
            if options.pop(keyword, default) != default:
                raise ValueError(f"predict takes only {keyword}={default!r}; {remedy}")
        reject_unknown(options, ["exog", *SIMULATION, *row_keywords(design)], "predict")
        rows = np.arange(design.n_rows)
        rows = rows if group is None else self.model._tracks()[self._track(group)].rows
        index = None if design.index is None else design.index[rows]

        def position(time: Any, side: int) -> int:
            if (found := _dates.position(index, rows.size, time, side)) is not None:
                return found
            calendar = self._endings[self._track(group)]["calendar"]
            return rows.size - 1 + _dates.steps_until(calendar, time)

        first = 0 if start is None else position(start, 0)
        last = rows.size - 1 if end is None else position(end, -1)
        given = [k for k, v in (options | {"exog": exog}).items() if v is not None]
        if last < rows.size and (unused := [k for k in given if k not in SIMULATION]):
            raise ValueError(
                f"{unused[0]} is for the times after the series, but this prediction ends within "
                "it; use forecast, or a later end"
            )
        return rows, first, last

    def _prediction(
        self, group: Any, which: int, start: Any, end: Any, exog: Any, options: dict[str, Any]
    ) -> Forecast:
        """`which` is the position of the count in a pair."""
        (rows, first, last), index = self._stretch(group, start, end, exog, options), None
        if not 0 <= first <= last:
            raise ValueError("start must be a time of the series or a later one, and not after end")
        options["rng"], seen = fixed_seed(options.get("rng", 0)), rows[first : last + 1]
        parts: list[Outlook] = []
        if self._design.index is not None:
            index = self._design.index[seen]
        if seen.size:
            frees = forecast_parameters(self, options.get("plug_in", True), options["rng"])
            with np.errstate(all="ignore"):
                distributions = [self.model._step_distributions(free)[which] for free in frees]
            parts.append(Stepwise([own.take(seen) for own in distributions], seen.size))
        if last >= rows.size:
            steps, track = last + 1 - rows.size, self._track(group) + which
            projection, later = self._projected(track, steps, exog, options)
            parts.append(projection)
            if index is not None and later is not None:
                index = index.append(later) if seen.size else later[first - rows.size :]
        return Forecast(Joined(parts, max(first - rows.size, 0)), index)

    predict = predict  # type: ignore[assignment]

    def _counted_rows(
        self, endog: Any, exog: Any, rows: dict[str, Any], follow: bool
    ) -> tuple[Design, pd.DataFrame | None]:
        """New rows with their counts, groups and own labels, and the frame that formulas read."""
        fitted, endog = self._design, columns.to_pandas(endog)
        if (
            fitted.blocks["main"].formula
            and exog is None
            and isinstance(endog, (pd.DataFrame, dict))
        ):
            endog, exog = None, columns.to_frame(endog)
        given, groups = exog if endog is None else endog, rows.pop("groups", None)
        design = self._new_times(self.model._n_times(given), exog, rows, follow)
        design = self.model._with_counts(design, exog, endog)
        if fitted.group_labels is not None:
            groups = np.asarray(groups) if isinstance(groups, pd.Series) else groups
            design = with_columns(design, fitted, exog, groups=groups)
        elif groups is not None:
            raise ValueError("groups is for a model that was fitted to a panel")
        if extra := design.vectors.keys() - fitted.vectors.keys():
            raise ValueError(f"the model was fitted without {min(extra)}, so new rows take none")
        if lacking := fitted.vectors.keys() - design.vectors.keys() - {"groups"}:
            raise ValueError(f"this needs {min(lacking)} for the new rows as well")
        self.model._ahead(design, self._free)  # which refuses a missing covariate
        design.index = columns.labels_of(given)
        if self._history is None:
            return design, None
        frames = [*[self._history] * follow, as_frame(exog, fitted)]
        return design, pd.concat(frames, ignore_index=True)

    def _appended(self, endog: Any, exog: Any, rows: dict[str, Any]) -> TimedModel[Any]:
        self.model._spec.require_data()
        (later, frame), fitted = self._counted_rows(endog, exog, rows, True), self._design
        if (known := fitted.group_labels) is not None:
            if later.group_labels is None or np.isnan(later.vectors["groups"]).any():
                raise ValueError("append needs the group of every new row; pass groups=")
            labels = later.labels_of_groups(later.vectors["groups"])
            later.group_labels = known.append(labels.unique().difference(known))
            later.vectors["groups"] = 1.0 * later.group_labels.get_indexer(labels)
            if later.index is None:
                later.index = pd.RangeIndex(fitted.n_rows, fitted.n_rows + later.n_rows)
        else:
            given, calendar = later.index, self._endings[0]["calendar"]
            later.index = _dates.continued(fitted.index, calendar, given, later.n_rows)
            if later.index is not None:
                check_continuation(given, later.index, calendar[0])
        return self.model._on(self.model._followed_by(later), frame)

    def _taken_to(
        self, model: TimedModel[Any], refit: bool, fit_kwargs: Mapping[str, Any] | None
    ) -> Any:
        check_refit(refit, fit_kwargs)
        if not refit:
            return self._carried_over(model, self._free, int(model._likelihood().scored.sum()))
        model._check_estimable()
        options = {"nu_prior_sd": self.model._criterion.nu_prior_sd, **(fit_kwargs or {})}
        held = self._attributes.get("_constraints")
        return model.fit(**options) if held is None else model.fit_constrained(held, **options)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        **rows: Any,
    ) -> Any:
        """The results for another series, with these parameters.

        The arguments are those of `append`. The new series does not continue the fitted one.
        """
        for name in self._unsaid(endog if exog is None else exog, rows):
            if np.any(self._design.vectors[name] != self._last_known[name]):
                raise ValueError(f"the fitted {name} vary, so another series needs its own {name}=")
        design, frame = self._counted_rows(endog, exog, rows, False)
        if design.index is None and self._design.index is not None:
            design.index = pd.RangeIndex(design.n_rows)
        return self._taken_to(self.model._on(design, frame, anew=refit), refit, fit_kwargs)
